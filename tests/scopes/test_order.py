"""Which lists are accepted, and what their policies get to see."""

import pytest

from gatelet import ConfigError, Response, Route, Setting, policies, transforms
from gatelet.compose import Backend
from gatelet.config.options import collecting_mistakes
from gatelet.connectors import Address, Http, Mock, OpenApi
from gatelet.core.traits import BuiltIn
from gatelet.intermediaries import PerMethod
from gatelet.policies import ApiKey, Cache, Cors, Public, RateLimit, Require
from tests.support.events import call, public


def own(**attributes):
    async def mine(request, next):
        return Response(200, "early") if attributes.get("answers_early") else await next(request)

    vars(mine).update(attributes)
    return mine


def advice_for(build):
    """What `gatelet check` would say."""
    with collecting_mistakes() as mistakes:
        build()
    return [mistake.advice for mistake in mistakes]


def test_an_address_may_not_have_a_cache_before_a_guard():
    unsafe = [Cache(ttl=60, shared=True), Require(roles=["admin"])]
    advice = "Cache would answer callers whom Require refuses. Move it after that."

    assert advice_for(lambda: public(Mock(), policies=unsafe)) == [advice]
    assert advice_for(lambda: Address("http://b.internal", policies=unsafe)) == [advice]
    with pytest.raises(ConfigError, match=advice):
        Address("http://b.internal", policies=unsafe)


@pytest.mark.parametrize("outer", ["route", "back end", "method"])
def test_nothing_may_answer_early_in_front_of_a_guard_on_an_address(outer, spec):
    guarded, early = Http(Address("http://b.internal", policies=[Require()])), [own(answers_early=True)]
    build = {
        "route": lambda: public(guarded, policies=early),
        "back end": lambda: Backend(guarded, policies=early),
        "method": lambda: PerMethod(OpenApi(spec, guarded), {"*": early}),
    }

    assert advice_for(build[outer]) == ["mine would answer callers whom Require refuses. Put both in one list."]


@pytest.mark.parametrize("attribute", ["public", "authenticates", "traits"])
def test_no_attribute_of_ones_own_policy_opens_a_route(log, attribute):
    policy = own(**{attribute: Public().traits if attribute == "traits" else True})

    assert call(Route("/", policies=[policy], to=Mock())).status == 500
    assert "The route has no authentication" in log.lines[0]["faults"][0]


@pytest.mark.parametrize(
    "attribute",
    ["around", "joined_with", "merge", "cost", "reword", "origins", "path", "by", "when", "forward", "extra_methods"],
)
def test_an_unrelated_attribute_of_ones_own_policy_or_handler_means_nothing(store, cache, attribute):
    async def handler(request):
        return Response(200, "answer")

    setattr(handler, attribute, 7)
    listed = [RateLimit(5), Cache(ttl=60), own(**{attribute: 7}), own()]

    assert call(public(handler, policies=listed, methods=["GET"])).text == "answer"


def test_an_outermost_policy_sees_no_forged_header_and_keeps_its_own(api):
    seen = []

    async def first(request, next):
        seen.extend(request.headers)
        request.headers["x-tenant"] = "acme"
        return await next(request)

    first.outermost = True
    forged = {"x-gatelet-user": "x", "x_gatelet_roles": "admin", "connection": "x-tenant"}

    assert call(public(Http(api.url), policies=[first]), headers=forged).status == 200
    assert seen == ["host"]
    assert (api.last.headers["x-tenant"], api.last.headers.get("x-gatelet-user")) == ("acme", None)


@pytest.mark.parametrize(
    ("attribute", "flaw"),
    [
        ("answers_early", "would answer callers whom ApiKey refuses"),
        ("reads_identity", "would run before the caller is known"),
        ("answers_again", "would run before the caller is known"),
    ],
)
def test_an_outermost_policy_is_judged_where_it_runs(log, attribute, flaw):
    route = Route("/", policies=[ApiKey(), own(outermost=True, **{attribute: True})], to=Mock())

    assert call(route).status == 500
    assert log.lines[0]["faults"] == [
        f"mine {flaw}. It is outermost, so it runs first wherever it is listed. Remove that, and list it after ApiKey."
    ]


def test_an_outermost_guard_may_be_listed_after_a_cache():
    assert advice_for(lambda: public(Mock(), policies=[Cache(), own(outermost=True, authorizes=True)])) == []


def test_a_credentials_place_may_be_a_setting(store, monkeypatch):
    monkeypatch.setenv("KEY_HEADER", "X-Api-Key")
    route = Route("/", policies=[ApiKey(header=Setting("KEY_HEADER")), RateLimit(5)], to=Mock())

    assert call(route, headers=store.key()).status == 200


def test_a_subclass_can_set_the_attributes_that_ones_own_policy_can():
    class Early(RateLimit):
        answers_early = True

    assert advice_for(lambda: public(Mock(), policies=[Early(5), Require()])) == [
        "Early would answer callers whom Require refuses. Move it after that."
    ]


def test_built_in_policies_show_their_traits_as_those_attributes():
    assert (Cache.answers_early, Cache().answers_early, Cache().outermost) == (True, True, False)
    assert (Cors("*").outermost, Require().authorizes, bool(Require().reads_identity)) == (True, True, True)


@pytest.mark.parametrize("module", [policies, transforms])
def test_every_policy_of_gatelets_has_traits(module):
    """Otherwise it would pass for an author's own, which may stand in any scope."""
    assert [name for name in module.__all__ if not issubclass(getattr(module, name), BuiltIn)] == []
