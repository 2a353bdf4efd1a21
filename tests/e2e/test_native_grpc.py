"""Native gRPC through a real `gatelet serve`, from grpcio to grpcio."""

import itertools
import queue
import socket
import struct
import threading
import time
from contextlib import ExitStack, closing
from types import SimpleNamespace

import grpc
import pytest
from google.rpc.error_details_pb2 import ResourceInfo
from grpc import StatusCode
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_status import rpc_status

from gatelet.http.limits import MB
from tests.backends import logbook as samples
from tests.backends.grpc_server import GrpcServer, Proto
from tests.backends.logbook import LONG_ID, sample
from tests.support.dev import gatelet, write_project
from tests.support.grpc_clients import GrpcServe, NativeClient, WebClient, grpc_target
from tests.support.servers import eventually, free_port
from tests.support.services import echo

TALK = """syntax = "proto3";
package t;
message M { string text = 1; }
service S {
  rpc One(M) returns (M);
  rpc Down(M) returns (stream M);
  rpc Up(stream M) returns (M);
  rpc Both(stream M) returns (stream M);
}
"""
HANDLER = """
import os
from gatelet import Response, Route
from gatelet.adapters import GrpcWeb, Protocols, Rest
from gatelet.connectors import Grpc
from gatelet.http.problem import Problem
from gatelet.intermediaries import PerMethod
from gatelet.policies import Public

async def doorman(request, next):
    if status := request.headers.get("x-refuse"):
        raise Problem(int(status), "Not today: 100%, Åsa.", headers={{"retry-after": "7"}})
    if status := request.headers.get("x-answer"):
        return Response(int(status), "No gRPC here.")
    response = await next(request)
    response.headers["x-worker"] = str(os.getpid())
    return response

async def witness(call, next):
    async def watched(payloads, name):
        try:
            async for payload in payloads:
                yield payload
            print(f"The {{name}} upload is complete.")
        finally:
            print(f"The {{name}} upload is over.")

    if name := call.headers.get("x-upload"):
        call.sent = watched(call.sent, name)
    return await next(call)

service = PerMethod(Grpc("{target}", proto="service.proto", tls=False), {{"*": [witness]}})
handler = Route("{path}", policies=[Public(), doorman], to={to}, {options})
"""
SERVING, NOT_SERVING = health_pb2.HealthCheckResponse.SERVING, health_pb2.HealthCheckResponse.NOT_SERVING


def function(name, target="127.0.0.1:9", *, text=TALK, path=None, to="GrpcWeb(service)", options=""):
    source = HANDLER.format(target=target, path=path or f"/{name}/*", to=to, options=options)
    return {f"functions/{name}/handler.py": source, f"functions/{name}/service.proto": text}


@pytest.fixture(scope="module")
def talk(tmp_path_factory):
    """A service whose methods each test supplies, as `talk.does.One = ...`."""
    file = tmp_path_factory.mktemp("talk") / "service.proto"
    file.write_text(TALK)
    proto, does = Proto(file), SimpleNamespace()
    methods = {name: lambda *given, name=name: getattr(does, name)(*given) for name in proto.methods()}
    with GrpcServer(proto, SimpleNamespace(**methods), remember=False) as server:
        yield SimpleNamespace(does=does, proto=proto, M=proto.M, target=server.target)


@pytest.fixture(scope="module")
def gateway(tmp_path_factory, talk):
    with samples.running() as logbook:
        both = "Protocols(Rest(service), GrpcWeb(service))"
        files = {
            **function("log", logbook.target, text=samples.PROTO.read_text(), to=both),
            **function("talk", talk.target, options=f"max_body={MB}"),
            **function("twin", to="GrpcWeb(service, native=False)"),
            **function("brief", talk.target, options="host='brief.test', timeout=0.5"),
        }
        with closing(GrpcServe(write_project(tmp_path_factory.mktemp("serve"), {}, files), "--workers", 2)) as serve:
            yield serve.ready()


@pytest.fixture
def client(gateway, talk):
    return gateway.native(talk.proto)


