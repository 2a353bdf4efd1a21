import time

import grpc
import pytest

from gatelet.adapters import GrpcWeb
from gatelet.aws.blocking import blocking
from gatelet.compose import Backend, Compose
from gatelet.connectors import Address, CircuitBreaker, Grpc, Http
from gatelet.intermediaries import PerMethod
from gatelet.policies import Require
from gatelet.state.circuits import CircuitRecord
from tests.backends.logbook import PROTO, running
from tests.backends.scripted import reply
from tests.support.events import call, public

pytestmark = pytest.mark.usefixtures("store")


def states():
    return {record.address: record.state(time.time()) for record in blocking(CircuitRecord.page(limit=10)).items}


def play(route, *targets):
    answers = (call(route, "GET", target) for target in targets)
    return ["open" if b"left alone" in answer.body else answer.status for answer in answers]


def test_each_method_has_a_circuit_that_admins_see(logbook, rest, skip_ahead):
    route = rest(PerMethod(logbook.service, {"*": [CircuitBreaker(errors=2, statuses=["NOT_FOUND"])]}))

    assert play(route, "/v1/cars/8", "/v1/cars/9", "/v1/cars/1", "/v1/cars") == [404, 404, "open", 200]
    assert states() == {"logbook.v1.Logbook.GetCar": "open", "logbook.v1.Logbook.ListCars": "closed"}
    refusal = call(route, "GET", "/v1/cars/1")
    assert (refusal.json()["code"], len(logbook.seen)) == ("UNAVAILABLE", 3)
    assert 0 < int(refusal.headers["retry-after"]) <= 30

    skip_ahead(31)
    assert play(route, "/v1/cars/1", "/v1/cars/1") == [200, 200]
    assert set(states().values()) == {"closed"}


def test_by_default_it_counts_the_codes_that_are_5xx(grpc_backend):
    backend = grpc_backend(
        "message M { string code = 1; }"
        'service S { rpc Get(M) returns (M) { option (google.api.http).get = "/{code}"; } }',
        Get=lambda request, context: context.abort(grpc.StatusCode[request.code], "No."),
    )
    route = public(PerMethod(backend.service, {"*": [CircuitBreaker(errors=2)]}))

    assert play(route, "/NOT_FOUND", "/ABORTED", "/DATA_LOSS", "/INTERNAL", "/ABORTED") == [404, 409, 500, 500, "open"]


@pytest.mark.parametrize("on_route", [True, False])
def test_no_answer_always_counts(on_route):
    with running() as gone:
        service = Grpc(gone.target, proto=str(PROTO), tls=False)
    breaker = [CircuitBreaker(errors=1, statuses=["DATA_LOSS"])]
    route = public(service, policies=breaker) if on_route else public(PerMethod(service, {"*": breaker}))

    assert play(route, "/v1/cars", "/v1/cars") == [502, "open"]


def test_a_refusal_further_in_neither_counts_nor_closes_the_circuit(logbook, rest, skip_ahead):
    rule = [CircuitBreaker(errors=1, statuses=["4xx"]), Require(when=lambda each: each.json()["id"] != "7")]
    route = rest(PerMethod(logbook.service, {"*": rule}))

    assert play(route, "/v1/cars/7", "/v1/cars/7", "/v1/cars/9", "/v1/cars/1") == [401, 401, 404, "open"]
    skip_ahead(31)
    assert play(route, "/v1/cars/7", "/v1/cars/9", "/v1/cars/1") == [401, 404, "open"]


@pytest.mark.parametrize("on_route", [True, False])
def test_a_clients_own_timeout_opens_no_circuit(grpc_backend, on_route):
    backend = grpc_backend(
        "message M {} service S { rpc Get(M) returns (M); }", Get=lambda request, _: time.sleep(0.6) or request
    )
    breaker = [CircuitBreaker(errors=1)]
    route = public(GrpcWeb(PerMethod(backend.service, {"*": breaker * (not on_route)})), policies=breaker * on_route)

    answers = [call(route, "POST", "/t.S/Get", headers, {}) for headers in ({"connect-timeout-ms": "300"}, {})]

    assert [answer.status for answer in answers] == [504, 200]


def test_on_a_route_it_has_one_circuit_and_knows_a_services_codes(logbook):
    route = public(logbook.service, "/log/*", [CircuitBreaker(errors=1, statuses=["NOT_FOUND"])])

    assert play(route, "/log/v1/cars/x", "/log/v1/cars/9", "/log/v1/cars") == [400, 404, "open"]
    assert states() == {"/log/*": "open"}


def test_routes_and_a_compositions_back_ends_each_have_their_own(scripted):
    async def both(request, good, bad):
        return {"good": (await good.get("/200")).status, "bad": (await bad.get("/500", fallback=0)).status}

    breaker, http = CircuitBreaker(errors=1), Http(scripted(lambda seen: reply(int(seen.target[-3:]))).url)
    backends = {name: Backend(http, policies=[breaker]) for name in ("good", "bad")}

    assert play(public(http, "/a/*", [breaker], methods=["GET"]), "/a/404", "/a/500", "/a/200") == [404, 500, "open"]
    assert play(public(Compose(both, **backends), "/b"), "/b") == [200]
    assert states() == {"GET,HEAD /a/*": "open", "/b good": "closed", "/b bad": "open"}


def test_with_the_store_away_it_steps_aside(logbook, rest, store):
    store.fault = "error"
    route = rest(PerMethod(logbook.service, {"*": [CircuitBreaker(errors=1, statuses=[404])]}))

    assert play(route, "/v1/cars/9", "/v1/cars/1") == [404, 200]


def test_among_an_addresses_policies_it_is_a_mistake(mistakes):
    assert mistakes(lambda: Address("http://127.0.0.1:9", policies=[CircuitBreaker(errors=1)])) == [
        "For a circuit per address, give the connector breaker=."
    ]
