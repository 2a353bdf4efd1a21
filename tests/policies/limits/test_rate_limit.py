import pytest

from gatelet import Route
from gatelet.connectors import Mock
from gatelet.policies import ApiKey, RateLimit
from tests.support.events import call, public

pytestmark = pytest.mark.usefixtures("store")


def statuses(route, count, **options):
    return [call(route, **options).status for _ in range(count)]


def keyed(*limits, api="orders"):
    return Route("/*", api=api, policies=[ApiKey(), *limits], to=Mock())


def test_replies_count_down_to_a_429_that_says_when_to_come_back(skip_ahead):
    route = public(Mock(), policies=[RateLimit(2, per="hour")])
    first, second, refused = (call(route) for _ in range(3))

    assert [response.headers["ratelimit-remaining"] for response in (first, second, refused)] == ["1", "0", "0"]
    assert (first.headers["ratelimit-limit"], first.headers["ratelimit-policy"]) == ("2", "2;w=3600;burst=2")
    assert int(second.headers["ratelimit-reset"]) == pytest.approx(3600, abs=30)
    assert (refused.status, int(refused.headers["retry-after"])) == (429, pytest.approx(1800, abs=30))
    skip_ahead(int(refused.headers["retry-after"]))
    assert statuses(route, 2) == [200, 429]


def test_a_long_rest_saves_up_no_more_than_the_burst(skip_ahead):
    route = public(Mock(), policies=[RateLimit(10, per=3600, burst=2)])
    for _ in range(2):
        assert statuses(route, 3) == [200, 200, 429]
        skip_ahead(86_400)


def test_each_request_costs_one_write_and_a_flood_none(store):
    route = public(Mock(), policies=[RateLimit(5, per="day")])
    assert statuses(route, 50) == [200] * 5 + [429] * 45
    assert store.calls == ["UpdateItem"] * 5


def test_a_developers_keys_share_a_bucket_for_each_api(store):
    def status(developer, api):
        return call(keyed(RateLimit(1, per="day"), api=api), headers=store.key(developer)).status

    callers = [("acme", "orders"), ("acme", "orders"), ("acme", "billing"), ("globex", "orders")]
    assert [status(*caller) for caller in callers] == [200, 429, 200, 200]


@pytest.mark.parametrize(
    ("first", "second", "status"),
    [
        ("203.0.113.1", "203.0.113.1", 429),
        ("203.0.113.1", "203.0.113.2", 200),
        ("203.0.113.1", "::ffff:203.0.113.1", 429),
        ("2001:db8::1", "2001:db8::2", 429),
        ("2001:db8::1", "2001:db8:0:1::1", 200),
    ],
)
def test_a_public_caller_is_counted_by_the_address_that_the_platform_saw(first, second, status):
    route = public(Mock(), policies=[RateLimit(1, per="day")])
    call(route, client=first)
    assert call(route, client=second, headers={"x-forwarded-for": "198.51.100.9"}).status == status


def test_a_raised_limit_applies_at_once():
    assert statuses(public(Mock(), policies=[RateLimit(1, per="day")]), 2) == [200, 429]
    assert statuses(public(Mock(), policies=[RateLimit(100, per="minute")]), 1) == [200]


@pytest.mark.parametrize("counts", [(2, 9), (9, 2)])
def test_stacked_limits_report_the_one_with_least_left(counts):
    response = call(public(Mock(), policies=[RateLimit(count, per="day") for count in counts]))
    assert (response.headers["ratelimit-limit"], response.headers["ratelimit-remaining"]) == ("2", "1")


@pytest.mark.parametrize("fault", ["error", "throttle", "stall"])
@pytest.mark.parametrize(("on_outage", "status"), [("allow", 200), ("refuse", 503)])
def test_an_outage_has_the_chosen_outcome_and_is_logged(store, log, fault, on_outage, status):
    store.fault = fault
    assert call(public(Mock(), policies=[RateLimit(1, on_outage=on_outage)], timeout=1)).status == status
    assert "DynamoDB" in log.lines[0]["faults"][0]
    assert 1 <= len(store.calls) <= 4
