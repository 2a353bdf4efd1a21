"""What is sent again, how long it may take, and what comes of a fault that lasts."""

import asyncio
import json
import time
import zlib
from types import SimpleNamespace
from urllib.parse import urlsplit

import boto3
import pytest

from gatelet import Request, Secret
from gatelet.aws import client, retries
from gatelet.aws.account import ENDPOINT_VARIABLE
from gatelet.aws.client import DYNAMODB
from gatelet.aws.failure import AwsFailure
from gatelet.config.caches import LruCache
from gatelet.connectors import Http, Mock
from gatelet.core.deadline import Deadline
from gatelet.policies import Idempotency, Quota, RateLimit
from gatelet.state import dynamo, write_marks
from gatelet.state.attributes import pack
from gatelet.state.tables import STATE
from gatelet.transforms import Headers
from tests.backends.scripted import CLOSE, STALL, reply
from tests.support.events import call, public
from tests.support.keep_alive import forward
from tests.support.servers import free_port


def error(kind, status=400, **members):
    return reply(status, json.dumps({"__type": f"com.amazonaws#{kind}", **members}))


def cancelled(*codes):
    return error("TransactionCanceledException", CancellationReasons=[{"Code": code} for code in codes])


@pytest.fixture
def aws(scripted, monkeypatch):
    monkeypatch.setattr(retries, "_FIRST_PAUSE", 0.001)

    def start(*replies):
        server = scripted(*replies)
        monkeypatch.setenv(ENDPOINT_VARIABLE, server.url)
        return server

    return start


ANSWERS = {
    "a throttle": (error("ThrottlingException"), 3, 3),
    "a table's throttle": (error("ProvisionedThroughputExceededException"), 3, 3),
    "an account's throttle": (error("RequestLimitExceeded"), 3, 3),
    "Lambda's throttle": (reply(429, "{}", {"x-amzn-ErrorType": "TooManyRequestsException:http://a.example"}), 3, 3),
    "a conflict": (error("TransactionConflictException"), 3, 3),
    "a transaction's conflict": (cancelled("None", "TransactionConflict", "ThrottlingError"), 3, 3),
    "a transaction's condition": (cancelled("TransactionConflict", "ConditionalCheckFailed"), 1, 1),
    "no right": (error("AccessDeniedException"), 1, 1),
    "a 5xx": (error("InternalServerError", 500), 3, 1),
    "a proxy's page": (reply(503, "<html>"), 3, 1),
    "a hang-up": (CLOSE, 3, 1),
    "a damaged answer": (reply(200, "{}", {"x-amz-crc32": str(zlib.crc32(b"another"))}), 3, 1),
    "no JSON": (reply(200, '{"Item": '), 1, 1),
    "no object": (reply(200, "7"), 1, 1),
}


@pytest.mark.parametrize("answer", ANSWERS)
@pytest.mark.parametrize("repeatable", [True, False])
async def test_a_call_is_sent_again_only_where_that_is_safe_and_may_help(aws, answer, repeatable):
    script, if_repeatable, otherwise = ANSWERS[answer]
    server = aws(script)

    with pytest.raises(AwsFailure):
        await DYNAMODB.call("UpdateItem", {}, repeatable=repeatable)

    assert len(server.seen) == (if_repeatable if repeatable else otherwise)


async def test_any_call_is_sent_again_if_there_was_no_connection(scripted, monkeypatch):
    port = free_port()
    monkeypatch.setenv(ENDPOINT_VARIABLE, f"http://127.0.0.1:{port}")
    monkeypatch.setattr(client, "pause_after", lambda _: scripted(reply(200, "{}"), port=port) and 0)

    assert await DYNAMODB.call("UpdateItem", {}, repeatable=False) == {}


async def test_a_silent_service_is_waited_for_twice(aws, monkeypatch):
    monkeypatch.setattr(retries, "LONGEST_ATTEMPT", 0.5)
    attempts = []
    monkeypatch.setattr(client, "pause_after", lambda number: attempts.append(number) or 0)
    aws(STALL)

    with pytest.raises(AwsFailure) as failure:
        await DYNAMODB.call("GetItem", {}, repeatable=True)

    assert (attempts, failure.value.timed_out) == ([1, 2], True)