def failure_of(call, *arguments, **options):
    with pytest.raises(grpc.RpcError) as failure:
        next(call(*arguments, **options))
    return failure.value


def line_of(gateway, request_id):
    [line] = eventually(lambda: [line for line in gateway.log if line["request_id"] == request_id])
    return line


def id_in(context):
    return dict(context.invocation_metadata())["x-request-id"]


def until_cancelled(context):
    ended = threading.Event()
    return not context.add_callback(ended.set) or ended.wait(60)


def settled(count):
    """The value at which a growing count comes to rest."""

    def rests():
        before = count()
        time.sleep(0.5)
        return count() == before and before

    return eventually(rests, 60)


def test_all_four_kinds_of_call_carry_every_type(gateway):
    proto, service = samples.proto, samples.Logbook()
    client, trip = gateway.native(proto), proto.GetTripRequest(name="cars/1/trips/1")

    assert client.GetCar(proto.GetCarRequest(id=LONG_ID)) == service.cars[LONG_ID]
    assert client.GetTrip(trip) == service.trips[trip.name]
    assert [*client.ReplayTrip(trip)] == [sample(1), sample(2), sample(3)]
    assert client.UploadSamples(map(sample, (1, 2))).last == sample(2)
    assert client.UploadSamples(iter(())).count == 0
    assert [advice.text for advice in client.Coach(map(sample, (1, 3)))] == ["Carry on.", "Slow down."]
    assert WebClient(f"{gateway.url}/log", proto).GetCar(proto.GetCarRequest(id=1)) == service.cars[1]


@pytest.mark.parametrize("method", ["GetTrip", "ReplayTrip"])
def test_a_services_error_keeps_its_code_message_and_details(gateway, method):
    failure = failure_of(getattr(gateway.native(samples.proto), method), samples.proto.GetTripRequest(name="none"))

    assert (failure.code(), failure.details()) == (StatusCode.NOT_FOUND, "There is no such trip.")
    assert ResourceInfo.FromString(rpc_status.from_call(failure).details[0].value).resource_name == "none"


def test_a_conversation_is_full_duplex(client, talk):
    def both(heard, context):
        yield talk.M(text="Who is there?")
        yield from (talk.M(text=each.text.upper()) for each in heard)
        yield talk.M(text="Bye.")

    talk.does.Both, said = both, queue.Queue()
    answers = client.Both(iter(said.get, None))

    assert next(answers).text == "Who is there?"
    for word in ("one", "two"):
        said.put(talk.M(text=word))
        assert next(answers).text == word.upper()
    said.put(None)
    assert [each.text for each in answers] == ["Bye."]


def test_metadata_the_address_and_the_deadline_go_in_and_one_line_is_logged(gateway, client, talk):
    seen = {}

    def one(request, context):
        seen.update(context.invocation_metadata(), remaining=context.time_remaining())
        context.send_initial_metadata([("first-bin", b"\xff")])
        context.set_trailing_metadata([("last-bin", b"\x00\xfe"), ("cost", "1"), ("cost", "2")])
        return request

    talk.does.One = one
    sent = [("key-bin", b"\x00\xff"), ("note", "hi"), ("x-forwarded-for", "203.0.113.7"), ("accept-encoding", "gzip")]
    _, call = client.One.with_call(talk.M(), metadata=sent, timeout=15)

    assert (seen["key-bin"], seen["note"], seen["x-forwarded-for"]) == (b"\x00\xff", "hi", "127.0.0.1")
    assert 1 < seen["remaining"] < 16  # The route would allow 25.
    assert dict(call.initial_metadata())["first-bin"] == b"\xff"
    trailers = [("last-bin", b"\x00\xfe"), ("cost", "1"), ("cost", "2"), ("x-request-id", seen["x-request-id"])]
    assert [*call.trailing_metadata()] == trailers
    line = line_of(gateway, seen["x-request-id"])
    assert (line["path"], line["status"], line["methods"]["t.S.One"]["calls"]) == ("/talk/t.S/One", 200, 1)


