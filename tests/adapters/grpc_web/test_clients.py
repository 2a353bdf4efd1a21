"""GrpcWeb behind a real server, called by the connectrpc package in each protocol and codec."""

import threading
from contextlib import ExitStack
from types import SimpleNamespace

import grpc
import pytest
from connectrpc.client import ResponseMetadata
from connectrpc.code import Code
from connectrpc.errors import ConnectError
from google.rpc.error_details_pb2 import ResourceInfo

from gatelet import Route
from gatelet.adapters import GrpcWeb
from gatelet.http.problem import Problem
from gatelet.policies import Public
from tests.backends import logbook as samples
from tests.backends.logbook import LONG_ID, proto, sample
from tests.support.events import public
from tests.support.grpc_clients import CONNECT, GRPC_WEB, WebClient
from tests.support.servers import eventually, serving
from tests.support.services import connector

TALK = """
message M { string text = 1; }
service S { rpc One(M) returns (M); rpc Many(M) returns (stream M); }
"""


async def doorman(request, next):
    if status := request.headers.get("x-refuse"):
        raise Problem(int(status), "Not today: 100% sure, Åsa.", headers={"retry-after": "7"})
    return await next(request)


@pytest.fixture(scope="module")
def gateway():
    with ExitStack() as stack:
        backend = stack.enter_context(samples.running())
        to = GrpcWeb(connector(backend, samples.PROTO))
        urls = {
            stream: stack.enter_context(
                serving(Route("/log/*", policies=[Public(), doorman], to=to, stream=stream).asgi)
            )
            for stream in (False, True)
        }
        yield SimpleNamespace(urls=urls, seen=backend.seen)


@pytest.fixture(params=[GRPC_WEB, CONNECT], ids=["grpc-web", "connect"])
def protocol(request):
    return request.param


@pytest.fixture(params=[(False, False), (True, False), (False, True), (True, True)], ids=str)
def client(request, gateway, protocol):
    json, stream = request.param
    gateway.seen.clear()
    return WebClient(f"{gateway.urls[stream]}/log", proto, protocol, json=json)


@pytest.fixture
def talk(grpc_backend, serve, protocol):
    def start(**methods):
        backend = grpc_backend(TALK, **methods)
        url = serve(public(GrpcWeb(backend.service), stream=True)).base_url
        return WebClient(url, backend.proto, protocol), backend.proto.M

    return start


def test_all_four_kinds_of_call_carry_every_type(client):
    service = samples.Logbook()
    trip = proto.GetTripRequest(name="cars/1/trips/1")

    assert client.GetCar(proto.GetCarRequest(id=LONG_ID)) == service.cars[LONG_ID]
    assert client.GetTrip(trip) == service.trips[trip.name]
    assert [*client.ReplayTrip(trip)] == [sample(1), sample(2), sample(3)]
    assert client.UploadSamples(map(sample, (1, 2))).last == sample(2)
    assert client.UploadSamples(iter(())).count == 0
    assert [advice.text for advice in client.Coach(map(sample, (1, 3)))] == ["Carry on.", "Slow down."]


@pytest.mark.parametrize("method", ["GetTrip", "ReplayTrip"])
def test_a_services_error_keeps_its_code_message_and_details(client, method):
    with pytest.raises(ConnectError) as failure:
        next(getattr(client, method)(proto.GetTripRequest(name="none")))

    assert (failure.value.code, failure.value.message) == (Code.NOT_FOUND, "There is no such trip.")
    [detail] = failure.value.details
    assert detail.type_name == "google.rpc.ResourceInfo"
    assert ResourceInfo.FromString(detail.message_bytes).resource_name == "none"


@pytest.mark.parametrize("method", ["GetTrip", "ReplayTrip"])
@pytest.mark.parametrize(
    ("status", "code"),
    [
        (401, Code.UNAUTHENTICATED),
        (403, Code.PERMISSION_DENIED),
        (429, Code.RESOURCE_EXHAUSTED),
        (503, Code.UNAVAILABLE),
    ],
)
def test_a_routes_refusal_is_a_status(gateway, protocol, log, method, status, code):
    client = WebClient(f"{gateway.urls[False]}/log", proto, protocol)

    with ResponseMetadata() as metadata, pytest.raises(ConnectError) as failure:
        next(getattr(client, method)(proto.GetTripRequest(), headers={"x-refuse": str(status)}))

    assert (failure.value.code, failure.value.message) == (code, "Not today: 100% sure, Åsa.")
    assert metadata.headers["retry-after"] == "7"
    assert [(line["status"], line["refused_by"]) for line in log.lines] == [(status, "doorman")]


@pytest.mark.parametrize("json", [False, True])
def test_connect_reads_by_get_and_writes_only_by_post(gateway, json):
    client = WebClient(f"{gateway.urls[False]}/log", proto, CONNECT, json=json)
    gateway.seen.clear()

    assert client.GetCar(proto.GetCarRequest(id=LONG_ID), use_get=True).model == "Van"
    with pytest.raises(ConnectError, match="Use POST"):
        client.DeleteTrip(proto.GetTripRequest(name="cars/1/trips/1"), use_get=True)
    assert [seen.method for seen in gateway.seen] == ["GetCar"]


@pytest.mark.parametrize("fails", [False, True])
@pytest.mark.parametrize("method", ["One", "Many"])
def test_metadata_passes_both_ways_and_trailers_stay_trailers(talk, method, fails):
    def many(request, context):
        got = dict(context.invocation_metadata())
        context.send_initial_metadata([("first", got["note"])])
        context.set_trailing_metadata([("last-bin", got["key-bin"] + b"!!"), ("cost", "1"), ("cost", "2")])
        yield request
        if fails:
            context.abort(grpc.StatusCode.ABORTED, "No.")

    client, M = talk(One=lambda *arguments: [*many(*arguments)].pop(), Many=many)

    with ResponseMetadata() as metadata, pytest.raises(ConnectError, match="No") if fails else ExitStack():
        answer = getattr(client, method)(M(), headers={"note": "hello", "key-bin": "AP8"})
        assert ([*answer] if method == "Many" else [answer]) == [M()]

    assert (metadata.headers["first"], metadata.trailers["last-bin"]) == ("hello", "AP8hIQ")
    assert [*metadata.trailers.getall("cost")] == ["1", "2"]
    assert "cost" not in metadata.headers


def test_a_stream_gives_each_message_as_it_comes_and_then_its_failure(talk, log):
    heard = threading.Event()

    def many(request, context):
        yield request
        assert heard.wait(20)
        context.abort(grpc.StatusCode.CANCELLED, "Enough.")

    client, M = talk(Many=many)
    stream = client.Many(M(text="a"))

    assert next(stream).text == "a"
    heard.set()
    with pytest.raises(ConnectError) as failure:
        next(stream)
    assert (failure.value.code, failure.value.message) == (Code.CANCELED, "Enough.")
    assert eventually(lambda: log.lines)[0]["status"] == 499


def test_a_client_that_leaves_a_stream_cancels_the_services_call(talk):
    ended = threading.Event()

    def many(request, context):
        context.add_callback(ended.set)
        yield request
        ended.wait(60)

    client, M = talk(Many=many)
    stream = client.Many(M())
    next(stream)
    stream.close()

    assert ended.wait(15)


def test_large_messages_survive_gzip_both_ways(talk):
    client, M = talk(One=lambda request, _: request, Many=lambda request, _: iter([request, M()]))
    large = M(text="åäö" * 100_000)

    assert client.One(large) == large
    assert [*client.Many(large)] == [large, M()]
