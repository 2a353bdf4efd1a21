"""Who is counted, and how limits, quotas and the admin API's terms combine."""

import time
from datetime import UTC, datetime

import pytest

from gatelet import Route
from gatelet.aws.blocking import blocking
from gatelet.connectors import Mock
from gatelet.policies import ApiKey, Jwt, Quota, RateLimit
from gatelet.state.quotas import Period
from gatelet.state.tables import STATE, together
from gatelet.state.terms import EVERY_USER, Grant, Plan, UserLimits
from tests.support.events import call


def daily(n, **options):
    return RateLimit(n, per="day", **options)


def per_day(n):
    return [{"n": n, "per": "day"}]


async def between(request, next):
    return await next(request)


@pytest.fixture(autouse=True)
def _early_in_a_month(skip_ahead):
    skip_ahead(Period.around(time.time(), "month").end + 60 - time.time())


@pytest.mark.parametrize(
    ("by", "same", "other"),
    [
        ("developer", {"user": "bob"}, {"developer": "globex"}),
        ("user", {"client": "198.51.100.1"}, {"user": "bob"}),
        ("user", {}, {"developer": "globex"}),
        ("ip", {"developer": "globex"}, {"client": "198.51.100.1"}),
        ("header:Device", {"user": "bob"}, {"device": "2"}),
        (lambda request: request.query.get("shop"), {"user": "bob"}, {"target": "/?shop=2"}),
    ],
)
@pytest.mark.parametrize("kind", [RateLimit, Quota])
def test_by_says_who_shares_a_limit(guarded, kind, by, same, other):
    route, first = guarded(kind(1, per="day", by=by)), {"user": "ann", "device": "1", "target": "/?shop=1"}
    assert [route.call(**first | change).status for change in ({}, same, other)] == [200, 429, 200]


def test_by_route_is_one_limit_for_all_callers_of_that_route(guarded):
    first, second = (guarded(daily(1, by="route"), path=path) for path in ("/*", "/b"))
    assert [first.call().status, first.call(developer="globex").status, second.call("/b").status] == [200, 429, 200]


@pytest.mark.parametrize("by", ["user", "header:Device", "body:id", lambda request: None])
def test_leaving_out_what_is_counted_escapes_nothing(guarded, by):
    assert guarded(daily(2, by=by)).passes(4) == 2


@pytest.mark.parametrize("arrangement", ["developer first", "user first", "apart"])
@pytest.mark.parametrize("kind", [RateLimit, Quota])
def test_a_user_whom_their_own_limit_refuses_does_not_use_up_the_developers(guarded, kind, arrangement):
    developer, user = kind(5, per="day"), daily(2, by="user")
    policies = {
        "developer first": [developer, user],
        "user first": [user, developer],
        "apart": [developer, between, user],
    }
    route = guarded(*policies[arrangement])
    assert [route.passes(8, user=name) for name in ("ann", "bob", "cy")] == [2, 2, 1]


def test_nor_does_the_developers_refusal_use_up_the_users(guarded, skip_ahead):
    route = guarded(RateLimit(1, per="minute"), Quota(2, by="user"))
    assert route.passes(1, user="bob") == 1
    assert guarded(*route.route.policies[1:]).passes(3, user="ann") == 0
    for _ in range(2):
        skip_ahead(61)
        assert route.passes(1, user="ann") == 1


def test_a_flood_against_stacked_limits_costs_no_writes(guarded, store):
    assert guarded(daily(20), Quota(20), RateLimit(2, per="hour")).passes(25) == 2
    assert store.calls.count("UpdateItem") == 6


def test_a_refusal_names_its_limit(guarded, log):
    route = guarded(daily(9), Quota(1, per="day", by="user"))
    route.call(user="ann")
    assert "quota of 1 per day for each user" in route.call(user="ann").json()["detail"]
    assert log.lines[-1]["refused_by"] == "Quota"


@pytest.mark.parametrize(
    ("per", "start", "seconds"),
    [("day", "2099-03-10T23:00", 3600), ("month", "2096-02-28T00:00", 2 * 86_400), ("month", "2099-12-31T23:58", 120)],
)
def test_a_quota_starts_again_with_the_utc_calendar(guarded, skip_ahead, per, start, seconds):
    skip_ahead(datetime.fromisoformat(start).replace(tzinfo=UTC).timestamp() - time.time())
    route = guarded(Quota(2, per=per))
    assert route.passes(3) == 2
    assert int(route.call().headers["retry-after"]) == pytest.approx(seconds, abs=30)
    skip_ahead(seconds - 40)
    assert route.passes(1) == 0
    skip_ahead(40)
    assert route.passes(3) == 2


@pytest.mark.parametrize("apart", [[], [between]])
@pytest.mark.parametrize("counts", [(4, 6), (6, 4)])
def test_two_quotas_on_one_counter_count_a_request_once(guarded, counts, apart):
    assert guarded(Quota(counts[0]), *apart, Quota(counts[1], by="developer")).passes(8) == 4


