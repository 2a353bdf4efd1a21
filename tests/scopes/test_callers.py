"""What one call learns about its caller reaches no other."""

import asyncio

import pytest

from gatelet import Identity, Request, Route
from gatelet.compose import Backend, Batch, Compose
from gatelet.connectors import Address, Http
from gatelet.policies import AnyOf, ApiKey, Authenticate, IpFilter, Jwt, Public, RateLimit, Require
from tests.backends.scripted import reply
from tests.support.events import call, public


def item(path, headers=None):
    return {"method": "GET", "path": path, "headers": headers or {}}


def users_at(backend):
    return {seen.target: seen.headers.get("x-gatelet-user") for seen in backend.seen}


def statuses(response):
    return [envelope["status"] for envelope in response.json()]


async def yielding(request, next):
    """Lets the calls beside this one run."""
    for _ in range(5):
        await asyncio.sleep(0)
    return await next(request)


def named(request):
    name = request.headers.get("x-name")
    return Identity(user=name) if name else None


@pytest.fixture(params=["lambda", "asgi"])
def post(request, serve):
    """Posts a batch through each front end, and gives the items' statuses."""
    if request.param == "lambda":
        return lambda route, items: statuses(call(route, "POST", "/", None, items))
    return lambda route, items: statuses(serve(route).post("/", json=items))


def test_each_batch_item_reaches_the_back_end_as_its_own_user(api, issuer, store, post):
    policies = [Jwt(issuer.url, audience="api"), RateLimit(100, by="user")]
    route = public(Batch(Backend(Http(api.url), policies=policies)))

    assert post(route, [item(f"/{user}", issuer.bearer(sub=user)) for user in "abc"]) == [200, 200, 200]
    assert users_at(api) == {"/a": "a", "/b": "b", "/c": "c"}


@pytest.mark.parametrize("concurrency", [1, 50])
def test_an_item_with_no_token_does_not_pass_as_the_administrator_beside_it(api, issuer, post, concurrency):
    policies = [AnyOf(Jwt(issuer.url, audience="api"), anonymous=True), Require(roles=["admin"])]
    route = public(Batch(Backend(Http(api.url), policies=policies), concurrency=concurrency))

    assert post(route, [item("/admin", issuer.bearer(roles=["admin"])), item("/nobody")]) == [200, 401]
    assert users_at(api) == {"/admin": "u1"}


def test_an_item_is_not_told_the_challenges_of_the_item_beside_it(api, issuer):
    async def both(request, optional, strict):
        await optional.get("/optional")
        return await strict.get("/strict", optional=True)

    optional = Backend(Http(api.url), policies=[AnyOf(Jwt(issuer.url, audience="api"), anonymous=True)])
    response = call(public(Compose(both, optional=optional, strict=Backend(Http(api.url), policies=[Require()]))))

    assert (response.status, response.headers.get("www-authenticate")) == (403, None)


def test_a_composed_call_keeps_its_caller_from_the_function_and_from_later_calls(api):
    async def in_turn(request, verifying, plain):
        await verifying.get("/verified", headers={"x-name": "ann"})
        await plain.get("/later")
        return {"user": request.identity.user}

    verifying = Backend(Http(api.url), policies=[Authenticate(named)])
    response = call(public(Compose(in_turn, verifying=verifying, plain=Http(api.url))))

    assert response.json() == {"user": None}
    assert users_at(api) == {"/verified": "ann", "/later": None}


def test_an_attempt_keeps_its_caller_from_the_next_address(scripted):
    verifying, plain = scripted(reply(503)), scripted(reply(503))
    route = public(Http(Address(verifying.url, policies=[Authenticate(named)]), plain.url, failover=1))

    for _ in range(2):  # Each address comes first once.
        call(route, headers={"x-name": "ann"})

    assert [seen.headers.get("x-gatelet-user") for seen in verifying.seen + plain.seen] == ["ann", "ann", None, None]


@pytest.mark.parametrize("scope", ["back end", "address", "method"])
def test_an_inner_scope_adds_to_the_routes_caller_for_its_own_call_only(scoped, api, issuer, store, log, scope):
    afterwards = []

    async def look_back(request, next):
        response = await next(request)
        afterwards.append((request.identity.developer, request.identity.user))
        return response

    route = Route("/*", policies=[ApiKey(), look_back], to=scoped(scope, [Jwt(issuer.url, audience="api")]))

    assert call(route, "GET", "/x", store.key() | issuer.bearer(sub="ann")).status == 200
    assert (api.last.headers["x-gatelet-developer"], api.last.headers["x-gatelet-user"]) == ("acme", "ann")
    assert afterwards == [("acme", None)]
    assert (log.lines[-1]["developer"], log.lines[-1]["user"]) == ("acme", "ann")


@pytest.mark.parametrize(("own", "logged"), [(None, "ann"), ("sender", "sender")])
def test_the_log_names_the_routes_user_or_else_the_first_items(api, log, own, logged):
    batch = Batch(Backend(Http(api.url), policies=[Authenticate(named)]), concurrency=1)
    route = Route("/", policies=[Authenticate(named) if own else Public()], to=batch)

    call(route, "POST", "/", {"x-name": own or ""}, [item("/1", {"x-name": "ann"}), item("/2", {"x-name": "bob"})])

    assert log.lines[-1]["user"] == logged


def test_an_address_is_chosen_by_the_caller_of_each_item(scripted):
    anns, others = scripted(), scripted()
    to = Http(Address(anns.url, when=lambda request: request.identity.user == "ann"), others.url)
    route = public(Batch(Backend(to, policies=[Authenticate(named), yielding])))

    call(route, "POST", "/", None, [item(f"/{name}", {"x-name": name}) for name in ("ann", "bob")])

    assert (users_at(anns), users_at(others)) == ({"/ann": "ann"}, {"/bob": "bob"})


@pytest.mark.parametrize(("client", "status"), [("198.51.100.1", 200), ("192.0.2.1", 403)])
def test_a_batch_item_cannot_choose_the_address_that_it_comes_from(api, client, status):
    office = IpFilter(allow="198.51.100.0/24", trusted_hops=1)
    route = public(Batch(Backend(Http(api.url), policies=[office])))
    items = [item("/x", {"x-forwarded-for": "198.51.100.1"})]

    assert statuses(call(route, "POST", "/", {"x-forwarded-for": client}, items)) == [status]


def test_a_copy_of_a_request_is_the_same_call_and_a_derived_call_is_not():
    request = Request()
    copy, derived = request.copy(), request.derive("GET", "/")

    derived.identity = Identity(user="bob")
    copy.identity = Identity(user="ann")

    assert (request.identity.user, derived.identity.user) == ("ann", "bob")
