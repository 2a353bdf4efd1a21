"""What the release wrote from back ends, addresses and methods is still found there.

format_1_scopes.json holds what `visit_every_scope` left in the stores, when the release of format 1 ran it.
"""

import json
import time
from pathlib import Path

import pytest

from gatelet import Identity, Route
from gatelet.adapters import Rest
from gatelet.aws.blocking import blocking
from gatelet.compose import Backend, Compose
from gatelet.connectors import Address, CircuitBreaker, Http, Mock
from gatelet.intermediaries import PerMethod
from gatelet.policies import Authenticate, Ban, Cache, Idempotency, Quota, RateLimit
from gatelet.state.tables import STATE
from tests.support.events import call

FIXTURE = Path(__file__).with_name("format_1_scopes.json")
WRITTEN_AT = 4_103_000_000


async def pass_on(request, inner):
    return await inner.request(request.method, request.path)


def counting(n):
    return [
        RateLimit(n, per="day"),
        RateLimit(n, per="day", by="route", name="protect"),
        Quota(n, by="user", name=f"quota {n}"),
        Ban(percent=50, window=3600 * n),
    ]


def visit_every_scope(url, service):
    """Gives the answers to the calls that have an idempotency key."""
    ann = Authenticate(lambda request: Identity(developer="acme", user="ann"))

    def visit(path, to, policies=(), method="GET", target=None):
        route = Route(path, api="shop", methods=[method], policies=[ann, *policies], to=to)
        return call(route, method, target or path, {"idempotency-key": path})

    def composed(*policies):
        return Compose(pass_on, inner=Backend(Mock("new"), policies=policies, forward=["idempotency-key"]))

    breaker = CircuitBreaker(percent=50)
    visit("/route", Mock("new"), [*counting(1), breaker, Cache(ttl=60)])
    visit("/backend", composed(*counting(2), breaker, Cache(ttl=60)))
    visit("/address", Http(Address(url, policies=counting(3))))
    visit("/*", Rest(PerMethod(service, {"*": [*counting(4), breaker]})), target="/v1/cars/1")
    return [
        visit("/pay", Mock("new"), [Idempotency()], "POST"),
        visit("/pay/backend", composed(Idempotency()), method="POST"),
        visit("/pay/address", Http(Address(url, policies=[Idempotency()])), method="POST"),
    ]


@pytest.fixture
def released(logbook, skip_ahead):
    """The gRPC server starts first, since it would wait for the real clock to catch up."""
    skip_ahead(WRITTEN_AT - time.time())
    return json.loads(FIXTURE.read_text())


def is_answer(item):
    return item["pk"].startswith("idempotency")


def test_counts_and_cache_entries_have_the_keys_that_the_release_gave_them(released, store, cache, backend, logbook):
    visit_every_scope(backend.url, logbook.service)

    counts = {item["pk"] for item in store.items(STATE) if not is_answer(item)}
    assert counts == {item["pk"] for item in released["state"] if not is_answer(item)}
    assert sorted(key.decode() for key in cache.entries()) == released["cache"]


def test_an_answer_that_the_release_kept_is_replayed_in_its_scope(released, store, cache, backend, logbook, skip_ahead):
    kept = [*filter(is_answer, released["state"])]
    for item in kept:
        blocking(STATE.put(item))
    # The release dated these by another clock than the rest.
    skip_ahead(min(item["ttl"] for item in kept) - 3600 - time.time())

    answers = visit_every_scope(backend.url, logbook.service)

    assert [answer.headers.get("idempotent-replayed") for answer in answers] == ["true"] * 3
    assert [seen.method for seen in backend.seen] == ["GET"]
