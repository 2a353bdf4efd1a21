"""The usage function on the files that Firehose writes."""

import json
from unittest import mock

import boto3
import pytest

from gatelet import Route
from gatelet.aws import boto
from gatelet.connectors import Http
from gatelet.policies import ApiKey, RateLimit
from gatelet.state.dynamo import StoreDown
from gatelet.state.usage import counting
from gatelet.state.usage import store as usage_store
from gatelet.usage import Usage
from tests.support.events import call
from tests.support.usage import file_event, line, record


@pytest.fixture
def s3(store):
    client = boto3.Session().client("s3")
    yield client
    for file in client.list_objects_v2(Bucket="usage").get("Contents", ()):
        client.delete_object(Bucket="usage", Key=file["Key"])


def requests(admin):
    return admin.get("/admin/usage").json()["requests"]


def test_a_file_counts_once_and_is_then_deleted(admin, s3):
    twice = record([line(), line()])
    control = record(["CWL CONTROL MESSAGE: Checking health of destination Firehose."])
    event = file_event(s3, [control, twice, record([line() for _ in range(3000)]), twice])

    Usage()(event)
    Usage()(event)

    assert (requests(admin), s3.list_objects_v2(Bucket="usage")["KeyCount"]) == (3002, 0)


def test_a_file_waits_through_an_outage_that_begins_halfway(admin, s3, monkeypatch):
    event = file_event(s3, [record([line(developer=f"d{number}")]) for number in range(30)])
    together, made = usage_store.together, []

    async def only_once(*writes):
        if made:
            raise StoreDown("It is away.")
        made.append(writes)
        await together(*writes)

    with monkeypatch.context() as outage:
        outage.setattr(usage_store, "together", only_once)
        outage.setattr(usage_store, "_TRIES", 1)
        with pytest.raises(StoreDown):
            Usage()(event)
    Usage()(event)

    assert [item["requests"] for item in admin.get("/admin/usage").json()["items"]] == [1] * 30


@pytest.mark.parametrize("damage", [lambda data: data[:-5], lambda data: data + b"junk"], ids=["cut", "junk"])
def test_a_damaged_file_is_kept_and_none_of_it_counts(admin, s3, damage):
    event = file_event(s3, [record([line()]), damage(record([line()]))])

    with pytest.raises(ValueError, match="not what a CloudWatch Logs subscription delivers"):
        Usage()(event)

    assert (requests(admin), s3.list_objects_v2(Bucket="usage")["KeyCount"]) == (0, 1)


def test_the_message_with_which_s3_tries_the_queue_is_accepted(store):
    Usage()({"Records": [{"body": json.dumps({"Service": "Amazon S3", "Event": "s3:TestEvent"})}]})

    assert store.calls == []


def test_a_lean_line_gives_the_same_report(admin, s3, store, backend, log, monkeypatch):
    def report(api):
        route = Route("/*", api=api, policies=[ApiKey(), RateLimit(2, per="day")], to=Http(backend.url))
        start = len(log.lines)
        for headers in [store.key() | {"user-agent": "curl/8"}] * 3 + [{}] * 10:
            call(route, "POST", "/", headers, b"four")
        lines = log.getvalue().splitlines()[start:]
        Usage()(file_event(s3, [record(lines)]))
        found = admin.get(f"/admin/usage?api={api}&by=").json()
        same = ("requests", "statuses", "refusals", "failed_logins", "bytes_in", "bytes_out", "clients")
        figures = [found[name] for name in same], found["backends"]["attempts"], found["standouts"][0]["client"]
        return figures, lines[0]

    full, full_line = report("full")
    monkeypatch.setenv("GATELET_LOG_LINE", "lean")
    lean, lean_line = report("lean")

    assert lean == full
    assert len(lean_line) < 0.55 * len(full_line)


def test_a_file_with_very_many_callers_is_counted_in_slices_and_still_once(admin, s3, monkeypatch):
    monkeypatch.setattr(counting, "_MOST_ROWS", 8)
    sizes, add = [], usage_store.add
    monkeypatch.setattr(usage_store, "add", lambda name, rows: sizes.append(len(rows)) or add(name, rows))
    event = file_event(s3, [record([line(developer=f"d{number}") for number in range(10)])])
    with mock.patch.object(boto.client("s3"), "delete_object"):
        Usage()(event)

    Usage()(event)

    assert (requests(admin), sizes) == (10, [9, 9, 5] * 2)
