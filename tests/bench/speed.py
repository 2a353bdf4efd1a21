"""CPU time and memory of Gatelet's functions, against the function that a team would write in their place."""

import compileall
import hashlib
import json
import os
import subprocess
import sys
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import certifi
import trustme

import gatelet
from gatelet.aws.account import ENDPOINT_VARIABLE
from gatelet.aws.blocking import blocking
from gatelet.state.tables import STATE
from tests.backends import canned, cases
from tests.bench import origin, stores
from tests.support.relay import Relay

ROOT, HERE = Path(__file__).parents[2], Path(__file__).parent
ROUNDS = 7


def event(path, key):
    sample = json.loads((ROOT / "events/orders-http-api.json").read_text())
    sample["rawPath"] = sample["requestContext"]["http"]["path"] = path
    sample["headers"] |= key
    return json.dumps(sample)


def trial(folder, event, warm_calls, origin_url):
    command = [sys.executable, HERE / "function_trial.py", folder, event, str(warm_calls)]
    environment = os.environ | {"ORIGIN": origin_url}
    done = subprocess.run(
        command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, timeout=300
    )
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


def certify(folder):
    """Gives a server's certificate, and a bundle with its authority and the public roots, which are slow to load."""
    authority, certificate, bundle = trustme.CA(), folder / "server.pem", folder / "bundle.pem"
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(certificate)
    bundle.write_bytes(Path(certifi.where()).read_bytes() + authority.cert_pem.bytes())
    return str(certificate), str(bundle)


def measure(folder):
    certificate, bundle = certify(folder)
    with (
        stores.running() as store,
        Relay(store.url, tls=origin.server_context(certificate)) as aws,
        origin.running() as clear,
        origin.running(certificate) as secure,
        canned.running(cases.resources) as inbox,
        canned.running(bulk) as large,
    ):
        key = store.key()
        blocking(STATE.put({"pk": hashlib.sha256(key["x-api-key"].encode()).hexdigest()}))
        del os.environ[ENDPOINT_VARIABLE]
        os.environ.update(LAMBDA_TASK_ROOT=str(ROOT), AWS_ENDPOINT_URL=aws.url)
        os.environ.update(AWS_CA_BUNDLE=bundle, SSL_CERT_FILE=bundle)
        os.environ.update(CASES_URL=inbox, BULK=large, PYTHONPATH=str(ROOT))
        order, contenders = event("/orders/1", key), HERE / "contenders"
        return medians(
            {
                "baseline": (contenders / "baseline", order, 1000, clear),
                "plain": (contenders / "plain", order, 1000, clear),
                "baseline_tls": (contenders / "baseline", order, 1000, secure),
                "plain_tls": (contenders / "plain", order, 1000, secure),
                "baseline_keyed": (contenders / "baseline_keyed", order, 150, secure),
                "keyed": (contenders / "keyed", order, 150, secure),
                "floor": (contenders / "floor", order, 1000, clear),
                "floor_keyed": (contenders / "floor", order, 150, secure),
                "transform": (contenders / "transform", order, 3, clear),
                "inbox": (ROOT / "functions/inbox", event("/inbox", key), 3, clear),
            }
        )


def main():
    for folder in (Path(gatelet.__file__).parent, HERE / "contenders", ROOT / "functions/inbox"):
        compileall.compile_dir(folder, quiet=1)
    with TemporaryDirectory() as folder:
        found = measure(Path(folder))

    print("| CPU time | Baseline | Gatelet | Times faster |\n| --- | --- | --- | --- |")
    for label, theirs, ours in [
        ("Key and exact limit", "baseline_keyed", "keyed"),
        ("Plain route", "baseline_tls", "plain_tls"),
        ("Plain route without TLS", "baseline", "plain"),
    ]:
        for key, state, digits in [("cold", "cold", 0), ("first", "first request alone", 1), ("warm", "warm", 2)]:
            slow, fast = found[theirs][key], found[ours][key]
            print(f"| {label}, {state} | {slow:.{digits}f} ms | {fast:.{digits}f} ms | {slow / fast:.1f} |")
    print("\n| The floor, warm | CPU time | Times faster than the baseline |\n| --- | --- | --- |")
    for label, theirs, floor in [
        ("With a key", "baseline_keyed", "floor_keyed"),
        ("Plain, no TLS", "baseline", "floor"),
    ]:
        print(f"| {label} | {found[floor]['warm']:.2f} ms | {found[theirs]['warm'] / found[floor]['warm']:.1f} |")
    print("\n| Peak memory | MB |\n| --- | --- |")
    labels = {
        "baseline_keyed": "The baseline with a key",
        "keyed": "Key and exact limit",
        "plain_tls": "Plain route",
        "inbox": "Case inbox",
        "transform": "`Fields` on 4 MB of JSON",
    }
    for name, label in labels.items():
        print(f"| {label} | {found[name]['peak']:.0f} |")


if __name__ == "__main__":
    main()
