"""The time that a batch of calls takes through `gatelet serve`, against the time that it takes direct."""

import asyncio
import multiprocessing
import tempfile
import time
from contextlib import closing
from pathlib import Path
from statistics import median
from types import SimpleNamespace

import grpc

from gatelet.http.headers import Headers
from gatelet.wire.exchange import Outgoing, exchange
from gatelet.wire.origin import parse_origin
from tests.backends.grpc_server import GrpcServer
from tests.backends.logbook import PROTO, Logbook, proto
from tests.support.dev import Serve, write_project
from tests.support.servers import free_port

WORK, ROUNDS = 0.005, 3
PARALLEL = (1, 10, 20)
HANDLER = """
    from gatelet import Route
    from gatelet.adapters import GrpcWeb, Protocols, Rest
    from gatelet.connectors import Grpc
    from gatelet.policies import Public

    service = Grpc("{target}", proto="{proto}", tls=False)
    handler = Route("/*", policies=[Public()], to=Protocols(Rest(service), GrpcWeb(service)))
"""


def wait():
    time.sleep(WORK)


def compute():
    end = time.thread_time() + WORK
    while time.thread_time() < end:
        pass


def run_service(work, pipe):
    car = Logbook().cars[1]
    with GrpcServer(proto, SimpleNamespace(GetCar=lambda *_: work() or car), remember=False) as server:
        pipe.send(server.target)
        pipe.recv()


def by_grpc(target):
    get = proto.stub(grpc.aio.insecure_channel(target), "GetCar")

    async def call():
        assert (await get(proto.GetCarRequest(id=1))).model == "Estate"

    return call


def by_rest(url):
    request = Outgoing(parse_origin(url), "GET", "/v1/cars/1", Headers())

    async def call():
        assert (await exchange(request, 30)).json()["model"] == "Estate"

    return call


async def timed(call, count, parallel):
    async def client():
        for _ in range(count // parallel):
            await call()

    start = time.perf_counter()
    await asyncio.gather(*(client() for _ in range(parallel)))
    return time.perf_counter() - start


async def compare(label, counts, target, url, grpc_target):
    ways = [by_grpc(target), by_rest(url), by_grpc(grpc_target)]
    for call in ways:
        await timed(call, 100, max(PARALLEL))
    for count in counts:
        for parallel in PARALLEL:
            rounds = [[await timed(call, count, parallel) for call in ways] for _ in range(ROUNDS)]
            direct, rest, native = map(median, zip(*rounds, strict=True))
            cells = label, f"{count:,}", parallel, f"{direct:.2f} s", f"{rest / direct:.2f}", f"{native / direct:.2f}"
            print("|", " | ".join(map(str, cells)), "|", flush=True)


def measure(label, work, counts):
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    service = context.Process(target=run_service, args=(work, theirs), daemon=True)
    service.start()
    target, port = ours.recv(), free_port()
    with tempfile.TemporaryDirectory() as root:
        write_project(Path(root), {"cars": HANDLER.format(target=target, proto=PROTO)})
        with closing(Serve(Path(root), "--drain", 0, "--workers", 1, "--grpc-port", port)) as gateway:
            asyncio.run(compare(label, counts, target, gateway.ready().url, f"127.0.0.1:{port}"))
    ours.send(None)
    service.join()


if __name__ == "__main__":
    print("| The service | Calls | In parallel | Direct | REST | gRPC |\n" + "| --- " * 6 + "|")
    measure("waits", wait, (100, 1000, 2000))
    measure("computes", compute, (100, 1000))
