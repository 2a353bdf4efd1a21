"""The time that `sam build` takes for 60 routes, against the released Gatelet."""

import subprocess
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.e2e.sam.cli import sam
from tests.support.dev import GATELET, route, write_project
from tests.support.release import released_command

ROUTES = 60


def keyed(number, rate):
    return route(f'"/r{number}/*", policies=[ApiKey(), RateLimit({rate})], to=Http(Setting("URL"))')


def timed_build(root, gatelet):
    start = time.perf_counter()
    sam("build", cwd=root, env={"GATELET": " ".join(gatelet)}, timeout=1200)
    return time.perf_counter() - start


def new_project(root, gatelet):
    subprocess.run([*gatelet, "init", root], check=True, capture_output=True)
    write_project(root, {f"r{number}": keyed(number, 9) for number in range(ROUTES)})
    subprocess.run([*gatelet, "template"], cwd=root, check=True, capture_output=True)
    return root


def main(folder):
    released = released_command(folder / "release")
    assert released, "This checkout lacks the released commit. Fetch its whole history."
    before = timed_build(new_project(folder / "old", released), released)
    root = new_project(folder / "new", GATELET)
    first = timed_build(root, GATELET)
    write_project(root, {"r0": keyed(0, 10)})
    again = timed_build(root, GATELET)

    print("| `sam build` | Time | Share of version 0.1's |\n| --- | --- | --- |")
    for label, seconds in [("Version 0.1", before), ("The first build", first), ("After one edit", again)]:
        print(f"| {label} | {seconds:.0f} s | {seconds / before:.2f} |")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(Path(scratch))
