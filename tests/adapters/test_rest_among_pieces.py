"""Rest with the policies and compositions that were written for HTTP back ends."""

import pytest

from gatelet import ConfigError
from gatelet.adapters import Rest
from gatelet.compose import Backend, Batch
from gatelet.http.problem import Problem
from gatelet.intermediaries import PerMethod
from gatelet.policies import Cache, Idempotency, Jwt, Require
from tests.support.events import call, public
from tests.support.services import echo

PROTO = """
    message M { int32 id = 1; }
    service S {
      rpc Get(M) returns (M) { option (google.api.http) = {get: "/m/{id}"}; }
      rpc Add(M) returns (M) { option (google.api.http) = {post: "/m" body: "*"}; }
    }"""
KEY = {"idempotency-key": "k1"}


@pytest.fixture
def server(grpc_backend):
    return grpc_backend(PROTO, Get=echo, Add=echo)


def test_a_methods_refusal_does_not_use_up_an_idempotency_key(server, store):
    async def busy(call, next):
        if "x-busy" in call.headers:
            raise Problem(429, "Later.")
        return await next(call)

    route = public(PerMethod(server.service, {"*": [busy]}), policies=[Idempotency()])

    responses = [call(route, "POST", "/m", KEY | more, {"id": 1}) for more in ({"x-busy": "1"}, {}, {})]

    assert [response.status for response in responses] == [429, 200, 200]
    assert (responses[2].json(), len(server.seen)) == ({"id": 1}, 1)


def test_idempotency_may_not_replay_in_front_of_a_methods_own_authentication(server, store, issuer, log):
    route = public(PerMethod(server.service, {"*": [Jwt(issuer.url, audience="api")]}), policies=[Idempotency()])

    assert call(route, "POST", "/m", KEY | issuer.bearer()).status == 500
    assert "Idempotency cannot tell apart the callers whom Jwt verifies" in log.lines[0]["faults"][0]
    assert server.seen == []


def test_a_back_ends_cache_may_not_answer_in_front_of_a_methods_guard(server):
    guarded = Rest(PerMethod(server.service, {"*": [Require(scopes=["staff"])]}))

    with pytest.raises(ConfigError, match="Cache would answer callers whom Require refuses"):
        Backend(guarded, policies=[Cache(ttl=60, shared=True)])


def test_a_batch_gives_each_call_its_own_outcome(server):
    items = [{"method": "GET", "path": "/m/1"}, {"method": "POST", "path": "/m", "body": {"id": "x"}}]

    first, second = call(public(Batch(Rest(server.service))), "POST", "/", body=items).json()

    assert (first["body"], second["status"], second["body"]["field"]) == ({"id": 1}, 400, "id")


def test_a_cache_keeps_a_methods_answer(server, cache):
    route = public(server.service, policies=[Cache(ttl=60)])

    assert [call(route, "GET", f"/m/{id}").json()["id"] for id in (1, 2, 1)] == [1, 2, 1]
    assert len(server.seen) == 2