@pytest.mark.parametrize(("left", "given"), [(12, 2), (2, 1), (0.2, 0.15), (0.1, 0.1)])
def test_an_attempt_leaves_time_for_another_if_there_is_enough(monkeypatch, left, given):
    monkeypatch.setattr(time, "monotonic", lambda: 0)

    assert retries.TimeLimit(left).for_attempt() == given


async def test_one_dead_connection_retires_those_beside_it_and_so_does_a_minutes_rest(aws, skip_ahead):
    answer = [0.05, reply(200, "{}")]
    server = aws(answer, answer, answer, CLOSE, answer)
    await asyncio.gather(*(DYNAMODB.call("GetItem", {}, repeatable=True) for _ in range(3)))
    opened = []

    for rest in (0, 45, 55):
        skip_ahead(rest)
        await DYNAMODB.call("GetItem", {}, repeatable=True)
        opened.append(len(server.connections))

    assert opened == [4, 4, 5]


def test_setting_the_client_up_does_not_use_the_stores_time(relay, store, monkeypatch):
    """It is as if the set-up took longer than the store may, and the request has time left all the same."""
    find, skew = client.find_endpoint, [0]

    def slow(*names):
        skew[0] += 15
        return find(*names)

    monkeypatch.setattr(client, "find_endpoint", slow)
    monkeypatch.setattr(retries, "time", SimpleNamespace(monotonic=lambda: time.monotonic() + skew[0]))
    monkeypatch.setattr(DYNAMODB, "_endpoints", {})

    assert call(public(Mock(), policies=[Quota(9, on_outage="refuse")])).status == 200
    assert skew == [15]


@pytest.mark.parametrize("policy", [RateLimit(9), Idempotency(), Headers(set={"a": Secret("unread")})], ids=repr)
@pytest.mark.parametrize("bug", [RuntimeError, RecursionError, NotImplementedError, KeyError])
def test_a_bug_is_no_outage(store, monkeypatch, log, policy, bug):
    def broken(*_):
        raise bug("A bug.")

    monkeypatch.setattr(client, "Signer", broken)

    assert call(public(Mock(), policies=[policy]), "POST", "/", {"idempotency-key": "1"}).status == 500
    assert "Traceback" in log.lines[-1]["faults"][0]


@pytest.mark.parametrize("limit", [RateLimit, Quota], ids=["bucket", "quota"])
@pytest.mark.parametrize("fault", ["hang-up before the effect", "hang-up after the effect"])
@pytest.mark.parametrize(
    ("n", "on_outage", "status"), [(9, "allow", 200), (9, "refuse", 503), (2, "allow", 429), (2, "refuse", 429)]
)
def test_a_write_in_doubt_is_not_made_again_once_another_instance_has_written(
    relay, store, log, limit, fault, n, on_outage, status
):
    def write_as_another_instance():
        (item,) = store.items(STATE)
        change = "SET last_write = :mark, used = :used, full_at = :full_at"
        values = {":mark": f"{int(time.time())}-other", ":used": 2, ":full_at": item.get("full_at", 0) + step}
        dynamodb.update_item(
            TableName=STATE.name,
            Key=pack({"pk": item["pk"]}),
            UpdateExpression=change,
            ExpressionAttributeValues=pack(values),
        )
        written.append(store.items(STATE))

    dynamodb, written = boto3.Session().client("dynamodb"), []
    step = 86_400 * 10**9 // n
    route = public(Mock(), policies=[limit(n, per="day", on_outage=on_outage)])
    call(route)
    relay.before_fault = write_as_another_instance
    relay.fail(fault)

    assert call(route).status == status
    assert [store.items(STATE)] == written
    assert ("may or may not have been counted" in str(log.lines[-1].get("faults"))) == (status != 429)


