"""GrpcWeb through Lambda events, byte by byte."""

import asyncio
import base64
import gzip
import json
import struct
import subprocess
import sys
import threading
from urllib.parse import quote

import pytest

from gatelet import Route
from gatelet.adapters import GraphQL, GrpcWeb, Protocols, Rest
from gatelet.config.options import ConfigError
from gatelet.connectors import CircuitBreaker
from gatelet.http.limits import MB
from gatelet.intermediaries import Filter, Hide, PerMethod
from gatelet.policies import ApiKey, Cors, Idempotency
from gatelet.schema.call import Payload
from tests.backends import logbook as samples
from tests.backends.logbook import proto, sample
from tests.support.events import call, public
from tests.support.services import connector, echo

LOG = "/log/logbook.v1.Logbook"
WEB, TEXT, STREAM = "application/grpc-web+proto", "application/grpc-web-text", "application/connect+json"
TALK = """
message M { string text = 1; }
service S { rpc One(M) returns (M); rpc Many(M) returns (stream M); }
"""
CAR_1 = proto.GetCarRequest(id=1).SerializeToString()


def framed(*messages, flags=0):
    return b"".join(struct.pack(">BI", flags, len(data)) + data for data in messages)


def unframed(body):
    frames = []
    while body:
        flags, size = struct.unpack_from(">BI", body)
        frames.append((flags, body[5 : 5 + size]))
        body = body[5 + size :]
    return frames


def trailers(response):
    body = response.body
    if response.media_type.startswith(TEXT):
        body = b"".join(base64.b64decode(body[start : start + 4]) for start in range(0, len(body), 4))
    flags, block = unframed(body)[-1]
    assert (response.status, flags) == (200, 0x80)
    return dict(line.split(": ", 1) for line in block.decode().splitlines())


def post(route, path, body, kind=WEB, headers=None):
    return call(route, "POST", path, {"content-type": kind, **(headers or {})}, body)


@pytest.fixture(scope="module")
def running():
    with samples.running() as server:
        server.service = connector(server, samples.PROTO)
        yield server


@pytest.fixture
def logbook(running):
    running.seen.clear()
    return running


@pytest.fixture
def route(logbook):
    return public(GrpcWeb(logbook.service), "/log/*")


def stall(request, context):
    ended = threading.Event()
    context.add_callback(ended.set)
    ended.wait(20)
    return request


@pytest.mark.parametrize("kind", [WEB, "application/grpc-web", "Application/GRPC-Web+Proto; charset=utf-8"])
def test_a_call_is_one_message_and_then_the_status(route, kind):
    response = post(route, f"{LOG}/GetCar", framed(CAR_1), kind)

    (flags, data), last = unframed(response.body)
    assert (response.media_type, flags, proto.Car.FromString(data).model) == (WEB, 0, "Estate")
    assert last == (0x80, b"grpc-status: 0\r\n")


def test_text_may_be_padded_anywhere_and_is_answered_in_text(route, logbook):
    body = framed(*(sample(number).SerializeToString() for number in (1, 2)))
    text = b"\r\n".join(base64.b64encode(part) for part in (body[:1], body[1:9], body[9:]))

    response = post(route, f"{LOG}/Coach", text, TEXT)

    assert (response.media_type, trailers(response)["grpc-status"]) == (f"{TEXT}+proto", "0")
    assert logbook.seen[0].request == [sample(1), sample(2)]


def test_a_binary_request_may_ask_for_text(route):
    response = post(route, f"{LOG}/GetCar", framed(CAR_1), headers={"accept": TEXT})
    assert b"Estate" in unframed(base64.b64decode(response.body))[0][1]


def test_messages_that_no_policy_reads_are_not_decoded(route, monkeypatch):
    def read(payload):
        raise AssertionError("It was decoded.")

    monkeypatch.setattr(Payload, "message", property(read))

    assert trailers(post(route, f"{LOG}/GetCar", framed(CAR_1)))["grpc-status"] == "0"
    assert trailers(post(route, f"{LOG}/Coach", framed(b"", b"")))["grpc-status"] == "0"
    assert post(route, f"{LOG}/GetCar", CAR_1, "application/proto").status == 200
    assert post(route, f"{LOG}/GetCar", b'{"id": 1}', "application/json").json()["code"] == "internal"


