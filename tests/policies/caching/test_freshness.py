"""The rules of RFC 9111 at large are the conformance suite's. These are the options, and what that suite leaves out."""

import pytest

from gatelet.connectors import Http
from gatelet.http.dates import format_date, parse_date
from gatelet.http.limits import MB
from gatelet.policies import Cache
from tests.backends.scripted import RESET, STALL, reply
from tests.support.events import call, public


def cached(server, **options):
    return public(Http(server.url, read_timeout=0.5), policies=[Cache(**options)])


def texts(route, count, *arguments):
    return [int(call(route, *arguments).text.removeprefix("answer ")) for _ in range(count)]


def test_an_answer_is_stored_aged_and_revalidated_and_says_so(origin, skip_ahead, log):
    server = origin({"Cache-Control": "max-age=100", "ETag": '"a"'})
    answers = []
    for seconds in (0, 40, 70, 0):
        skip_ahead(seconds)
        answers.append(call(cached(server)))

    assert ({answer.text for answer in answers}, len(server.seen)) == ({"answer 1"}, 2)
    assert [answer.headers["cache-status"].partition("; ttl")[0] for answer in answers] == [
        "Gatelet; fwd=miss; fwd-status=200; stored",
        "Gatelet; hit",
        "Gatelet; fwd=stale; fwd-status=304; stored",
        "Gatelet; hit",
    ]
    assert int(answers[1].headers["age"]) == pytest.approx(40, abs=5)
    assert [line["cache"] for line in log.lines] == [{"miss": 1}, {"hit": 1}, {"revalidated": 1}, {"hit": 1}]


@pytest.mark.parametrize(
    ("headers", "status", "ttl", "stored"),
    [
        ({}, 200, None, False),
        ({}, 200, 30, True),
        ({}, 404, 30, True),
        ({"Date": "Sat, 01 Jan 2000 00:00:00 GMT"}, 200, 30, True),
        ({}, 500, 30, False),
        ({}, 401, 30, False),
        ({"Set-Cookie": "a=1"}, 200, 30, False),
        ({"Vary": "*"}, 200, 30, False),
        *((said, 200, 30, False) for said in ("no-store", "private", "no-cache", "max-age=0")),
    ],
)
def test_ttl_speaks_only_for_a_back_end_that_says_nothing(origin, skip_ahead, headers, status, ttl, stored):
    route = cached(origin(headers, status), ttl=ttl)
    assert texts(route, 2) == ([1, 1] if stored else [1, 2])
    skip_ahead(31)
    assert texts(route, 1) == ([2] if stored else [3])


def test_variants_are_kept_apart_and_side_by_side(origin):
    server = origin({"Cache-Control": "max-age=100", "Vary": "Accept-Language"})
    languages = ["sv", "da", "SV", "da", None]
    assert [texts(cached(server), 1, "GET", "/", each and {"accept-language": each})[0] for each in languages] == [
        1,
        2,
        1,
        2,
        3,
    ]


@pytest.mark.parametrize("failure", [RESET, STALL, reply(503)])
@pytest.mark.parametrize(
    ("said", "option", "survives"),
    [
        ("max-age=10", 0, False),
        ("max-age=10", 100, True),
        ("max-age=10, stale-if-error=100", 0, True),
        ("max-age=10, must-revalidate", 100, False),
    ],
)
def test_a_stale_answer_keeps_the_route_up_for_as_long_as_is_allowed(
    origin, skip_ahead, failure, said, option, survives
):
    server = origin(said)
    route = cached(server, stale_on_failure=option)
    call(route)
    server.failure = failure
    skip_ahead(50)
    assert (call(route).text == "answer 1") == survives
    skip_ahead(70)
    assert call(route).status >= 502


@pytest.mark.parametrize("status", [200, 404])
def test_what_the_back_end_has_replaced_does_not_come_back_as_stale(origin, skip_ahead, status):
    server = origin("max-age=10")
    route = cached(server, stale_on_failure=100)
    call(route)
    skip_ahead(11)
    for server.failure in (reply(status, "", {"Cache-Control": "no-store"}), reply(503)):
        response = call(route)
    assert response.status == 503


