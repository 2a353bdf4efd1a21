"""How the gateway's CPU time grows with ten times the routes, keys, body size or fan-out."""

import asyncio
import itertools
import json
import os
import tempfile
import time
from pathlib import Path
from statistics import median

from gatelet import Route
from gatelet.compose import Compose
from gatelet.connectors import Http, Mock
from gatelet.front.log import logger
from gatelet.policies import ApiKey
from gatelet.transforms import Fields
from gatelet_infra import template
from gatelet_infra.project import load
from gatelet_infra.router import HostRouter
from tests.backends import canned
from tests.bench import origin, stores
from tests.support.dev import route, write_project
from tests.support.events import event, public

ROUNDS = 9
SIZES = {100_000: "/small", 1_000_000: "/large"}


def calling(function, events):
    events = itertools.cycle(events)

    def call():
        assert function(next(events))["statusCode"] == 200

    return call


def routing(count):
    router = HostRouter([public(Mock(), f"/r{number}/{{id}}/*") for number in range(count)], {})
    paths = itertools.cycle(f"/r{number}/7/a" for number in range(count))
    return lambda: router.choose("", "GET", next(paths))


def checking(count, scratch):
    handlers = {f"r{number}": route(f'"/r{number}", policies=[ApiKey()], to=Mock()') for number in range(count)}
    root = write_project(Path(scratch, str(count)), handlers)
    return lambda: template.render(load(root))


def keyed(count, store):
    """Ten of the stored keys are in use."""
    keys = [store.key(f"d{count}") for _ in range(count)]
    return calling(Route("/*", policies=[ApiKey()], to=Mock()), [event(headers=key) for key in keys[:: count // 10]])


def fanning(count, url):
    async def gather(request, backend):
        return [len(await asyncio.gather(*(backend.get(f"/{number}") for number in range(count))))]

    return calling(public(Compose(gather, backend=Http(url))), [event()])


def bodies(_):
    item = {"id": 123456, "title": "A case about a parcel", "links": [{"rel": "self", "href": "/cases/123456"}]}
    return {path: json.dumps([item] * (size // len(json.dumps(item)))).encode() for size, path in SIZES.items()}


def compare(label, sizes, prepare, repeats):
    def cost(work):
        work()
        start = time.thread_time()
        for _ in range(repeats):
            work()
        return time.thread_time() - start

    small, large = map(prepare, sizes)
    print(
        f"| {label} | {sizes[0]:,} to {sizes[1]:,} | {median(cost(large) / cost(small) for _ in range(ROUNDS)):.1f} |"
    )


if __name__ == "__main__":
    logger().registered_handler.stream = Path(os.devnull).open("w")  # noqa: SIM115
    print("| Work | Ten times as many | Times the CPU |\n| --- | --- | --- |")
    with (
        stores.running() as store,
        origin.running() as url,
        canned.running(bodies) as bulk,
        tempfile.TemporaryDirectory() as scratch,
    ):
        compare("Routing one request", (100, 1000), routing, 5000)
        compare("Loading routes and writing the template", (10, 100), lambda count: checking(count, scratch), 1)
        compare("One keyed request, by keys stored", (100, 1000), lambda count: keyed(count, store), 1000)
        for label, policies in [
            ("Passing a body on, by bytes", []),
            ("`Fields` on a body, by bytes", [Fields(drop=["links"])]),
        ]:
            function = public(Http(bulk), policies=policies)
            compare(label, [*SIZES], lambda size, to=function: calling(to, [event("GET", SIZES[size])]), 10)
        compare("One composition, by calls", (50, 500), lambda count: fanning(count, url), 3)
