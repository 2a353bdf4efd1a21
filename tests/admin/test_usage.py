import csv
import io
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
from prometheus_client.parser import text_string_to_metric_families

from gatelet import Route
from gatelet.admin import usage as section
from gatelet.connectors import Http
from gatelet.policies import ApiKey, RateLimit
from gatelet.state.dynamo import StoreDown
from gatelet.state.usage import store as usage_store
from gatelet.usage import Usage
from tests.support.events import call
from tests.support.usage import delivery, line

JUNE = "from=2026-06-01&to=2026-06-30"


def deliver(*messages):
    Usage()(delivery(messages))


def test_real_log_lines_add_up_to_what_was_sent(admin, store, backend, log):
    route = Route("/orders/*", api="orders", policies=[ApiKey(), RateLimit(3, per="day")], to=Http(backend.url))
    key = store.key("acme") | {"user-agent": "curl/8"}
    answers = [call(route, "POST", "/orders", headers, b"four") for headers in [key] * 4 + [{}]]
    admin.get("/admin/me")

    deliver("START RequestId: 1", "[]", '{"message": "request"}', *log.getvalue().splitlines())

    usage = admin.get("/admin/usage?developer=&api=&from=&to=").json()
    assert [usage[name] for name in ("requests", "errors", "refusals", "failed_logins", "bytes_in")] == [5, 0, 2, 1, 20]
    assert usage["bytes_out"] == sum(len(answer.body) for answer in answers)
    assert (usage["statuses"], usage["clients"]) == ({"2xx": 3, "4xx": 2}, {"tool": 4, "unknown": 1})
    assert (usage["backends"]["attempts"], usage["backends"]["errors"]) == (3, 0)
    assert [(item["developer"], item["api"], item["requests"]) for item in usage["items"]] == [
        (None, "orders", 1),
        ("acme", "orders", 4),
    ]
    assert admin.get("/admin/usage?developer=acme&api=orders").json()["requests"] == 4
    assert admin.get("/admin/usage?developer=acm").json()["requests"] == 0


def test_a_batch_counts_once_however_it_is_delivered(admin, monkeypatch):
    event = delivery([line(developer=f"d{number}") for number in range(60)])  # Several transactions.
    together, calls = usage_store.together, []

    async def failing_after_one(*writes):
        calls.append(writes)
        if len(calls) == 1:
            await together(*writes)
        raise StoreDown("The answer was lost.")

    with monkeypatch.context() as patched:
        patched.setattr(usage_store, "together", failing_after_one)
        patched.setattr(usage_store.random, "uniform", lambda *_: 0)
        with pytest.raises(StoreDown):
            Usage()(event)
    with ThreadPoolExecutor(2) as threads:
        [*threads.map(Usage(), [event] * 2)]

    usage = admin.get("/admin/usage?by=developer").json()
    assert (usage["requests"], {item["requests"] for item in usage["items"]}) == (60, {1})
    assert 'status="200"} 60\n' in admin.get("/admin/metrics").text


def test_a_batch_that_meets_a_conflict_goes_to_another_shard_and_still_adds_up(admin, store, monkeypatch):
    def recovering(*_):
        store.fault = None
        return 0

    deliver(line())
    store.fault = "conflict"
    monkeypatch.setattr(usage_store, "random", SimpleNamespace(randrange=lambda _: 5, uniform=recovering))

    deliver(line(), line())

    assert [item["requests"] for item in admin.get("/admin/usage").json()["items"]] == [3]


def test_an_odd_line_costs_only_itself_and_another_event_is_refused(admin):
    deliver(
        line(status="?"),
        line(total_ms=float("nan")),
        line(route=None),
        line(backends=7),
        line(developer="\udc80#" * 900),
        line(),
    )

    assert admin.get("/admin/usage?developer=acme").json()["requests"] == 1
    with pytest.raises(ValueError, match="not an event from the usage queue"):
        Usage()({"Records": [{"sns": {}}]})


@pytest.mark.parametrize(
    ("query", "requests"),
    [
        (JUNE, 4),
        ("from=2026-06-01&to=2026-06-01", 2),
        ("from=2026-06-01T00:59:00Z&to=2026-06-01T23:00:00Z", 1),
        ("from=2026-06-01T23:00:00&to=2026-06-30T23:00:01", 3),
        ("from=2026-06-01T01:00:00+02:00&to=2026-06-01T02:00:00%2B02:00", 1),
        ("to=2026-07-01", 1),
    ],
)
def test_a_range_is_whole_utc_hours_and_a_date_includes_its_day(admin, query, requests):
    moments = [
        "05-31T23:59:59",
        "06-01T00:00:00",
        "06-01T23:10:00",
        "06-15T12:00:00",
        "06-30T23:59:59",
        "07-01T00:00:00",
    ]
    deliver(*(line(f"2026-{moment}") for moment in moments))

    assert admin.get(f"/admin/usage?{query}").json()["requests"] == requests


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("from=01/02/2026", "from must be a date or a time"),
        ("to=9999-12-31", "to must be a date or a time"),
        ("from=2026-06-02&to=2026-06-01", "from must lie before to"),
        ("from=2024-01-01&to=2026-01-01", "by at most 400 days"),
        ("by=colour", "by takes some of developer, api"),
        ("format=xls", "format"),
    ],
)
def test_a_faulty_query_says_what_is_wrong(admin, query, words):
    answer = admin.get(f"/admin/usage?{query}")

    assert (answer.status_code in (400, 422), words in answer.text) == (True, True)


