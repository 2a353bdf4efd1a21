"""What each coding saves on JSON, and the CPU that it takes."""

import json
import multiprocessing
import os
import runpy
import time
from statistics import median

from gatelet import Response
from gatelet.front.log import logger
from gatelet.http.codings import CODINGS, encode
from gatelet.policies import Compress
from tests.backends import canned, cases
from tests.support.codings import unpacked
from tests.support.events import call, public

ROUNDS, BYTES_PER_ROUND = 15, 1_000_000


def sent(to, coding):
    """The body as a client gets it through Lambda."""
    response = call(public(to, "/inbox", [Compress()]), "GET", "/inbox", {"accept-encoding": coding})
    assert (response.status, response.headers.get("content-encoding", "identity")) == (200, coding)
    json.loads(unpacked(response))
    return response.body


def answering(body):
    async def handler(request):
        return Response(200, body, headers={"content-type": "application/json"})

    return handler


def cpu(body, coding):
    start = time.process_time()
    for _ in range(BYTES_PER_ROUND // len(body)):
        encode(body, coding)
    return time.process_time() - start


def row(name, to):
    body = sent(to, "identity")
    saved = (f"{1 - len(sent(to, coding)) / len(body):.1%}" for coding in CODINGS)
    rounds = [{coding: cpu(body, coding) for coding in CODINGS} for _ in range(ROUNDS)]
    ratios = (f"{median(times[coding] / times['gzip'] for times in rounds):.2f}" for coding in CODINGS)
    return " | ".join(["", name, f"{len(body):,}", *saved, *ratios, ""]).strip()


def main():
    logger().setLevel("ERROR")
    found = cases.resources("https://cases.example.com")
    entries = json.loads(found["/inbox"])["cases"]
    samples = {
        "One case": found[f"/cases/{entries[0]['id']}"],
        "A page of 20 cases": json.dumps(entries[:20], separators=(",", ":")).encode(),
        "A list of 156 cases": found["/inbox"],
    }
    columns = ["Body", "Bytes", *(f"Saved: {each}" for each in CODINGS), *(f"CPU: {each}" for each in CODINGS)]
    print(f"| {' | '.join(columns)} |\n|{' --- |' * len(columns)}")
    for name, body in samples.items():
        print(row(name, answering(body)))
    with canned.running(cases.resources, 0, multiprocessing.get_context("fork")) as origin:
        os.environ["CASES_URL"] = origin
        print(row("The composed inbox", runpy.run_path("functions/inbox/handler.py")["handler"].to))


if __name__ == "__main__":
    main()