@pytest.mark.parametrize("warm", [True, False])
@pytest.mark.parametrize("asked", [{"if-none-match": '"x", W/"a"'}, {"if-modified-since": format_date(10**9)}])
def test_a_client_that_has_the_answer_gets_304_and_fills_the_cache_too(origin, warm, asked):
    server = origin({"Cache-Control": "max-age=100", "ETag": '"a"', "Last-Modified": format_date(10**9)})
    texts(cached(server), warm)
    response = call(cached(server), headers=asked)
    assert (response.status, response.body, response.headers["etag"]) == (304, b"", '"a"')
    assert (texts(cached(server), 1), len(server.seen)) == ([1], 1)


@pytest.mark.parametrize(
    ("asked", "status", "text"),
    [
        ({"range": "bytes=1-2"}, 206, "ns"),
        ({"range": "bytes=-99"}, 206, "answer 1"),
        ({"range": "bytes=7-99", "if-range": '"a"'}, 206, "1"),
        ({"range": "bytes=8-"}, 416, ""),
        *(({"range": span}, 200, "answer 1") for span in ("bytes=2-1", "bytes=0-1,3-4", "bytes=-", "lines=1-2")),
        *(({"range": "bytes=1-2", "if-range": tag}, 200, "answer 1") for tag in ('"b"', 'W/"a"', "yesterday")),
    ],
)
def test_ranges_come_from_the_stored_body(origin, asked, status, text):
    server = origin({"Cache-Control": "max-age=100", "ETag": '"a"'})
    call(cached(server))
    response = call(cached(server), headers=asked)
    assert (response.status, response.text, len(server.seen)) == (status, text, 1)


def test_head_is_answered_from_a_get_and_never_stands_in_for_one(origin):
    route = cached(origin("max-age=100"))
    call(route, "HEAD")
    assert texts(route, 1) == [2]
    head = call(route, "HEAD")
    assert (head.body, head.headers["content-length"], "hit" in head.headers["cache-status"]) == (b"", "8", True)


@pytest.mark.parametrize(("obey", "second"), [(True, 2), (False, 1)])
def test_a_client_can_force_a_fetch_unless_the_route_says_otherwise(origin, obey, second):
    assert texts(cached(origin("max-age=100"), obey_client=obey), 2, "GET", "/", {"cache-control": "no-cache"}) == [
        1,
        second,
    ]


def test_a_body_above_the_cap_is_served_and_not_stored(origin, cache):
    assert (texts(cached(origin("max-age=100"), max_size=7), 2), cache.entries()) == ([1, 2], [])


@pytest.mark.parametrize(("size", "tags", "days"), [(MB, 32, {1}), (MB + 1, 0, set()), (1, 33, set())])
def test_an_entry_is_stored_within_its_limits_and_for_a_day_at_most(scripted, cache, size, tags, days):
    server = scripted(reply(200, bytes(size), {"Cache-Control": "max-age=31536000"}))

    assert len(call(cached(server, tags=lambda _: [f"tag-{number}" for number in range(tags)])).body) == size
    assert {round(cache.direct.ttl(key) / 86_400, 2) for key in cache.entries()} == days


@pytest.mark.parametrize(
    ("text", "moment"),
    [
        *(
            (text, 784111777)
            for text in ("Sun, 06 Nov 1994 08:49:37 GMT", "Sunday, 06-Nov-94 08:49:37 GMT", "Sun Nov  6 08:49:37 1994")
        ),
        *(
            (text, None)
            for text in (
                "0",
                "",
                "Sun, 31 Nov 1994 08:49:37 GMT",
                "Sun, 06 Nov 1994 08:49:37 UTC",
                "Sun, 06 Now 1994 08:49:37 GMT",
            )
        ),
    ],
)
def test_only_http_dates_are_dates(text, moment):
    assert parse_date(text) == moment