def test_a_new_instance_makes_its_lost_write_again_if_the_count_has_been_quiet(relay, store, skip_ahead, monkeypatch):
    call(public(Mock(), policies=[Quota(9)]))
    monkeypatch.setattr(write_marks, "_seen", LruCache())
    skip_ahead(7)
    relay.fail("hang-up before the effect")

    assert call(public(Mock(), policies=[Quota(9, on_outage="refuse")])).status == 200
    assert sum(item["used"] for item in store.items(STATE)) == 2


def test_a_write_that_arrives_after_it_was_made_again_is_refused(relay, store):
    relay.fail("hang-up before the effect")
    call(public(Mock(), policies=[Quota(9)]))

    late = forward(relay.seen[0], urlsplit(store.url).port)

    assert (b"ConditionalCheckFailed" in late, store.items(STATE)[0]["used"]) == (True, 1)


def test_a_back_end_that_uses_all_its_time_leaves_time_to_save_its_answer(store):
    async def note_deadline(request, next):
        deadlines.append(request.deadline.at)
        return await next(request)

    deadlines = []
    route = public(Mock(), policies=[note_deadline, Idempotency(), note_deadline])
    call(route, "POST", "/", {"idempotency-key": "1"})

    assert deadlines[0] - deadlines[1] == pytest.approx(1)


def test_a_policy_that_overruns_does_not_keep_the_answer_from_being_saved(store, backend):
    async def slow(request, next):
        await next(request)
        await asyncio.sleep(60)

    route = public(Http(backend.url), policies=[Idempotency(), slow], timeout=4)
    answers = [call(route, "POST", "/", {"idempotency-key": "1"}) for _ in range(2)]

    assert [(each.status, "idempotent-replayed" in each.headers) for each in answers] == [(504, False), (504, True)]


async def test_only_eight_calls_go_to_dynamodb_at_once(monkeypatch):
    under_way, counts = set(), []

    async def slow_call(self, operation, parameters, **options):
        under_way.add(parameters["number"])
        counts.append(len(under_way))
        await asyncio.sleep(0.01)
        under_way.remove(parameters["number"])
        return {}

    monkeypatch.setattr(dynamo, "_stalls", dynamo._Stalls())
    monkeypatch.setattr(type(DYNAMODB), "call", slow_call)

    await asyncio.gather(*(dynamo.call("GetItem", {"number": number}) for number in range(20)))

    assert (len(counts), max(counts)) == (20, 8)


async def test_requests_that_are_out_of_time_do_not_pause_the_store_for_the_others(aws, monkeypatch):
    monkeypatch.setattr(dynamo, "_stalls", dynamo._Stalls())
    server = aws(STALL)
    hurried = (dynamo.within(Deadline.after(0), dynamo.call("GetItem", {})) for _ in range(20))
    outcomes = await asyncio.gather(*hurried, return_exceptions=True)
    server.scripts = [reply(200, "{}")]

    assert {type(outcome) for outcome in outcomes} == {dynamo.StoreDown}
    assert await dynamo.call("GetItem", {}) == {}


@pytest.mark.parametrize(
    ("answer", "status", "fault"),
    [(error("ValidationException"), 500, "Traceback"), (CLOSE, 200, "may or may not have been counted")],
    ids=["malformed", "never answered"],
)
def test_the_log_tells_a_bug_and_a_doubt_from_an_outage(aws, monkeypatch, log, answer, status, fault):
    monkeypatch.setenv(STATE.variable, "state")
    aws(answer)

    assert call(public(Mock(), policies=[Quota(9)])).status == status
    assert fault in log.lines[0]["faults"][0]


def test_a_leased_limit_works_in_one_event_loop_after_another(store):
    route = public(Mock(), policies=[Quota(100_000, lease=True)])

    async def burst():
        return {response.status for response in await asyncio.gather(*(route.handle(Request()) for _ in range(30)))}

    assert [asyncio.run(burst()) for _ in range(3)] == [{200}] * 3