def test_two_functions_count_apart_and_what_a_client_sent_is_not_stored(guarded, store):
    route = guarded(Quota(1, by=lambda request: request.query["a"]), Quota(1, by=lambda request: request.query["b"]))
    assert [route.call(target).status for target in ("/?a=s3cret&b=x", "/?a=x&b=s3cret")] == [200, 200]
    assert "s3cret" not in str(store.items(STATE))


def test_each_key_can_have_its_own_limit_but_not_by_its_removed_header(store, log):
    route = Route("/", policies=[ApiKey(), daily(1, by="key")], to=Mock())
    assert [call(route, headers=key).status for key in [store.key(), store.key()] * 2] == [200, 200, 429, 429]
    assert call(Route("/", policies=[ApiKey(), daily(1, by="header:x-api-key")], to=Mock())).status == 500
    assert 'Use by="key"' in log.lines[-1]["faults"][0]


def test_a_leased_route_shares_its_bucket_with_an_exact_one(guarded):
    assert guarded(daily(4)).passes(3) + guarded(daily(4, lease=True)).passes(3) == 4


def test_a_changed_quota_for_users_keeps_what_they_have_used(guarded, skip_ahead):
    route = guarded(daily(100))
    for allowance, passes in [(4, 4), (3, 0), (5, 1)]:
        blocking(together(UserLimits(developer="acme", user=EVERY_USER, quotas=per_day(allowance)).saving()))
        skip_ahead(5)
        assert route.passes(6, user="ann") == passes


def test_a_plan_replaces_the_routes_limit_and_an_override_the_plan_with_no_redeploy(guarded, skip_ahead):
    route = guarded(daily(1))
    assert route.passes(3) == 1
    blocking(together(Plan(api="orders", name="gold", rates=per_day(3)).saving()))
    for grant, passes in [({"plan": "gold"}, 3), ({"plan": "gold", "rates": per_day(5)}, 5), ({"rates": []}, 8)]:
        blocking(together(Grant(api="orders", developer="acme", **grant).saving()))
        skip_ahead(5)
        assert route.passes(8) == passes
    assert (route.passes(3, developer="globex"), guarded(daily(1), api="billing").passes(3)) == (1, 1)


def test_a_plan_can_add_a_quota_which_counts_once_and_keeps_its_count_through_an_upgrade(guarded, skip_ahead):
    route = guarded(daily(100), between, daily(100, by="user", on_outage="refuse"))
    for allowance, passes in [(3, 3), (5, 2)]:
        blocking(together(Grant(api="orders", developer="acme", quotas=[{"n": allowance, "per": "month"}]).saving()))
        skip_ahead(5)
        assert route.passes(6) == passes


@pytest.mark.parametrize("kept", [{"name": "exports"}, {"by": "user"}, {"by": "ip"}])
def test_a_plan_leaves_other_limits_alone(guarded, kept):
    blocking(together(Grant(api="orders", developer="acme", rates=per_day(9)).saving()))
    assert guarded(daily(2, **kept)).passes(4, user="ann") == 2


def test_a_developer_can_tighten_but_not_loosen_their_users_limits(guarded):
    limits = {EVERY_USER: 2, "vip": 100, "pest": 1}
    blocking(
        together(*(UserLimits(developer="acme", user=user, rates=per_day(n)).saving() for user, n in limits.items()))
    )
    route = guarded(daily(4, by="user"))
    assert [route.passes(6, user=user) for user in ("ann", "vip", "pest")] == [2, 4, 1]
    assert route.passes(6, user="pest", developer="globex") == 4


@pytest.mark.parametrize(("by", "status"), [(None, 200), ("developer", 200), ("ip", 200), ("user", 500)])
def test_a_limit_need_only_follow_the_authentication_that_it_reads(store, issuer, by, status):
    route = Route("/", policies=[ApiKey(), daily(5, by=by), Jwt(issuer.url, audience="api")], to=Mock())
    assert call(route, headers=store.key() | issuer.bearer()).status == status


@pytest.mark.parametrize("kind", [RateLimit, Quota])
def test_a_leased_limit_admits_most_of_its_allowance_in_few_writes(guarded, store, kind):
    route = guarded(kind(2000 if kind is Quota else 300, per="day", lease=True))
    assert route.passes(2100 if kind is Quota else 350) in (2000, *range(290, 301))
    assert store.calls.count("UpdateItem") <= (100 if kind is Quota else 15)


def test_a_leased_quota_keeps_its_block_if_the_answer_to_its_write_is_lost(guarded, store, log):
    route = guarded(Quota(250, per="day", lease=True))
    before = route.passes(100)
    store.lose_answer("UpdateItem")

    assert before + route.passes(160) == 250
    assert not any("faults" in line for line in log.lines)
