"""An answer that is stored in one scope is not found from another, and a key is free if its call had no effect."""

import asyncio
from dataclasses import dataclass

import pytest

from gatelet import Identity, Piece, Problem, Response, Setting
from gatelet.compose import Backend, Batch, Compose
from gatelet.connectors import Address, Http, Mock
from gatelet.policies import Cache, Idempotency, RateLimit
from gatelet.transforms import Headers
from tests.backends.scripted import reply
from tests.scopes.conftest import pass_on
from tests.support.events import call, public
from tests.support.servers import free_port

pytestmark = pytest.mark.usefixtures("store")
KEY = {"idempotency-key": "k1"}


def is_test(request):
    return "x-test" in request.headers


def is_replayed(response):
    return "idempotent-replayed" in response.headers


@pytest.mark.parametrize(("policy", "method"), [(Cache(ttl=60), "GET"), (Idempotency(), "POST")])
def test_each_address_has_its_own_answers(scripted, cache, policy, method):
    test, live = scripted(reply(200, "test")), scripted(reply(200, "live"))
    route = public(Http(Address(test.url, when=is_test, policies=[policy]), Address(live.url, policies=[policy])))

    answers = [call(route, method, "/", KEY | headers).text for headers in ({"x-test": "1"}, {}) * 2]

    assert answers == ["test", "live", "test", "live"]
    assert (len(test.seen), len(live.seen)) == (1, 1)


def test_one_url_that_is_listed_twice_has_two_sets_of_answers(scripted):
    backend = scripted(lambda seen: reply(200, seen.headers["x-shop"]))
    shops = [Address(backend.url, policies=[Headers(set={"x-shop": shop}), Idempotency()]) for shop in "ab"]
    route = public(Http(*shops))

    assert {call(route, "POST", "/", KEY).text for _ in range(4)} == {"a", "b"}
    assert len(backend.seen) == 2


def test_an_addresss_answers_outlast_a_change_in_the_order(scripted):
    chosen, other = scripted(), scripted()
    addresses = [Address(chosen.url, when=is_test, policies=[Idempotency()]), other.url]

    answers = [call(public(Http(*each)), "POST", "/", KEY | {"x-test": "1"}) for each in (addresses, addresses[::-1])]

    assert [*map(is_replayed, answers)] == [False, True]


@pytest.mark.parametrize(("policy", "method"), [(Cache(ttl=60), "GET"), (Idempotency(), "POST")])
@pytest.mark.parametrize("depth", [1, 2])
def test_each_back_end_has_its_own_answers(api, cache, policy, method, depth):
    async def both(request, one, other):
        return [(await backend.request(method, "/x")).json()["number"] for backend in (one, other)]

    backend = Backend(Http(api.url), policies=[policy], forward=["idempotency-key"])
    if depth == 2:  # Both now hold a back end of the same name.
        backend = Backend(Compose(pass_on, inner=backend), forward=["idempotency-key"])
    route = public(Compose(both, one=backend, other=backend))

    assert [call(route, headers=KEY).json() for _ in range(2)] == [[1, 2], [1, 2]]


@pytest.mark.parametrize("scope", ["back end", "address"])
def test_a_route_and_a_scope_inside_it_can_each_keep_the_same_key(scoped, api, scope):
    route = public(scoped(scope, [Idempotency()]), policies=[Idempotency()])

    first, again = call(route, "POST", "/x", KEY), call(route, "POST", "/x", KEY)

    assert (first.status, is_replayed(first), again.json(), is_replayed(again)) == (200, False, {"number": 1}, True)


def test_the_back_ends_of_two_routes_keep_their_answers_apart(scoped):
    routes = [public(scoped("back end", [Idempotency()]), path, api="shop") for path in ("/a", "/b")]

    assert [call(route, "POST", route.path, KEY).json()["number"] for route in routes * 2] == [1, 2, 1, 2]


@pytest.mark.parametrize("scope", ["back end", "address", "method"])
def test_a_limits_refusal_in_any_scope_frees_the_key(scoped, api, skip_ahead, scope):
    route = public(scoped(scope, [RateLimit(1, per="hour")]), policies=[Idempotency()])
    call(route, "POST", "/x")

    assert call(route, "POST", "/x", KEY).status == 429
    skip_ahead(3600)
    assert (call(route, "POST", "/x", KEY).status, len(api.seen)) == (200, 2)


async def own_handler(request):
    return Response(200)


async def failing_handler(request):
    raise Problem(500, "It may have done anything.")