@pytest.mark.parametrize(
    ("body", "kind", "headers", "code", "words"),
    [
        (framed(CAR_1)[:-1], WEB, {}, 3, "ends inside a message"),
        (framed(CAR_1) + b"\0\0", WEB, {}, 3, "ends inside a message"),
        (b"\0\xff\xff\xff\xff", WEB, {}, 3, "ends inside a message"),
        (b"", WEB, {}, 12, "one message, not 0"),
        (framed(CAR_1, CAR_1), WEB, {}, 12, "one message, not 2"),
        (framed(CAR_1, flags=0x80), WEB, {}, 3, "flags 0x80"),
        (framed(CAR_1, flags=1), WEB, {}, 13, "no grpc-encoding header"),
        (framed(CAR_1, flags=1), WEB, {"grpc-encoding": "gzip"}, 3, "not valid gzip"),
        (framed(CAR_1), WEB, {"grpc-encoding": "snappy"}, 12, "Use gzip or identity"),
        (framed(CAR_1), WEB, {"grpc-timeout": "soon"}, 3, "digits and a unit"),
        (framed(CAR_1), WEB, {"grpc-timeout": "0n"}, 4, "client's timeout"),
        (framed(CAR_1), WEB, {"key-bin": "?"}, 3, "must be base64"),
        (b"AAAA?AAA", TEXT, {}, 3, "must be base64"),
        (framed(b'{"id": "x"}'), "application/grpc-web+json", {}, 3, "The field id "),
        (framed(b'{"id": '), "application/grpc-web+json", {}, 3, "not valid JSON"),
    ],
)
def test_a_faulty_call_is_told_why_and_reaches_no_service(route, logbook, body, kind, headers, code, words):
    ending = trailers(post(route, f"{LOG}/GetCar", body, kind, headers))

    assert (int(ending["grpc-status"]), logbook.seen) == (code, [])
    assert words in ending["grpc-message"]


@pytest.mark.parametrize(
    ("method", "target", "headers", "status", "words"),
    [
        ("POST", "GetCar", {"content-type": "application/grpc-web+thrift"}, 415, "Use a content type"),
        ("POST", "GetCar", {"content-type": "text/plain"}, 415, "Use a content type"),
        ("POST", "GetCar", {"content-type": "application/grpc"}, 415, "--grpc-port"),
        ("POST", "GetCar", {"content-type": STREAM}, 415, "is unary. Send it application/json"),
        ("POST", "Coach", {}, 415, f"streams. Send it {STREAM}"),
        ("POST", "GetCar", {"connect-protocol-version": "2"}, 400, "version 1"),
        ("POST", "GetCar", {"connect-timeout-ms": "-1"}, 400, "ten digits"),
        ("POST", "GetCar", {"content-encoding": "compress"}, 501, "Use gzip"),
        ("PUT", "GetCar", {}, 405, "by POST"),
        ("GET", "GetCar", {}, 415, "encoding=json"),
        ("GET", "GetCar?encoding=json", {}, 400, "message parameter"),
        ("GET", "GetCar?encoding=proto&base64=1&message=%C3%A5", {}, 400, "URL-safe base64"),
        ("GET", "GetCar?encoding=json&message=%7B%FF", {}, 400, "not valid utf-8"),
        ("GET", "ReplayTrip?encoding=json&message={}", {}, 405, "Use POST"),
    ],
)
def test_a_faulty_connect_call_has_an_http_status_too(route, logbook, method, target, headers, status, words):
    response = call(route, method, f"{LOG}/{target}", headers, {})

    assert (response.status, response.media_type, logbook.seen) == (status, "application/json", [])
    assert words in response.json()["message"]


def test_a_get_takes_plain_json_in_its_query(route):
    message = quote('{"id": "1", "note": "å+"}')
    assert call(route, "GET", f"{LOG}/GetCar?encoding=json&message={message}").json()["model"] == "Estate"


def test_a_field_that_the_message_lacks_is_refused_on_request(logbook):
    route = public(GrpcWeb(logbook.service, unknown="refuse"), "/log/*")
    assert "The field nope " in call(route, "POST", f"{LOG}/GetCar", body={"nope": 1}).json()["message"]


