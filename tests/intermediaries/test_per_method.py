import asyncio
from collections import Counter

import grpc
import pytest

from gatelet import Problem, Request, Response, Route, policies, transforms
from gatelet.adapters import Rest
from gatelet.aws.blocking import blocking
from gatelet.config.needs import Extra, needs_of
from gatelet.connectors import CircuitBreaker
from gatelet.intermediaries import Filter, Hide, PerMethod
from gatelet.policies import AnyOf, ApiKey, Ban, Cache, IpFilter, Jwt, Public, Quota, RateLimit, Require
from gatelet.schema.call import Call, Payload
from gatelet.schema.errors import RpcError
from gatelet.schema.service import invoke
from gatelet.state.tables import together
from gatelet.state.terms import Grant
from gatelet.transforms import Fields, Headers
from tests.support.events import call, public

GET, LIST, TRIPS = (f"logbook.v1.Logbook.{name}" for name in ("GetCar", "ListCars", "ListTrips"))
ACME = {"developer": "acme"}


def statuses(route, *targets, headers=None):
    return [call(route, "GET", f"/v1/{target}", headers).status for target in targets]


def at_once(service, *names):
    """A handler that makes many calls for one request, as GraphQL does."""

    async def one(request, rpc):
        try:
            return (await invoke(service, Call(request, rpc, Payload(rpc.input, b"", from_client=True)))).code
        except RpcError as error:
            return error.code.name

    async def handle(request):
        return Response.from_json(await asyncio.gather(*(one(request, service.description.method(n)) for n in names)))

    return handle


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ({GET: True}, [401, 200, 200]),
        ({f"{GET} ,\n{TRIPS}": True}, [401, 200, 401]),
        ({"logbook.v1.Logbook.*": True, LIST: False}, [401, 200, 401]),
        ({"logbook.*": True}, [401, 401, 401]),
        ({"*": True, GET: False}, [200, 401, 401]),
    ],
)
def test_a_method_gets_the_last_rule_that_matches_it(logbook, rest, rules, expected):
    route = rest(PerMethod(logbook.service, {key: [Require()] * closed for key, closed in rules.items()}))

    assert statuses(route, "cars/1", "cars", "trips") == expected
    assert len(logbook.seen) == expected.count(200)


def test_a_method_demands_its_own_token_and_scope(logbook, issuer, log):
    route = public(PerMethod(logbook.service, {GET: [Jwt(issuer.url, audience="api"), Require(scopes=["cars"])]}))

    absent, short, enough = (
        call(route, "GET", "/v1/cars/1", headers) for headers in ({}, issuer.bearer(), issuer.bearer(scope="cars"))
    )

    assert (absent.json()["code"], absent.headers["www-authenticate"]) == ("UNAUTHENTICATED", "Bearer")
    assert (short.json()["code"], enough.status) == ("PERMISSION_DENIED", 200)
    assert [(line.get("refused_by"), line.get("user")) for line in log.lines] == [
        ("Jwt", None),
        ("Require", "u1"),
        (None, "u1"),
    ]
    (seen,) = logbook.seen
    assert (seen.metadata["x-gatelet-user"], "authorization" in seen.metadata) == ("u1", False)
    assert Extra("jwt") in needs_of(route)


def test_what_one_method_has_verified_serves_no_other_call(logbook, issuer):
    async def late(request, next):
        await asyncio.sleep(0.2)
        return await next(request)

    rules = {
        LIST: [AnyOf(Jwt(issuer.url, audience="api"))],
        GET: [late, Require()],
        "logbook.v1.Logbook.GetTrip": [late, Jwt(issuer.url, audience="another")],
        TRIPS: [late],
    }
    route = public(at_once(PerMethod(logbook.service, rules), *rules, LIST))

    codes = call(route, headers=issuer.bearer()).json()

    assert codes == ["OK", "PERMISSION_DENIED", "UNAUTHENTICATED", "OK", "OK"]
    assert {(seen.method, seen.metadata.get("x-gatelet-user")) for seen in logbook.seen} == {
        ("ListCars", "u1"),
        ("ListTrips", None),
    }


def test_keys_and_addresses_are_checked_per_method(logbook, store):
    route = public(PerMethod(logbook.service, {GET: [ApiKey()], LIST: [IpFilter(deny="203.0.113.0/24")]}))

    assert statuses(route, "cars/1", "cars", "trips") == [401, 403, 200]
    assert statuses(route, "cars/1", headers=store.key()) == [200]


