"""The case inbox through the gateway against a client that makes the calls itself, and ten calls against a batch."""

import asyncio
import json
import math
import multiprocessing
import os
import runpy
import time
from statistics import median

import httpx

from gatelet import Route
from gatelet.compose import Batch
from gatelet.connectors import Http
from gatelet.front.log import logger
from gatelet.policies import Public
from gatelet.wire.transport import Transport
from tests.backends import canned, cases
from tests.bench.slow_link import slow_link
from tests.support.events import event
from tests.support.servers import serving

DELAY, ROUND_TRIP, CONCURRENCY, ROUNDS = 0.01, 0.1, 50, 3
WAVES = (1, cases.CASES, cases.CASES, cases.WITH_PRIORITY)
# What a phone's HTTP library sends.
HEADERS = {
    "accept": "application/json",
    "accept-encoding": "identity",
    "accept-language": "en-GB,en;q=0.9",
    "user-agent": "CaseApp/4.2.1 (Linux; Android 15) okhttp/5.1.0",
    "x-api-key": "k" * 68,
}


def profiles(url):
    fields = {"name": "Sample user", "title": "Case handler", "team": "Claims", "locale": "en-GB", "active": True}
    return {
        f"/users/{id}": json.dumps(fields | {"id": id, "avatar": f"{url}/avatars/{id}.png"}).encode()
        for id in range(10)
    }


async def by_itself(client, origin):
    slots = asyncio.Semaphore(6)

    async def follow(resource, relation):
        for link in (link for link in resource["links"] if link["rel"] == relation):
            async with slots:
                return (await client.get(link["href"].removeprefix(origin))).json()
        return None

    async def summarize(entry):
        return await follow(await follow(await follow(entry, "self"), "general"), "priority")

    return await asyncio.gather(*map(summarize, (await client.get("/inbox")).json()["cases"]))


async def by_gateway(client, origin):
    return (await client.get("/inbox")).json()


async def over_the_link(url, fetch, origin):
    async with (
        slow_link(url, ROUND_TRIP) as link,
        httpx.AsyncClient(base_url=link.url, headers=HEADERS, transport=Transport()) as client,
    ):
        start = time.perf_counter()
        assert len(await fetch(client, origin)) == cases.CASES
        return time.perf_counter() - start, link.bytes


async def header_share(url, requests):
    async with (
        slow_link(url, 0) as link,
        httpx.AsyncClient(base_url=link.url, headers=HEADERS, transport=Transport()) as client,
    ):
        answers = [(await client.request(*line, **options)).raise_for_status() for line, options in requests]
        bodies = sum(len(answer.content) + len(answer.request.content) for answer in answers)
        return 1 - bodies / link.bytes, link.bytes


def in_the_gateway(route):
    start = time.perf_counter()
    assert route(event("GET", "/inbox"), None)["statusCode"] == 200
    return time.perf_counter() - start


def main():
    logger().setLevel("ERROR")
    with canned.running(
        lambda url: cases.resources(url) | profiles(url), DELAY, multiprocessing.get_context("fork")
    ) as origin:
        os.environ["CASES_URL"] = origin
        # Without the example's key check, which would need DynamoDB.
        route = Route("/inbox", policies=[Public()], to=runpy.run_path("functions/inbox/handler.py")["handler"].to)
        inside = median([in_the_gateway(route) for _ in range(16)][1:])
        with serving(route.asgi) as gateway:
            sides = [(origin, by_itself), (gateway, by_gateway)]
            rounds = [[asyncio.run(over_the_link(*side, origin)) for side in sides] for _ in range(ROUNDS)]
        with serving(Route("/batch", policies=[Public()], to=Batch(Http(origin))).asgi) as gateway:
            paths = list(profiles(origin))
            singly = asyncio.run(header_share(origin, [(("GET", path), {}) for path in paths]))
            items = [{"method": "GET", "path": path} for path in paths]
            batched = asyncio.run(header_share(gateway, [(("POST", "/batch"), {"json": items})]))

    (slow, many), (quick, few) = (
        [median(each) for each in zip(*side, strict=True)] for side in zip(*rounds, strict=True)
    )
    by_waves = sum(math.ceil(size / CONCURRENCY) for size in WAVES) * DELAY
    overlapped = (1 + math.ceil(sum(WAVES[1:]) / CONCURRENCY)) * DELAY
    print("| Measure | Client alone | Through the gateway | Saved |\n| --- | --- | --- | --- |")
    print(f"| Inbox: bytes on the link | {many:,.0f} | {few:,.0f} | {1 - few / many:.1%} |")
    print(f"| Inbox: time | {slow:.2f} s | {quick:.2f} s | {1 - quick / slow:.1%} |")
    print(f"| Ten profiles: bytes on the link | {singly[1]:,} | {batched[1]:,} | {1 - batched[1] / singly[1]:.1%} |")
    print(f"| Ten profiles: share of header bytes | {singly[0]:.0%} | {batched[0]:.0%} | |")
    print(f"\nIn the gateway the inbox takes {inside / by_waves:.2f} times the floor of four waves,", end=" ")
    print(f"and {inside / overlapped:.2f} times that of waves which overlap perfectly.")


if __name__ == "__main__":
    main()