def test_messages_that_no_policy_reads_are_not_decoded(gateway, talk):
    """A decoder would drop the first `text`, which the second overrides, and would refuse the answer."""
    twice, seen = b"\x0a\x01a\x0a\x01b", []
    talk.does.Both = lambda heard, _: (seen.append(each.text) or b"\xff no message" for each in heard)
    talk.does.One = lambda request, _: twice
    channel = gateway.channel()

    assert channel.unary_unary("/t.S/One")(b"") == twice
    assert [*channel.stream_stream("/t.S/Both")(iter([twice]))] == [b"\xff no message"]
    assert seen == ["b"]


@pytest.mark.parametrize("method", ["One", "Down", "Up", "Both"])
def test_a_routes_refusal_is_a_status(gateway, client, talk, method):
    sent = iter([talk.M()]) if method in ("Up", "Both") else talk.M()
    failure = failure_of(getattr(client, method), sent, metadata=[("x-refuse", "429")])

    assert (failure.code(), failure.details()) == (StatusCode.RESOURCE_EXHAUSTED, "Not today: 100%, Åsa.")
    trailers = dict(failure.trailing_metadata())
    assert trailers["retry-after"] == "7"
    assert line_of(gateway, trailers["x-request-id"])["status"] == 429


@pytest.mark.parametrize(("status", "code"), [("403", StatusCode.PERMISSION_DENIED), ("200", StatusCode.UNKNOWN)])
def test_a_policys_own_response_is_never_taken_for_a_message(client, talk, status, code):
    assert failure_of(client.One, talk.M(), metadata=[("x-answer", status)]).code() == code


@pytest.mark.parametrize("path", ["/t.S/Other", "/t.Other/One", "/t.S.One", "/t.S/One/", "/talk/t.S/One", "/t.S/%4fne"])
def test_an_unknown_method_is_denied(gateway, path):
    assert failure_of(gateway.channel().unary_unary(path), b"").code() == StatusCode.PERMISSION_DENIED


def test_an_unknown_method_meets_its_services_policies_as_a_hidden_one_would(gateway):
    call = gateway.channel().unary_unary("/t.S/Other")
    assert failure_of(call, b"", metadata=[("x-refuse", "401")]).code() == StatusCode.UNAUTHENTICATED


@pytest.mark.parametrize("compression", [grpc.Compression.NoCompression, grpc.Compression.Gzip])
@pytest.mark.parametrize("size", [MB + 1, 7 * MB])
def test_a_message_above_the_routes_limit_is_refused(client, talk, compression, size):
    talk.does.One, talk.does.Up = echo, lambda heard, _: [*heard][-1]
    fits, large = talk.M(text="a" * (MB - 100)), talk.M(text="a" * size)

    assert client.One(fits, compression=compression) == fits
    assert client.Up(iter([fits] * 3), compression=compression) == fits
    for call, sent in ((client.One, large), (client.Up, iter([fits, large]))):
        assert failure_of(call, sent, compression=compression).code() == StatusCode.RESOURCE_EXHAUSTED


