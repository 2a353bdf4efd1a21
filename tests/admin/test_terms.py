"""Plans, grants and users' limits, as routes then apply them."""

import json

import pytest

from gatelet import Identity, Route
from gatelet.aws.blocking import blocking
from gatelet.connectors import Mock
from gatelet.policies import ApiKey, Authenticate, RateLimit
from gatelet.state.terms import Plan
from tests.support.events import call

GRANT, PLAN = "/admin/apis/orders/grants/acme", "/admin/apis/orders/plans/gold"
LIMITS = "/admin/developers/acme/user-limits"


def statuses(headers, count=1, policy=None):
    route = Route("/*", api="orders", policies=[policy or ApiKey(), RateLimit(100, per="day")], to=Mock())
    return [call(route, headers=headers).status for _ in range(count)]


def test_a_plan_limits_those_on_it_and_usage_shows_the_count(admin, store):
    admin.put(PLAN, json={"quotas": [{"n": 2, "per": "month"}]})
    admin.put(GRANT, json={"plan": "gold"})

    assert statuses(store.key(), 3) == [200, 200, 429]
    usage = admin.get(f"{GRANT}/usage").json()
    assert (usage["day"]["used"], usage["month"]["used"]) == (0, 2)
    assert usage["month"]["resets_at"].endswith("-01T00:00:00Z")


def test_only_the_options_that_were_given_are_stored(admin):
    rates = [{"n": 5, "per": 1.5, "burst": None, "lease": None}, {"n": 9, "burst": 2, "lease": False}]
    admin.put(PLAN, json={"rates": rates, "quotas": []})

    stored = blocking(Plan.find("orders", "gold"))
    assert stored.rates == [{"n": 5, "per": 1.5}, {"n": 9, "per": "second", "burst": 2, "lease": False}]
    assert stored.quotas == []


@pytest.mark.parametrize("lease", [False, True])
def test_the_most_extreme_limits_that_are_accepted_also_work(admin, store, log, lease):
    most, year = 10**12, 366 * 86_400
    rates = [{"n": most, "per": 0.001}, {"n": 1, "per": year, "burst": most}, {"n": 1, "per": year}]
    terms = {"rates": [rate | {"lease": lease} for rate in rates], "quotas": [{"n": most, "lease": lease}]}
    assert admin.put(GRANT, json=terms).status_code == 200
    assert statuses(store.key()) == [200]
    assert "faults" not in log.lines[-1]


@pytest.mark.parametrize(
    ("terms", "named"),
    [
        ({"rates": [{"n": 0}]}, "rates.0: RateLimit(n=0): Use a whole number"),
        ({"rates": [{"n": 10**13}]}, "rates.0"),
        ({"rates": [{"n": True}]}, "rates.0.n"),
        ({"rates": [{"n": 1, "burst": 0}]}, "burst=0"),
        ({"rates": [{"n": 1, "per": "month"}]}, 'rates.0.per: Use "second"'),
        ({"rates": [{"n": 1, "per": 1e-200}]}, "rates.0.per"),
        ({"rates": [{"n": 1, "per": float("inf")}]}, "rates.0"),
        ({"rates": [{"n": 1, "per": 1e9}]}, "at most 31,622,400"),
        ({"rates": [{"n": 1, "by": "ip"}]}, "rates.0.by"),
        ({"rates": [{"n": 1}] * 6}, "at most 5"),
        ({"quotas": [{"n": 1, "per": "hour"}]}, "quotas.0.per"),
        ({"quotas": [{"n": 1, "burst": 1}]}, "quotas.0.burst"),
        ({"quotas": [{"n": 1}, {"n": 2, "per": "month"}]}, "one quota for each period"),
        ({"\ud800": 1}, ""),
    ],
)
def test_a_limit_that_a_route_would_refuse_is_not_stored(admin, everything, terms, named):
    for path in (PLAN, GRANT, LIMITS):
        refusal = admin.put(path, content=json.dumps(terms))
        assert (refusal.status_code, named in refusal.json()["detail"]) == (422, True)
    assert everything() == {}


def test_a_grant_needs_a_plan_of_its_own_api(admin, everything):
    admin.put("/admin/apis/billing/plans/gold", json={})
    before = everything()
    assert admin.put(GRANT, json={"plan": "gold"}).json()["detail"] == "plan: The API orders has no plan gold."
    assert everything() == before


def test_a_plan_in_use_cannot_be_deleted(admin, world):
    assert admin.delete(PLAN).json()["detail"] == "The plan is in use by acme. Change those grants first."
    admin.delete(GRANT)
    assert [admin.delete(PLAN).status_code for _ in range(2)] == [204, 404]


def test_a_withdrawal_closes_the_api_even_to_a_key_without_a_grant(admin, store):
    key = store.key()
    assert admin.delete(GRANT).status_code == 204
    assert statuses(key) == [403]


def test_granting_again_opens_the_api(admin, world):
    admin.delete(GRANT)
    assert admin.get(GRANT).json()["withdrawn_at"]
    assert admin.put(GRANT, json={}).json()["withdrawn_at"] is None
    assert statuses({"x-api-key": world.own.key}) == [200]


def test_withdrawing_from_a_mistyped_developer_does_not_pass_for_done(admin, world):
    assert [admin.delete(f"/admin/apis/orders/grants/{name}").status_code for name in ("acne", "globex")] == [404, 404]


@pytest.mark.parametrize("user", ["auth0|a/b?c#d%2F+ é", "all", "é" * 1024])
def test_one_users_limits_take_the_place_of_the_default(admin, user):
    admin.put(LIMITS, json={"rates": [{"n": 1, "per": "day"}]})
    admin.put(LIMITS, params={"user": user}, json={"rates": [{"n": 2, "per": "day"}]})

    def as_user(name):
        return statuses({}, 3, Authenticate(lambda _: Identity(developer="acme", user=name)))

    assert (as_user(user), as_user("bob")) == ([200, 200, 429], [200, 429, 429])
    assert [item["user"] for item in admin.get(f"{LIMITS}/all").json()["items"]] == [None, user]
    assert admin.delete(LIMITS, params={"user": user}).status_code == 204
    assert [admin.get(LIMITS, params=params).status_code for params in ({"user": user}, {})] == [404, 200]


@pytest.mark.parametrize("query", ["user=", "usr=ann"])
def test_a_slip_in_the_query_does_not_change_every_users_limits(admin, everything, query):
    assert admin.put(f"{LIMITS}?{query}", json={"rates": []}).status_code == 422
    assert everything() == {}


def test_renaming_a_developer_keeps_their_age(admin, skip_ahead):
    created = admin.put("/admin/developers/A\u030asa", json={}).json()
    skip_ahead(100)
    admin.put("/admin/developers/\u00c5sa", json={"name": "Åsa AB"})
    assert admin.get("/admin/developers").json()["items"] == [created | {"name": "Åsa AB"}]