def test_the_service_sees_none_of_a_stream_with_a_faulty_message(route, logbook):
    response = post(route, f"{LOG}/UploadSamples", framed(b"{}", b'{"rpm": -1}'), STREAM)

    [(flags, ending)] = unframed(response.body)
    assert (response.status, flags, logbook.seen) == (200, 2, [])
    assert json.loads(ending)["error"]["message"].startswith("The field [1].rpm ")


@pytest.mark.parametrize(
    "path", [f"{LOG}/DeleteTrip", f"{LOG}/Nope", "/log", f"{LOG}.GetCar", "/log/logbook/v1.Logbook/GetCar"]
)
def test_a_hidden_unknown_or_respelled_method_is_denied_alike(logbook, path):
    route = public(GrpcWeb(Filter(logbook.service, {"logbook.v1.Logbook.DeleteTrip": Hide()})), "/log/*")

    ending = trailers(post(route, path, framed(CAR_1)))

    assert ending == {
        "grpc-status": "7",
        "grpc-message": "The method does not exist, or is not offered to this caller.",
    }
    assert logbook.seen == []


def test_what_is_decompressed_or_counted_has_a_limit_for_the_whole_body(route, logbook):
    large, headers = gzip.compress(bytes(17 * MB)), {"grpc-encoding": "gzip"}
    for body, words in ((framed(large, large, flags=1), "32 MB"), (framed(b"") * 100_001, "100,000 messages")):
        ending = trailers(post(route, f"{LOG}/UploadSamples", body, headers=headers))
        assert (ending["grpc-status"], words in ending["grpc-message"]) == ("8", True)
    unary = post(route, f"{LOG}/GetCar", large * 2, "application/proto", {"content-encoding": "gzip"})
    assert (unary.json()["code"], logbook.seen) == ("resource_exhausted", [])


@pytest.mark.parametrize(("offer", "size", "packed"), [("gzip", 2000, 1), ("gzip", 9, 0), ("br, gzip;q=0", 2000, 0)])
def test_gzip_is_for_large_answers_to_clients_that_ask(grpc_backend, offer, size, packed):
    backend = grpc_backend(TALK, One=echo)
    route, data = public(GrpcWeb(backend.service)), backend.proto.M(text="a" * size).SerializeToString()

    (flags, answer), _ = unframed(post(route, "/t.S/One", framed(data), WEB, {"grpc-accept-encoding": offer}).body)
    unary = post(route, "/t.S/One", data, "application/proto", {"accept-encoding": offer})

    assert (flags, gzip.decompress(answer) if packed else answer) == (packed, data)
    assert ("content-encoding" in unary.headers, unary.content) == (packed, data)


@pytest.mark.parametrize(("timeout", "least", "most"), [("3S", 1, 3.1), ("3000000u", 1, 3.1), ("1H", 5, 10.1)])
def test_the_service_gets_the_clients_timeout_within_the_routes(logbook, timeout, least, most):
    route = public(GrpcWeb(logbook.service), "/log/*", timeout=10)
    post(route, f"{LOG}/GetCar", framed(CAR_1), headers={"grpc-timeout": timeout})
    assert least < logbook.seen[0].time_remaining < most


def test_the_clients_timeout_also_ends_what_does_not_watch_it(logbook):
    async def slow(call, next):
        await asyncio.sleep(60)

    route = public(GrpcWeb(PerMethod(logbook.service, {"*": [slow]})), "/log/*")
    ending = trailers(post(route, f"{LOG}/GetCar", framed(CAR_1), headers={"grpc-timeout": "100m"}))
    assert (ending["grpc-status"], "client's timeout" in ending["grpc-message"]) == ("4", True)


def test_an_impatient_client_cannot_open_the_circuit(grpc_backend, store):
    backend = grpc_backend(TALK, One=lambda request, context: stall(request, context) if request.text else request)
    route = public(GrpcWeb(connector(backend, backend.proto.file, breaker=CircuitBreaker(errors=2))))

    for _ in range(4):
        response = call(route, "POST", "/t.S/One", {"connect-timeout-ms": "300"}, {"text": "stall"})
        assert (response.status, response.json()["code"]) == (504, "deadline_exceeded")
    assert call(route, "POST", "/t.S/One", body={}).status == 200


