"""CPU time and memory of Gatelet's functions, against the function that a team would write in their place."""

import compileall
import hashlib
import json
import os
import subprocess
import sys
from pathlib import Path
from statistics import median

import gatelet
from gatelet.aws.blocking import blocking
from gatelet.state.tables import STATE
from tests.backends import canned, cases
from tests.bench import origin, stores

ROOT, HERE = Path(__file__).parents[2], Path(__file__).parent
ROUNDS = 7


def event(path, key):
    sample = json.loads((ROOT / "events/orders-http-api.json").read_text())
    sample["rawPath"] = sample["requestContext"]["http"]["path"] = path
    sample["headers"] |= key
    return json.dumps(sample)


def trial(folder, event, warm_calls):
    command = [sys.executable, HERE / "function_trial.py", folder, event, str(warm_calls)]
    done = subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stderr.splitlines()[-1])


def medians(trials):
    """Interleaved, so that whatever else the machine does falls on all alike."""
    rounds = [{name: trial(*arguments) for name, arguments in trials.items()} for _ in range(ROUNDS)]
    return {name: {key: median(each[name][key] for each in rounds) for key in rounds[0][name]} for name in trials}


def bulk(url):
    """The inbox's entries, over and over, up to 4 MB."""
    entries = json.loads(cases.resources(url)["/inbox"])["cases"]
    return {"/1": json.dumps(entries * round(4e6 / len(json.dumps(entries)))).encode()}


def main():
    for folder in (Path(gatelet.__file__).parent, HERE / "contenders", ROOT / "functions/inbox"):
        compileall.compile_dir(folder, quiet=1)
    with (
        stores.running() as store,
        origin.running() as url,
        canned.running(cases.resources) as inbox,
        canned.running(bulk) as large,
    ):
        key = store.key()
        blocking(STATE.put({"pk": hashlib.sha256(key["x-api-key"].encode()).hexdigest()}))
        os.environ.update(ORIGIN=url, CASES_URL=inbox, BULK=large, PYTHONPATH=str(ROOT))
        order, calls = (
            event("/orders/1", key),
            {"baseline": 1000, "plain": 1000, "baseline_keyed": 150, "keyed": 150, "transform": 3},
        )
        trials = {name: (HERE / "contenders" / name, order, count) for name, count in calls.items()}
        found = medians(trials | {"inbox": (ROOT / "functions/inbox", event("/inbox", key), 3)})

    print("| CPU time | Baseline | Gatelet | Times faster |\n| --- | --- | --- | --- |")
    for label, theirs, ours in [
        ("Plain route", "baseline", "plain"),
        ("Key and exact limit", "baseline_keyed", "keyed"),
    ]:
        for state, digits in [("cold", 0), ("warm", 2)]:
            slow, fast = found[theirs][state], found[ours][state]
            print(f"| {label}, {state} | {slow:.{digits}f} ms | {fast:.{digits}f} ms | {slow / fast:.1f} |")
    print("\n| Peak memory | MB |\n| --- | --- |")
    labels = {
        "baseline": "The baseline",
        "plain": "Plain route",
        "keyed": "Key and exact limit",
        "inbox": "Case inbox",
        "transform": "`Fields` on 4 MB of JSON",
    }
    for name, label in labels.items():
        print(f"| {label} | {found[name]['peak']:.0f} |")


if __name__ == "__main__":
    main()