def test_a_connection_is_told_how_many_calls_it_may_make_at_once(gateway):
    host, _, port = grpc_target(gateway).rpartition(":")
    with socket.create_connection((host, int(port)), 30) as connection, connection.makefile("rb") as frames:
        connection.sendall(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n")
        settings = dict(struct.iter_unpack("!HI", frames.read(int.from_bytes(frames.read(9)[:3]))))

    assert (settings[3], settings[6]) == (1000, 64 * 1024)  # Concurrent streams, and metadata: RFC 9113 section 6.5.2.


def test_a_slow_reader_holds_back_the_service_and_its_leaving_cancels_the_call(gateway, client, talk):
    made, ids, ended = [], [], threading.Event()

    def down(request, context):
        ids.append(id_in(context))
        context.add_callback(ended.set)
        yield from (made.append(1) or talk.M(text="a" * 100_000) for _ in range(5000))

    talk.does.Down = down
    stream = client.Down(talk.M())
    next(stream)

    assert settled(lambda: len(made)) < 2500
    stream.cancel()
    assert ended.wait(15)
    assert line_of(gateway, ids[0])["status"] == 499


def test_a_slow_service_holds_back_the_client(client, talk):
    made = []
    talk.does.Up = lambda _, context: until_cancelled(context) and talk.M()
    call = client.Up.future(made.append(1) or talk.M(text="a" * 100_000) for _ in range(5000))

    assert settled(lambda: len(made)) < 2500
    assert call.cancel()


def test_an_upload_that_is_cancelled_never_looks_complete(gateway, client, talk):
    """A policy bears witness, since a grpcio back end cannot tell for certain either."""
    begun = queue.Queue()
    talk.does.Up = lambda heard, _: [begun.put(each) or each for each in heard][-1]
    client.Up(iter([talk.M()]), metadata=[("x-upload", "whole")])
    begun.get(timeout=20)

    for _ in range(100):
        said = queue.Queue()
        call = client.Up.future(itertools.chain([talk.M()], iter(said.get, None)), metadata=[("x-upload", "cut")])
        begun.get(timeout=20)
        call.cancel()
        said.put(None)

    eventually(lambda: gateway.output.count("The cut upload is over.") == 100)
    assert [gateway.output.count(f"The {kind} upload is complete.") for kind in ("whole", "cut")] == [1, 0]
    assert "Traceback" not in gateway.output


@pytest.mark.parametrize("limit", [{"timeout": 0.5}, {"metadata": [("x-forwarded-host", "brief.test:443")]}])
@pytest.mark.parametrize("method", ["One", "Down"])
def test_the_clients_deadline_or_the_routes_ends_the_call(gateway, client, talk, limit, method):
    ids = []

    def one(request, context):
        ids.append(id_in(context))
        until_cancelled(context)
        return request

    talk.does.One, talk.does.Down = one, lambda *given: iter([one(*given)])

    assert failure_of(getattr(client, method), talk.M(), **limit).code() == StatusCode.DEADLINE_EXCEEDED
    assert line_of(gateway, ids[0])["status"] == 504


def test_connections_are_spread_over_the_workers(gateway, talk):
    talk.does.One = echo
    calls = (gateway.native(talk.proto).One.with_call(talk.M())[1] for _ in range(40))
    assert len({dict(call.initial_metadata())["x-worker"] for call in calls}) == 2


def test_health_knows_the_services_and_leaves_no_log_line(gateway):
    health = health_pb2_grpc.HealthStub(gateway.channel())

    for service in ("", "t.S", "logbook.v1.Logbook"):
        assert health.Check(health_pb2.HealthCheckRequest(service=service)).status == SERVING
    assert failure_of(health.Check, health_pb2.HealthCheckRequest(service="t.X")).code() == StatusCode.NOT_FOUND
    assert "Health" not in gateway.output


@pytest.mark.slow
def test_a_stop_fails_health_lets_calls_finish_and_cuts_those_that_do_not(start_grpc_serve, talk):
    serve = start_grpc_serve({}, "--drain", 2, "--grace", 4, files=function("talk", talk.target))
    talk.does.One, talk.does.Both = echo, lambda heard, _: heard
    client, hello = serve.native(talk.proto), talk.M(text="Hello.")
    health = health_pb2_grpc.HealthStub(client.channel)
    watch = health.Watch(health_pb2.HealthCheckRequest())
    said = [queue.Queue(), queue.Queue()]
    polite, endless = (client.Both(itertools.chain([hello], iter(each.get, None))) for each in said)
    assert (next(watch).status, next(polite), next(endless)) == (SERVING, hello, hello)

    serve.process.terminate()
    assert [each.status for each in watch] == [NOT_SERVING]
    assert health.Check(health_pb2.HealthCheckRequest()).status == NOT_SERVING
    assert client.One(hello) == hello

    eventually(lambda: serve.native(talk.proto).One.future(hello).exception())
    said[0].put(hello)
    said[0].put(None)
    assert [*polite] == [hello]
    assert failure_of(lambda: endless).code() == StatusCode.UNAVAILABLE
    said[1].put(None)
    assert serve.process.wait(60) == 0
    assert sorted(line["status"] for line in serve.log if line["path"].endswith("Both")) == [200, 499]
    assert "Traceback" not in serve.output


def test_hosts_are_told_apart_and_a_path_that_another_route_took_stays_closed(start_grpc_serve, talk):
    files = {
        **function("a", talk.target, options="host='a.test'"),
        **function("b", talk.target, options="host='*.b.test'"),
        **function("taken", path="/a/t.S/Down/*", to="Rest(service)", options="host='a.test'"),
        **function("only", talk.target, text=samples.PROTO.read_text(), options="host='only.test'"),
    }
    serve = start_grpc_serve({}, files=files)
    client = serve.native(talk.proto)
    talk.does.One = lambda _, context: talk.M(text=dict(context.invocation_metadata())["x-forwarded-prefix"])

    def on(host):
        return {"metadata": [("x-forwarded-host", host)]}

    assert [client.One(talk.M(), **on(host)).text for host in ("a.test", "x.b.test:443")] == ["/a", "/b"]
    assert "several hosts. Name one in x-forwarded-host" in failure_of(client.One, talk.M()).details()
    assert failure_of(client.One, talk.M(), **on("c.test")).code() == StatusCode.PERMISSION_DENIED
    assert failure_of(client.Down, talk.M(), **on("a.test")).code() == StatusCode.PERMISSION_DENIED
    # The one host that has the service needs no naming. Its back end here lacks the method.
    lone = failure_of(serve.native(samples.proto).GetCar, samples.proto.GetCarRequest())
    assert lone.code() == StatusCode.UNIMPLEMENTED


@pytest.mark.slow
@pytest.mark.parametrize(
    ("files", "words"),
    [
        (function("a") | function("b"), 'b/handler.py  Route("/b/*")\n  functions/a offers /t.S/One too'),
        (function("a", path="/{tenant}/*"), "no path to give {tenant}. Use GrpcWeb(..., native=False)."),
        (function("a", to="Rest(service)"), "No route offers a method to native gRPC."),
    ],
)
def test_a_project_that_cannot_be_mapped_does_not_start(tmp_path, files, words):
    done = gatelet("serve", "--port", "0", "--grpc-port", "0", cwd=write_project(tmp_path, {}, files))
    assert (done.returncode, done.stdout, done.stderr.count(words)) == (1, "", 1)


def test_a_port_in_use_is_not_shared(gateway):
    taken, free = grpc_target(gateway).rpartition(":")[2], str(free_port())
    assert f"Port {taken} is in use" in gatelet("serve", "--port", "0", "--grpc-port", taken, cwd=gateway.root).stderr
    assert "is for HTTP" in gatelet("serve", "--port", free, "--grpc-port", free, cwd=gateway.root).stderr


@pytest.mark.slow
def test_dev_serves_it_with_policies_on_its_stores_and_across_a_reload(start_dev, talk):
    def guarded(path):
        files = function("talk", talk.target, path=path)
        return {
            name: text.replace("Public()", "ApiKey(), Idempotency()").replace("Public", "ApiKey, Idempotency")
            for name, text in files.items()
        }

    dev = start_dev({}, "--grpc-port", 0, files=guarded("/old/*"))
    talk.does.One = lambda _, context: talk.M(text=dict(context.invocation_metadata())["x-forwarded-prefix"])
    key = [*dev.key().items()]
    with ExitStack() as stack:
        client = NativeClient(stack.enter_context(grpc.insecure_channel(grpc_target(dev))), talk.proto)

        assert failure_of(client.One, talk.M()).code() == StatusCode.UNAUTHENTICATED
        assert client.One(talk.M(), metadata=key).text == "/old"
        talk.does.Down = lambda _, context: iter([talk.M(text=id_in(context))])
        [first], [again] = ([*client.Down(talk.M(), metadata=[*key, ("idempotency-key", "1")])] for _ in range(2))
        assert again == first
        dev.edit(guarded("/new/*"))
        assert client.One(talk.M(), metadata=key).text == "/new"
