import asyncio
import time

import pytest

from gatelet import Request, Route
from gatelet.aws import boto
from gatelet.aws.blocking import blocking
from gatelet.connectors import Http
from gatelet.policies import ApiKey
from gatelet.state.attributes import pack
from gatelet.state.keys import Key
from gatelet.state.tables import CREDENTIALS, together
from tests.support.events import call

UNKNOWN = f"gl_{'0' * 16}_{'0' * 48}"


@pytest.fixture
def guarded(backend, store):
    return lambda **place: Route("/*", api="orders", policies=[ApiKey(**place)], to=Http(backend.url))


def test_the_back_end_learns_the_developer_and_never_the_key(guarded, store, backend):
    key = store.key("Åsa & Co", ["orders"])
    assert call(guarded(), headers=key | {"X-Gatelet-Developer": "root"}).status == 200
    assert [value for name, value in backend.last.fields if "developer" in name] == ["%C3%85sa%20&%20Co"]
    assert key["x-api-key"] not in str(backend.last)


@pytest.mark.parametrize("key", [None, "", "nonsense", "é" * 5000, UNKNOWN, f"{UNKNOWN}, other"])
def test_a_missing_or_unknown_key_is_a_401(guarded, backend, key):
    response = call(guarded(), headers={} if key is None else {"x-api-key": key})
    assert (response.status, backend.seen) == (401, [])
    assert "ApiKey" in response.headers["www-authenticate"]


def test_a_keys_id_alone_opens_nothing_even_once_it_is_cached(guarded, store):
    key = store.key()
    assert call(guarded(), headers=key).status == 200
    assert call(guarded(), headers={"x-api-key": key["x-api-key"][:-48] + "0" * 48}).status == 401


def test_a_key_for_another_api_is_a_403(guarded, store, backend):
    assert (call(guarded(), headers=store.key(apis=["billing"])).status, backend.seen) == (403, [])


def test_a_cached_key_expires_on_time(guarded, store, skip_ahead):
    key = store.key(expires_at=time.time() + 3)
    assert call(guarded(), headers=key).status == 200
    skip_ahead(3)
    assert call(guarded(), headers=key).json()["detail"] == "The API key is expired."


def test_a_revocation_holds_within_five_seconds(guarded, store, skip_ahead):
    key = store.key()
    assert call(guarded(), headers=key).status == 200
    blocking(together(blocking(Key.find(Key.id_in(key["x-api-key"]))).revoking(time.time())))
    skip_ahead(4.9)
    assert call(guarded(), headers=key).json()["detail"] == "The API key is revoked."


async def test_hits_and_misses_are_looked_up_once_and_nonsense_never(guarded, store):
    presented = [store.key()["x-api-key"], UNKNOWN.replace("_0", "_1"), "nonsense"]
    store.calls.clear()
    for _ in range(2):
        await asyncio.gather(*(guarded().handle(Request(headers={"x-api-key": key})) for key in presented * 5))
    assert store.calls == ["GetItem"] * 3  # The two keys, and the grant of the one that exists.


@pytest.mark.parametrize(
    ("place", "target", "headers"),
    [
        ({"query": "key"}, "/?a=%7e&key={key}&b[]", {"cookie": "a=1; b=2"}),
        ({"cookie": "key"}, "/?a=%7e&b[]", {"cookie": "a=1; key={key}; b=2"}),
        ({"header": "Authorization"}, "/?a=%7e&b[]", {"cookie": "a=1; b=2", "authorization": "Bearer {key}"}),
        ({"header": "K", "query": "key"}, "/?key={key}&a=%7e&b[]", {"cookie": "a=1; b=2", "k": "{key}"}),
    ],
)
def test_a_key_is_taken_from_its_place_and_the_rest_is_left_alone(guarded, store, backend, log, place, target, headers):
    key = store.key()["x-api-key"]
    call(
        guarded(**place), "GET", target.format(key=key), {name: text.format(key=key) for name, text in headers.items()}
    )

    assert (backend.last.target, backend.last.headers["cookie"]) == ("/?a=%7e&b[]", "a=1; b=2")
    assert key not in str(backend.last) + log.getvalue()


@pytest.mark.parametrize("fault", ["error", "throttle", "stall"])
def test_with_the_store_away_even_a_key_seen_before_is_refused(store, backend, skip_ahead, fault):
    route, key = Route("/*", policies=[ApiKey()], to=Http(backend.url), timeout=2), store.key()
    assert call(route, headers=key).status == 200
    skip_ahead(5)
    store.fault = fault
    assert (call(route, headers=key).status, len(backend.seen)) == (503, 1)
    store.fault = None
    assert call(route, headers=key).status == 200


def test_a_record_from_a_newer_release_is_not_guessed_at(guarded, store, log):
    key = store.key()
    boto.client("dynamodb").put_item(TableName=CREDENTIALS.name, Item=pack(store.items(CREDENTIALS)[0] | {"v": 2}))
    assert call(guarded(), headers=key).status == 503
    assert "format version 2" in log.lines[0]["faults"][0]