@pytest.mark.parametrize("limit", [RateLimit(2, per="hour"), Quota(2, per="day")])
def test_a_rule_counts_its_methods_together_and_apart_from_other_rules(logbook, rest, store, limit):
    route = rest(PerMethod(logbook.service, {f"{GET}, {LIST}": [limit], TRIPS: [limit]}))

    assert statuses(route, "cars/1", "cars", "cars/1", "cars", headers=ACME) == [200, 200, 429, 429]
    assert statuses(route, "trips", "trips", "trips", headers=ACME) == [200, 200, 429]
    assert statuses(route, "cars", headers={"developer": "other"}) == [200]
    refusal = call(route, "GET", "/v1/cars", ACME)
    assert (refusal.json()["code"], refusal.headers["ratelimit-remaining"]) == ("RESOURCE_EXHAUSTED", "0")
    assert int(refusal.headers["retry-after"]) > 0


def test_a_rule_counts_apart_from_the_route(logbook, rest, store):
    route = rest(PerMethod(logbook.service, {LIST: [Quota(2)]}), Quota(10))

    assert statuses(route, *["trips"] * 3, *["cars"] * 3, *["trips"] * 5) == [200] * 5 + [429] + [200] * 4 + [429]


def test_a_grant_replaces_the_routes_limit_and_not_a_methods(logbook, rest, store):
    blocking(together(Grant(api="fleet", developer="acme", rates=[{"n": 4, "per": "hour"}]).saving()))
    route = rest(PerMethod(logbook.service, {LIST: [RateLimit(1, per="hour")]}), RateLimit(1, per="hour"))

    assert statuses(route, "cars", "cars", "trips", "trips", "trips", headers=ACME) == [200, 429, 200, 200, 429]


def test_each_call_of_one_request_counts(logbook, store):
    service = PerMethod(logbook.service, {LIST: [RateLimit(60, per="day")]})
    route = public(at_once(service, *[LIST] * 50), policies=[RateLimit(60, per="day")])

    assert Counter(call(route).json()) == {"OK": 50}
    assert Counter(call(route).json()) == {"OK": 10, "RESOURCE_EXHAUSTED": 40}


def test_a_limit_counts_by_a_field_of_the_message(logbook, rest, store):
    route = rest(PerMethod(logbook.service, {TRIPS: [RateLimit(1, per="hour", by="body:carId")]}))

    assert statuses(route, "cars/1/trips", "cars/2/trips", "trips?car_id=1") == [200, 200, 429]


def test_a_ban_shuts_a_caller_out_of_its_rule_alone(logbook, rest, store):
    route = rest(PerMethod(logbook.service, {GET: [Ban(errors=2)], LIST: [Ban(errors=2)]}), Ban(errors=50))

    assert statuses(route, "cars/8", "cars/9", "cars/1", "cars") == [404, 404, 429, 200]


def test_another_calls_refusal_does_not_excuse_an_error(logbook, store):
    service = PerMethod(logbook.service, {LIST: [Require()], GET: [Ban(errors=1)]})
    route = public(at_once(service, LIST, GET))

    assert [call(route).json()[1] for _ in range(2)] == ["NOT_FOUND", "RESOURCE_EXHAUSTED"]


@pytest.mark.parametrize("method", ["One", "Many", "Fail"])
def test_headers_edits_metadata_and_trailers(grpc_backend, method):
    def one(request, context):
        context.set_trailing_metadata([("x-node", "db7"), ("x-cost", "3")])
        return context.abort(grpc.StatusCode.ABORTED, "No.") if method == "Fail" else request

    backend = grpc_backend(
        "message M {} service S { rpc One(M) returns (M); rpc Fail(M) returns (M); rpc Many(M) returns (stream M); }",
        One=one,
        Fail=one,
        Many=lambda *arguments: iter([one(*arguments)]),
    )
    edits = [Headers(set={"x-tier": "gold"}), Headers(on="response", remove=["x-node"], set={"x-via": "rule"})]

    headers = call(
        public(PerMethod(backend.service, {"*": edits})), "POST", f"/t.S/{method}", {"x-tier": "own"}
    ).headers

    assert backend.seen[0].metadata["x-tier"] == "gold"
    assert [headers.get(name) for name in ("x-node", "x-cost", "x-via")] == [None, "3", "rule"]


def test_your_own_function_reads_and_changes_both_messages(logbook, rest):
    async def own(request, next):
        if request.json()["id"] == "13":
            raise Problem(409, "Not that one.")
        request.payload.message.id -= 1
        reply = await next(request)
        reply.payload.message.model += f" by {request.rpc.name}"
        return reply

    route = rest(PerMethod(logbook.service, {GET: [own]}))

    assert call(route, "GET", "/v1/cars/2").json()["model"] == f"Estate by {GET}"
    assert call(route, "GET", "/v1/cars/13").json()["code"] == "ABORTED"