@pytest.mark.parametrize("first", [Http, own_handler, failing_handler])
def test_a_refusal_after_another_call_is_the_first_answer(api, first):
    async def both(request, first, second):
        await first.post("/x", optional=True)
        return await second.post("/x")

    async def refuse(request, next):
        raise Problem(429, "Later.")

    second = Backend(Mock(), policies=[refuse])
    to = Compose(both, first=Http(api.url) if first is Http else first, second=second)
    route = public(to, policies=[Idempotency()])

    answers = [call(route, "POST", "/", KEY) for _ in range(2)]

    assert [(answer.status, is_replayed(answer)) for answer in answers] == [(429, False), (429, True)]


def test_an_items_key_is_freed_whatever_the_item_beside_it_has_sent(api):
    async def refuse_if_asked(request, next):
        if "x-refuse" in request.headers:
            raise Problem(403, "No.")
        return await next(request)

    def post(*headers):
        items = [{"method": "POST", "path": "/x", "headers": each} for each in headers]
        return [envelope["status"] for envelope in call(route, "POST", "/", None, items).json()]

    route = public(Batch(Backend(Http(api.url), policies=[Idempotency(), refuse_if_asked]), concurrency=1))

    assert post({}, KEY | {"x-refuse": "1"}) == [200, 403]
    assert post(KEY) == [200]


def test_ones_own_handler_keeps_the_key_unless_its_connector_never_sent(log):
    unreachable = Http(f"http://127.0.0.1:{free_port()}")

    async def delegating(request):
        return await unreachable(request)

    def is_kept(handler):
        route = public(handler, policies=[Idempotency()], api=handler.__name__)
        return [is_replayed(call(route, "POST", "/", KEY)) for _ in range(2)][1]

    assert (is_kept(failing_handler), is_kept(delegating)) == (True, False)


def test_a_composition_that_fails_by_itself_keeps_the_key_though_its_calls_sent_nothing(api, cache):
    runs = []

    async def charge(request, prices):
        await prices.get("/x")
        runs.append(request.id)
        raise Problem(500, "It may have done anything.")

    route = public(Compose(charge, prices=Backend(Http(api.url), policies=[Cache(ttl=60)])), policies=[Idempotency()])
    call(route, "POST", "/")

    assert [is_replayed(call(route, "POST", "/", KEY)) for _ in range(2)] == [False, True]
    assert (len(runs), len(api.seen)) == (2, 1)


def test_a_cache_keeps_apart_what_an_authors_own_condition_tells_apart(cache):
    @dataclass(frozen=True)
    class Marking(Piece):
        when: object

        async def __call__(self, request, next):
            return Response(200, "test") if self.when(request) else await next(request)

    route = public(Mock("live"), policies=[Cache(ttl=60), Marking(is_test)])

    assert [call(route, headers=headers).text for headers in ({"x-test": "1"}, {})] == ["test", "live"]


def test_two_settings_with_one_url_have_two_sets_of_answers(scripted, monkeypatch):
    backend = scripted(lambda seen: reply(200, seen.headers["x-shop"]))
    shops = []
    for shop in "AB":
        monkeypatch.setenv(f"URL_{shop}", backend.url)
        shops.append(Address(Setting(f"URL_{shop}"), policies=[Headers(set={"x-shop": shop}), Idempotency()]))
    route = public(Http(*shops))

    assert {call(route, "POST", "/", KEY).text for _ in range(4)} == {"A", "B"}


def test_identical_gets_for_two_callers_are_two_calls(scripted):
    async def for_each(request, inner):
        calls = [request.derive("GET", "/x") for _ in range(2)]
        for each, user in zip(calls, ("ann", "bob"), strict=True):
            each.identity = Identity(user=user)
        return [part.text for part in await asyncio.gather(*map(inner.send, calls))]

    backend = scripted(lambda seen: reply(200, seen.headers["x-gatelet-user"]))

    assert call(public(Compose(for_each, inner=Http(backend.url)))).json() == ["ann", "bob"]


@pytest.mark.parametrize("option", ["host", "methods"])
def test_two_routes_on_one_path_keep_their_back_ends_answers_apart(api, option):
    async def write(request, inner):
        return await inner.post("/x")

    backend = Backend(Http(api.url), policies=[Idempotency()], forward=["idempotency-key"])
    answers = []
    for host, method in [("a.example", "PUT"), ("b.example", "PATCH")]:
        own = {"host": host} if option == "host" else {"methods": [method]}
        route = public(Compose(write, inner=backend), api="shop", **own)
        answers.append(call(route, method, "/", KEY | {"host": host}).json()["number"])

    assert answers == [1, 2]


def test_an_address_does_not_find_the_answer_that_a_route_has_kept(scoped):
    on_route = public(Mock("the route's"), policies=[Idempotency()], api="shop")
    at_address = public(scoped("address", [Idempotency()]), api="shop")

    assert [is_replayed(call(route, "POST", "/x", KEY)) for route in (on_route, at_address)] == [False, False]
