import pytest

from gatelet import ConfigError, Problem, Response, Route
from gatelet.aws.blocking import blocking
from gatelet.connectors import Mock
from gatelet.policies import ApiKey, Ban, RateLimit
from gatelet.state.bans import BanRecord
from gatelet.state.tables import STATE, together
from tests.support.events import call


async def as_asked(request):
    if request.path == "/dead":
        raise Problem(502, "The back end could not be reached.")
    return Response(int(request.path[1:] or 200))


def play(route, *statuses, **options):
    return [route.call(f"/{status}", **options).status for status in statuses]


def listed():
    return blocking(BanRecord.page(limit=10)).items


def test_a_ban_starts_at_the_count_lasts_its_duration_and_ends_with_a_clean_slate(guarded, skip_ahead):
    route = guarded(Ban(errors=3, duration=30, window=600), to=as_asked)
    assert play(route, 404, 200, 500, 302, 400, 200) == [404, 200, 500, 302, 400, 429]
    assert int(route.call().headers["retry-after"]) == pytest.approx(30, abs=10)
    assert play(route, 200, developer="globex") == [200]
    assert [(ban.by, ban.client, ban.errors) for ban in listed()] == [("developer", "acme", 3)]

    skip_ahead(30)
    assert (play(route, 404, 404, 200), listed()) == ([404, 404, 200], [])


def test_the_window_slides_and_its_item_stays_small(guarded, store, skip_ahead):
    route = guarded(Ban(errors=3, window=100), to=as_asked)
    for _ in range(12):
        assert play(route, 500) == [500]
        skip_ahead(56)
    assert len(store.items(STATE)[0]) <= 9
    assert play(route, 500, 500, 200) == [500, 500, 429]


@pytest.mark.parametrize(
    ("statuses", "banned"),
    [
        ([500, 500, 500], False),
        ([500, 500, 200, 200], True),
        ([200] * 6 + [500] * 5, False),
        ([200] * 6 + [500] * 6, True),
    ],
)
def test_a_percentage_counts_after_the_least_number_of_requests_over_all_instances(
    guarded, skip_ahead, statuses, banned
):
    instances = [guarded(Ban(percent=50, min_requests=4), to=as_asked) for _ in range(3)]
    assert [play(instances[place % 3], status)[0] for place, status in enumerate(statuses)] == statuses
    skip_ahead(1)
    assert len(listed()) == banned
    assert instances[1].call().status == (429 if banned else 200)


def test_every_instance_honours_a_ban_and_its_lifting_within_a_second(guarded, skip_ahead):
    first, second = (guarded(Ban(errors=2), to=as_asked) for _ in range(2))
    assert play(first, 500) + play(second, 500) == [500, 500]
    skip_ahead(0.9)
    assert play(first, 200) + play(second, 200) == [429, 429]
    blocking(together(listed()[0].deleting()))
    skip_ahead(0.9)
    assert play(first, 500, 200) + play(second, 200) == [500, 200, 200]


@pytest.mark.parametrize(
    ("by", "one", "another"),
    [
        ("caller", {"user": "ann"}, {"user": "bob"}),
        ("header:Device", {"device": "1"}, {"device": "2"}),
        ("header:Device", {"device": "1"}, {"device": "1", "developer": "globex"}),
        ("query:id", {"target": "/?id=1"}, {"target": "/?id=2"}),
        ("cookie:id", {"cookie": "id=1"}, {"cookie": "id=2"}),
        ("body:user.id", {"body": {"user": {"id": 1}}}, {"body": {"user": {"id": 2}}}),
        ("body:id", {"body": b"id=1", "content-type": "application/x-www-form-urlencoded"}, {"body": b"{"}),
        ("body:id", {"body": b'{"id": "\\u00e5\\n"}'}, {"body": {"id": "x" * 9000}}),
        (lambda request: request.headers["device"], {"device": "1"}, {"device": "2"}),
    ],
)
def test_a_client_is_told_by_whatever_by_names(guarded, by, one, another):
    route = guarded(Ban(errors=1, by=by), to=Mock(status=400))
    assert [route.call(**client).status for client in (one, one, another, another)] == [400, 429, 400, 429]


def test_two_rules_keep_their_own_counts(guarded):
    route = guarded(Ban(errors=4, by="caller"), Ban(errors=4, by="developer"), to=Mock(status=400))
    assert route.passes(6) == 4


def test_a_credential_that_tells_clients_apart_is_not_stored(guarded, store):
    guarded(Ban(errors=1, by="header:Session"), to=Mock(status=400)).call(session="s3cret")
    assert [ban.client for ban in listed()] == [None]
    assert "s3cret" not in str(store.items(STATE))


def test_only_the_chosen_statuses_of_the_back_end_count(guarded):
    assert play(guarded(Ban(errors=1, statuses=[401, "5xx"]), to=as_asked), 404, "dead", 401, 200) == [
        404,
        502,
        401,
        429,
    ]
    assert guarded(Ban(errors=1), RateLimit(1, per="day")).passes(3) == 1
    assert len(listed()) == 1


def test_refusals_can_count_so_that_guessing_keys_is_banned(store):
    route = Route("/", policies=[Ban(errors=2, by="ip", refusals=True), ApiKey()], to=Mock())
    assert [call(route, headers={"x-api-key": "guess"}).status for _ in range(3)] == [401, 401, 429]


def test_a_busy_healthy_client_costs_few_calls(guarded, store, skip_ahead):
    route = guarded(Ban(errors=10, percent=50))
    for count in (300, 300):
        store.calls.clear()
        for _ in range(count):
            route.call()
            skip_ahead(0.01)
    assert len(store.calls) <= 0.06 * count


def test_with_the_store_away_traffic_passes_but_a_known_ban_holds(guarded, store, skip_ahead, log):
    route = guarded(Ban(errors=1), to=as_asked)
    play(route, 500)
    store.fault = "error"
    skip_ahead(2)
    assert play(route, 200) + play(route, 500, developer="globex") == [429, 500]
    assert "DynamoDB" in log.lines[-1]["faults"][0]
    assert guarded(Ban(errors=1, on_outage="refuse")).call().status == 503


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({}, "Give errors"),
        ({"percent": 0}, "above 0"),
        ({"errors": 1, "by": "header"}, "header:X"),
        ({"errors": 1, "statuses": "5xx"}, "list of"),
    ],
)
def test_an_unclear_ban_is_refused(options, advice):
    with pytest.raises(ConfigError, match=advice):
        Ban(**options)
