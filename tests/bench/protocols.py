"""The time that a batch of calls takes through `gatelet serve`, against the time that it takes direct."""

import asyncio
import multiprocessing
import tempfile
import time
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from statistics import median
from types import SimpleNamespace

import grpc

from gatelet.http.headers import Headers
from gatelet.wire.exchange import Outgoing, exchange
from gatelet.wire.origin import parse_origin
from tests.backends.grpc_server import GrpcServer
from tests.backends.logbook import PROTO, Logbook, proto
from tests.bench.peers import cpu_seconds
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


def run_bare_relay(target, pipe):
    """grpcio's own server and channel with nothing between them, which no gateway in Python could beat."""

    class Passing(grpc.GenericRpcHandler):
        def __init__(self, channel):
            self.channel = channel

        def service(self, details):
            async def pass_on(message, context):
                return await self.channel.unary_unary(details.method)(message)

            return grpc.unary_unary_rpc_method_handler(pass_on)

    async def serve():
        server = grpc.aio.server(handlers=[Passing(grpc.aio.insecure_channel(target))])
        port = server.add_insecure_port("127.0.0.1:0")
        await server.start()
        pipe.send(f"127.0.0.1:{port}")
        await asyncio.to_thread(pipe.recv)
        await server.stop(0)

    asyncio.run(serve())


@contextmanager
def spawned(function, argument):
    """Gives the process's id and its address."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=function, args=(argument, theirs), daemon=True)
    process.start()
    yield process.pid, ours.recv()
    ours.send(None)
    process.join()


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


async def split(ways, service, count=2000, parallel=PARALLEL[-1]):
    """Whose CPU a call under load takes. `ways` gives a call and the id of the process in the middle, by name."""

    def clocks(middle):
        return time.perf_counter(), time.process_time(), cpu_seconds(service), cpu_seconds(middle) if middle else 0

    async def per_call(call, middle):
        before = clocks(middle)
        await timed(call, count, parallel)
        return [(now - then) / count * 1000 for then, now in zip(before, clocks(middle), strict=True)]

    calls = {name: (make(), middle) for name, (make, middle) in ways.items()}
    for call, _ in calls.values():
        await timed(call, 100, parallel)
    rounds = [{name: await per_call(*way) for name, way in calls.items()} for _ in range(ROUNDS)]
    found = {name: [*map(median, zip(*(each[name] for each in rounds), strict=True))] for name in ways}
    print(
        "\n| Way | Times direct | CPU: client | CPU: service | CPU: in the middle | Cores busy |\n" + "| --- " * 6 + "|"
    )
    for name, (elapsed, *cpu) in found.items():
        cells = f"{elapsed / found['Direct'][0]:.2f}", *(f"{each:.2f} ms" for each in cpu), f"{sum(cpu) / elapsed:.1f}"
        print(f"| {name} |", " | ".join(cells), "|")


def measure(label, work, counts):
    port = free_port()
    with spawned(run_service, work) as (service, target), tempfile.TemporaryDirectory() as root:
        write_project(Path(root), {"cars": HANDLER.format(target=target, proto=PROTO)})
        with closing(Serve(Path(root), "--drain", 0, "--workers", 1, "--grpc-port", port)) as gateway:
            url, native = gateway.ready().url, f"127.0.0.1:{port}"
            asyncio.run(compare(label, counts, target, url, native))
            if work is not wait:
                return
            with spawned(run_bare_relay, target) as (relay, bare):
                ways = {
                    "Direct": (partial(by_grpc, target), None),
                    "A bare grpcio relay": (partial(by_grpc, bare), relay),
                    "Gatelet, gRPC": (partial(by_grpc, native), gateway.process.pid),
                    "Gatelet, REST": (partial(by_rest, url), gateway.process.pid),
                }
                asyncio.run(split(ways, service))


if __name__ == "__main__":
    print("| The service | Calls | In parallel | Direct | REST | gRPC |\n" + "| --- " * 6 + "|")
    measure("computes", compute, (1000,))
    measure("waits", wait, (1000,))