def test_too_many_rows_are_refused_and_never_cut_short(admin, monkeypatch):
    deliver(*(line("2026-06-01T12:00", developer=name) for name in "abc"))
    monkeypatch.setattr(section, "MOST_ROWS", 2)

    assert "Ask for fewer days, or one developer" in admin.get(f"/admin/usage?{JUNE}").json()["detail"]
    assert admin.get(f"/admin/usage?{JUNE}&developer=b").json()["requests"] == 1


def test_percentiles_peaks_and_clients(admin):
    agents = [
        "Mozilla/5.0 (X11) Firefox/140",
        "Mozilla/5.0 (compatible; Googlebot/2.1)",
        "okhttp/5",
        "python-httpx/1",
        "x",
    ]
    deliver(
        *(
            line(f"2026-06-0{1 + (n > 70)}T{8 + (n > 60):02}:30", total_ms=n * 10, user_agent=agents[n % 5])
            for n in range(1, 101)
        )
    )

    usage = admin.get(f"/admin/usage?{JUNE}").json()

    assert usage["latency_ms"] == {"mean": 505, "p50": 500, "p90": 900, "p95": 950, "p99": 990}
    assert usage["clients"] == dict.fromkeys(["app", "bot", "browser", "library", "other"], 20)
    peaks = [("2026-06-01T08:00:00Z", 60), ("2026-06-02T09:00:00Z", 30), ("2026-06-01T09:00:00Z", 10)]
    assert [(peak["hour"], peak["requests"]) for peak in usage["peak_hours"]] == peaks
    by_hour = admin.get(f"/admin/usage?{JUNE}&by=hour").json()["items"]
    assert [(item["hour"], item["requests"]) for item in by_hour] == sorted(peaks)


def test_csv_has_a_row_for_each_group_and_no_formula(admin):
    deliver(*(line("2026-06-01T12:00", developer=name, bytes_out=7) for name in ("acme", "acme", '=1+2,"x"\n')))

    answer = admin.get(f"/admin/usage?{JUNE}&by=developer,day", headers={"accept": "text/csv"})

    rows = [
        (row["developer"], row["day"], row["requests"], row["bytes_out"])
        for row in csv.DictReader(io.StringIO(answer.text))
    ]
    assert rows == [('\'=1+2,"x"\n', "2026-06-01", "1", "7"), ("acme", "2026-06-01", "2", "14")]
    assert "usage-2026-06-01-2026-06-30.csv" in answer.headers["content-disposition"]
    assert admin.get(f"/admin/usage?{JUNE}&by=developer,day&format=csv").text == answer.text


def test_callers_who_keep_failing_stand_out_even_in_a_flood(admin):
    guess = line(developer=None, client="198.51.100.7", status=401, refused_by="BasicAuth")
    greedy = line(user="ann", client="203.0.113.9", status=429, refused_by="RateLimit")
    door = line(api="admin", route="/admin/*", developer=None, client="198.51.100.8", status=401)
    flood = [line(developer=None, client=f"192.0.2.{n}", status=401, refused_by="ApiKey") for n in range(200)]

    deliver(*flood, *[guess] * 30, *[greedy] * 12, *[door] * 10)

    usage = admin.get("/admin/usage").json()
    assert usage["requests"] == 242
    assert [[*each.values()] for each in usage["standouts"]] == [
        ["orders", None, None, "198.51.100.7", 30, 30],
        ["orders", "acme", "ann", None, 12, 0],
        ["admin", None, None, "198.51.100.8", 0, 10],
    ]


def test_each_role_sees_its_own(admin, acting):
    now = datetime.now(UTC)
    calls = [(api, developer) for api in ("orders", "billing") for developer in ("acme", "globex", None)]
    deliver(*(line(now, api=api, developer=developer, status=401) for api, developer in calls * 10))

    def seen(role):
        usage = acting(role).get(f"/admin/usage?from={now - timedelta(days=1):%Y-%m-%d}").json()
        pairs = [{(each["api"], each["developer"]) for each in usage[part]} for part in ("items", "standouts")]
        assert (pairs[0], usage["requests"]) == (pairs[1], 10 * len(pairs[0]))
        return pairs[0]

    assert seen("administrator") == set(calls)
    assert seen("owner") == {call for call in calls if call[0] == "orders"}
    assert seen("developer") == {call for call in calls if call[1] == "acme"}
    assert "billing" not in acting("owner").get("/admin/metrics").text


def test_prometheus_reads_the_counters_and_histograms(admin):
    odd = '/a"\\\n'
    deliver(line(total_ms=4), line(total_ms=40, status=502), line(route=odd, method="BREW", status=799, total_ms=10**7))
    deliver(line(total_ms=5, developer="globex"))

    answer = admin.get("/admin/metrics")

    assert answer.headers["content-type"].startswith("text/plain; version=0.0.4")
    counter, histogram = text_string_to_metric_families(answer.text)
    assert (counter.type, histogram.type) == ("counter", "histogram")
    assert {
        (*(each.labels[name] for name in ("route", "method", "status")), each.value) for each in counter.samples
    } == {
        ("/orders/*", "GET", "200", 2),
        ("/orders/*", "GET", "502", 1),
        (odd, "OTHER", "7xx", 1),
    }
    values = {
        each.labels.get("le", each.name[-4:]): each.value for each in histogram.samples if each.labels["route"] != odd
    }
    assert [values[name] for name in ("0.003", "0.005", "0.05", "+Inf", "ount", "_sum")] == [0, 2, 3, 3, 3, 0.049]


@pytest.mark.parametrize("path", ["usage", "metrics", "routes", "console/../usage", "console%2F..%2Fusage"])
def test_none_of_it_is_open_without_a_token(function, store, path):
    assert call(function, "GET", f"/admin/{path}").status in (401, 404)