@pytest.mark.parametrize(("options", "headers"), [({"timeout": 1}, {}), ({}, {"grpc-timeout": "1S"})])
def test_a_buffered_stream_that_runs_out_of_time_keeps_its_messages(grpc_backend, options, headers, log):
    def many(request, context):
        yield request
        stall(request, context)

    route = public(GrpcWeb(grpc_backend(TALK, Many=many).service), **options)
    response = post(route, "/t.S/Many", framed(b""), headers=headers)

    assert (unframed(response.body)[0], trailers(response)["grpc-status"]) == ((0, b""), "4")
    assert log.lines[0]["status"] == 504


def test_an_answer_too_large_for_lambda_is_a_status(grpc_backend):
    backend = grpc_backend(TALK, One=lambda request, _: type(request)(text="a" * 5 * MB))
    ending = trailers(post(public(GrpcWeb(backend.service)), "/t.S/One", framed(b"")))
    assert (ending["grpc-status"], "Lambda's payload limit" in ending["grpc-message"]) == ("14", True)


def test_a_page_on_another_origin_can_call_and_read_a_refusal(logbook, store):
    cors, origin = Cors("https://app.test", expose=["trailer-cost"]), {"origin": "https://app.test"}
    route = Route("/log/*", policies=[cors, ApiKey()], to=GrpcWeb(logbook.service))
    names = "content-type, x-grpc-web, x-user-agent, grpc-timeout, connect-protocol-version, x-api-key"
    asking = {"access-control-request-method": "POST", "access-control-request-headers": names}

    preflight = call(route, "OPTIONS", f"{LOG}/GetCar", origin | asking)
    refusal = post(route, f"{LOG}/GetCar", framed(CAR_1), headers=origin)

    assert (preflight.status, preflight.headers["access-control-allow-headers"]) == (204, names)
    assert refusal.headers["access-control-allow-origin"] == "https://app.test"
    assert trailers(refusal)["grpc-status"] == "16"  # In the body, which needs no exposing.
    assert "trailer-cost" in refusal.headers.tokens("access-control-expose-headers")


def test_idempotency_replays_a_stream_with_its_status(logbook, store):
    route = public(GrpcWeb(logbook.service), "/log/*", [Idempotency()])
    first, again = (post(route, f"{LOG}/Coach", framed(b""), headers={"idempotency-key": "1"}) for _ in range(2))
    assert (again.body, trailers(again)["grpc-status"], len(logbook.seen)) == (first.body, "0", 1)


def test_among_protocols_it_takes_only_its_own_requests(logbook):
    service = logbook.service
    route = public(Protocols(GrpcWeb(service), GraphQL(service), Rest(service)), "/log/*")
    version = {"connect-protocol-version": "1"}

    assert trailers(post(route, f"{LOG}/GetCar", framed(CAR_1)))["grpc-status"] == "0"
    assert post(route, f"{LOG}/GetCar", CAR_1, "application/proto").media_type == "application/proto"
    assert call(route, "POST", f"{LOG}/GetCar", version, {"id": 1}).json()["model"] == "Estate"
    assert call(route, "POST", f"{LOG}/GetCar?connect=v1", body={"id": 1}).json()["model"] == "Estate"
    assert call(route, "GET", f"{LOG}/GetCar?connect=v1&encoding=json&message=").json()["code"] == "not_found"

    assert call(route, "POST", f"{LOG}/Coach", body=[{}]).json() == [{"text": "Carry on."}]
    assert call(route, "GET", "/log/v1/cars/1?connect=v1").json()["field"] == "connect"
    assert call(route, "POST", "/log/graphql", body={"query": "{__typename}"}).json() == {
        "data": {"__typename": "Query"}
    }


def test_the_adapter_loads_no_grpcio():
    code = "import sys; from gatelet.adapters import GrpcWeb; print('grpc' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


def test_mistakes_are_named(logbook):
    with pytest.raises(ConfigError, match="Use a connector that describes"):
        GrpcWeb("127.0.0.1:9")
    with pytest.raises(ConfigError, match='End the path with "/\\*"'):
        public(GrpcWeb(logbook.service), "/log")
