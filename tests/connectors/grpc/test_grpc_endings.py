"""How a call ends. The races in grpc.aio are lost one time in ten or so, hence the repeats."""

import asyncio
import threading

import grpc
import pytest

from gatelet import Request, Response
from gatelet.adapters import GrpcWeb
from gatelet.http.problem import Problem
from gatelet.intermediaries import PerMethod
from gatelet.schema.call import Call, Payload
from gatelet.schema.service import invoke
from tests.support.events import call, public
from tests.support.services import echo

PROTO = """
    message M { string text = 1; int32 size = 2; }
    service S {
      rpc Get(M) returns (M);
      rpc Watch(M) returns (stream M);
      rpc Upload(stream M) returns (M);
      rpc Chat(stream M) returns (stream M);
    }"""


def refusing(request, context):
    context.send_initial_metadata([("x-region", "north")])
    context.set_trailing_metadata([("x-cost", "3")])
    context.abort(grpc.StatusCode.NOT_FOUND, "No such car.")


@pytest.fixture
def watched(grpc_backend):
    """Its stream stays open until the gateway ends it."""
    ended = threading.Event()

    def watch(request, context):
        context.add_callback(ended.set)
        yield request
        ended.wait(20)

    backend = grpc_backend(PROTO, Watch=watch)
    backend.ended = ended
    return backend


def test_a_stream_that_fails_before_any_message_keeps_its_leading_metadata(grpc_backend):
    route = public(grpc_backend(PROTO, Watch=refusing).service)

    assert {call(route, "POST", "/t.S/Watch").headers.get("x-region") for _ in range(100)} == {"north"}


@pytest.mark.parametrize("method", ["Upload", "Chat"])
def test_a_refusal_in_the_midst_of_a_clients_stream_keeps_its_status(grpc_backend, method):
    route = public(grpc_backend(PROTO, **{method: refusing}).service)

    responses = [call(route, "POST", f"/t.S/{method}", body=[{}] * 30) for _ in range(100)]

    assert {(response.status, response.headers.get("x-cost")) for response in responses} == {(404, "3")}


def test_an_answer_in_the_midst_of_a_clients_stream_leaves_no_task(grpc_backend):
    service = grpc_backend(PROTO, Upload=lambda requests, _: next(requests)).service
    rpc = service.description.method("t.S.Upload")

    async def endless():
        yield Payload(rpc.input, b"\x10\x07", from_client=True)
        await asyncio.Event().wait()

    async def run():
        reply = await invoke(service, Call(Request(), rpc, endless()))
        return reply.json(), len(asyncio.all_tasks())

    with asyncio.Runner(loop_factory=asyncio.new_event_loop) as runner:
        assert runner.run(run()) == ({"size": 7}, 1)


@pytest.mark.parametrize(("code", "status"), [("NOT_FOUND", 404), ("PERMISSION_DENIED", 403)])
def test_a_refusal_that_quotes_the_client_is_not_taken_for_a_broken_connection(grpc_backend, code, status):
    backend = grpc_backend(PROTO, Get=lambda sent, context: context.abort(grpc.StatusCode[code], f"No {sent.text}."))

    response = call(public(backend.service), "POST", "/t.S/Get", body={"text": "ipv4:GOAWAY"})

    assert (response.status, response.json()["detail"]) == (status, "No ipv4:GOAWAY.")


def test_metadata_may_be_as_large_as_an_http_back_ends_headers(grpc_backend):
    def get(request, context):
        context.set_trailing_metadata([("x-large", "a" * request.size)])
        return echo(request, context)

    route = public(grpc_backend(PROTO, Get=get).service)

    fitting, beyond = (call(route, "POST", "/t.S/Get", body={"size": size}) for size in (60_000, 70_000))

    assert len(fitting.headers["x-large"]) == 60_000
    assert (beyond.status, beyond.json()["detail"]) == (502, "The back end's metadata is larger than 65,536 bytes.")


def test_a_stream_that_a_methods_policy_drops_is_cancelled(watched):
    async def second_thoughts(call, next):
        await next(call)
        raise Problem(403, "Not after all.")

    assert call(public(PerMethod(watched.service, {"*": [second_thoughts]})), "POST", "/t.S/Watch").status == 403
    assert watched.ended.wait(5)


def test_a_stream_that_a_routes_policy_drops_unread_is_cancelled(watched, serve):
    async def replace(request, next):
        await next(request)
        return Response(204)

    client = serve(public(GrpcWeb(watched.service), policies=[replace], stream=True))

    response = client.post("/t.S/Watch", content=bytes(5), headers={"content-type": "application/grpc-web+proto"})

    assert response.status_code == 204
    assert watched.ended.wait(5)