@pytest.mark.parametrize("filter_outside", [True, False])
def test_it_stacks_with_a_filter_in_either_order(logbook, rest, filter_outside):
    rules, hidden = {f"{GET}, {LIST}": [Require()]}, {f"logbook.v1.Car.vin, {LIST}": Hide()}
    stacked = Filter(PerMethod(logbook.service, rules), hidden), PerMethod(Filter(logbook.service, hidden), rules)
    route = rest(stacked[not filter_outside])

    assert statuses(route, "cars/1", "cars") == [401, 403]
    assert set(call(route, "GET", "/v1/cars/1", ACME).json()) == {"id", "model", "fuel", "labels"}


def test_it_decodes_nothing(grpc_backend, send, store):
    backend = grpc_backend("message M {} service S { rpc Get(M) returns (M); }", Get=lambda *_: b"\xff no message")
    service = PerMethod(backend.service, {"*": [RateLimit(5), CircuitBreaker(errors=5), policies.Metrics()]})

    assert send(service, "Get", b"", request=Request()) == [b"\xff no message"]


async def own_policy(request, next):
    return await next(request)


@pytest.mark.parametrize(
    ("rules", "advice"),
    [
        ({"logbook.v1.Logbook.GetCra": []}, f"GetCra matches no method. Did you mean {GET}?"),
        ({f"{LIST}, GetCar": []}, f"GetCar matches no method. Did you mean {GET}?"),
        ({"logbook.v1.Logbook": []}, "Did you mean logbook.v1.Logbook.*?"),
        ({"logbook.v1.Logbok.*": []}, "Did you mean logbook.v1.Logbook.*?"),
        ({"getCar": []}, f"Did you mean {GET}?"),
        ({"get_car": []}, f"Did you mean {GET}?"),
        ({"zzz": []}, "Names are written in full, such as logbook.v1.Logbook.Coach."),
        ({"logbook.v1.Logbook.Get*": []}, "A selector is a full name"),
        ({f"{GET},": []}, "A selector is a full name"),
        ({(GET, LIST): []}, "Put commas between several."),
        ({GET: [Require()], "*": []}, 'never applies, since the last matching rule wins. Move it after "*".'),
        ({}, "Use a dict of selectors"),
        ([Require()], "Use a dict of selectors"),
        ({GET: Require()}, "Use a list of policies"),
        ({GET: [Require]}, "Add the parentheses"),
        ({GET: [Hide()]}, "A policy is an async function"),
        ({GET: [Require(), ApiKey()]}, "Require would run before the caller is known. Move it after ApiKey."),
        ({GET: [Require(paths=["/v1/*"])]}, "Let the selector choose."),
        ({GET: [Require(methods=["GET"])]}, "Let the selector choose."),
        ({GET: [Public()]}, "cannot undo the route's authentication"),
        ({GET: [Fields(drop=["vin"])]}, "Hide fields with Filter."),
        ({GET: [Headers(set={"Grpc-Timeout": "1S"})]}, "Grpc-Timeout belongs to the protocol"),
        ({"logbook.v1.Logbook.Coach": [RateLimit(1, by="body:road")]}, "takes a stream"),
    ],
)
def test_a_mistake_is_reported_with_its_fix(logbook, mistakes, rules, advice):
    (said,) = mistakes(lambda: PerMethod(logbook.service, rules))

    assert advice in said


@pytest.mark.parametrize(
    "policy",
    [
        Cache(),
        policies.Compress(),
        policies.Idempotency(),
        policies.Cors(origins=["https://app.example.com"]),
        policies.Errors(),
        policies.Validate(body={"type": "object"}),
        transforms.Query(remove=["a"]),
        transforms.XmlToJson(),
        transforms.JsonToXml(),
    ],
    ids=lambda policy: type(policy).__name__,
)
def test_a_policy_for_http_messages_is_sent_to_the_route(logbook, mistakes, policy):
    assert mistakes(lambda: PerMethod(logbook.service, {GET: [own_policy, policy]})) == [
        f"{type(policy).__name__} works on HTTP messages, not on typed calls. Put it in the route's policies."
    ]


def test_a_cache_may_not_answer_in_front_of_a_methods_guard(logbook, log):
    route = Route("/*", policies=[Public(), Cache()], to=Rest(PerMethod(logbook.service, {GET: [Require()]})))

    assert call(route, "GET", "/v1/cars/1").status == 500
    assert "Cache would answer callers whom Require refuses. Remove one of them." in log.lines[0]["faults"][0]
