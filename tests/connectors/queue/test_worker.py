"""What a worker makes of each delivery, and of each way in which its function can end."""

import asyncio
import os
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from types import SimpleNamespace

import pytest

from gatelet import Secret
from gatelet.aws.account import ENDPOINT_VARIABLE
from gatelet.aws.blocking import blocking
from gatelet.connectors import Task, Worker
from gatelet.connectors.queue.dead_letters import DeadLetters
from gatelet.http.limits import TASK_DOCUMENT
from gatelet.state.sqs import Sqs
from gatelet.state.tables import STATE
from tests.support.servers import eventually

never = Worker(lambda task: pytest.fail("It ran."))


def outcome(client, task):
    seen = client.get(task).json()
    return seen["state"], seen["attempts"], seen.get("error")


def die(feed, event):
    with pytest.raises(SystemExit):
        feed.deliver(Worker(sys.exit), event)


def test_an_async_function_works_too(reports, feed):
    async def double(task):
        await asyncio.sleep(0)
        return task.input * 2

    client = reports()
    tasks = [client.start(number) for number in (1, 2)]
    assert feed.settles(Worker(double))
    assert [client.get(f"{task}/result").json() for task in tasks] == [2, 4]


def test_a_function_can_be_tested_with_no_queue():
    task = Task([1], attempt=2)
    assert (task.input, task.attempt, task.cancelled, task.identity.known) == ([1], 2, False, False)
    with pytest.raises(Task.Stop) as caught:
        task.fail("x" * 3000)
    assert caught.value.error == "x" * 2000
    with pytest.raises(ValueError, match="from 0 to 21,600"):
        task.retry(after=-1)


def test_a_function_fails_its_task_for_good_past_its_own_except(reports, feed):
    def refuse(task):
        with suppress(Exception):
            task.fail("There is no year 0.")

    client = reports()
    task = client.start()
    assert feed.settles(Worker(refuse))
    assert outcome(client, task) == ("FAILED", 1, "There is no year 0.")
    assert client.get(f"{task}/result").json()["detail"] == "The task failed. There is no year 0."


def test_an_exception_is_retried_with_backoff_and_reaches_only_the_log(reports, feed, skip_ahead, log, monkeypatch):
    def crash(task):
        raise OSError(f"db.internal refused {asyncio.run(Secret('PASSWORD').get())}")

    monkeypatch.setenv("PASSWORD", "open sesame")
    client, worker = reports(), Worker(crash, backoff=100)
    task, event, begun = client.start(), feed.taken(), []
    for seconds in (0, 50, 60, 150, 60):
        skip_ahead(seconds)
        event = feed.deliver(worker, event)
        begun.append(outcome(client, task)[1])
    assert (begun, event["Records"]) == ([1, 1, 2, 2, 3], [])
    assert outcome(client, task) == ("FAILED", 3, "The worker failed. Its log has the cause.")
    lines = [line for line in log.lines if line["message"] == "task"]
    assert [line["outcome"] for line in lines] == ["retry", "retry", "failed"]
    assert "db.internal refused [hidden]" in lines[0]["faults"][0]


def test_a_retry_that_is_asked_for_comes_through_the_queue(reports, feed):
    client, worker = reports(retries=1), Worker(lambda task: task.retry("The printer is busy.", after=0))
    task = client.start()
    assert not feed.settles(worker)
    assert outcome(client, task) == ("RUNNING", 1, None)
    assert feed.settles(worker, eventually(lambda: (event := feed.taken())["Records"] and event))
    assert outcome(client, task) == ("FAILED", 2, "The printer is busy.")


def test_only_the_messages_that_failed_come_again(reports, feed):
    client = reports()
    tasks = [client.start(number) for number in (1, 0, 2)]
    blocking(Sqs("reports")._call("SendMessage", MessageBody="[]"))
    event = feed.taken()
    assert len(event["Records"]) == 4
    assert feed.deliver(Worker(lambda task: 2 // task.input), event)["Records"] == event["Records"][1::2]
    assert [outcome(client, task)[0] for task in tasks] == ["SUCCEEDED", "RUNNING", "SUCCEEDED"]


def test_a_batch_begins_no_task_that_lambda_would_cut_short(reports, feed):
    client = reports()
    tasks = [client.start(), client.start()]
    feed.deliver(Worker(str, timeout=60), context=SimpleNamespace(get_remaining_time_in_millis=lambda: 30_000))
    assert [outcome(client, task)[:2] for task in tasks] == [("SUCCEEDED", 1), ("RUNNING", 0)]


async def sleeping(task):
    await asyncio.sleep(60)


@pytest.mark.parametrize("work", [lambda task: time.sleep(60), sleeping, lambda task: sleeping(task)])
def test_a_function_is_stopped_at_its_timeout(reports, feed, work):
    client = reports(retries=0)
    task = client.start()
    assert feed.settles(Worker(work, timeout=0.05))
    assert outcome(client, task) == ("FAILED", 1, "The worker ran out of time.")


@pytest.mark.parametrize(
    ("result", "error"),
    [
        (lambda: "x" * TASK_DOCUMENT, "The result takes 4,194,306 bytes as JSON, and the limit is 4 MB."),
        (object, "The worker's result does not fit JSON. Its log has the cause."),
        (lambda: "\ud800", "The worker's result does not fit JSON. Its log has the cause."),
    ],
)
def test_a_result_that_cannot_be_served_fails_the_task_at_once(reports, feed, result, error):
    client = reports()
    task = client.start()
    assert feed.settles(Worker(lambda task: result()))
    assert outcome(client, task) == ("FAILED", 1, error)


def test_a_task_that_has_ended_or_was_cancelled_is_never_run_again(reports, feed):
    client = reports()
    client.start(1), client.start(0), client.delete(client.start())
    event, ran = feed.taken(), []
    assert feed.settles(Worker(lambda task: ran.append(task.input) or task.input or task.fail("No.")), event)
    assert feed.settles(never, event)
    assert ran == [1, 0]


def test_a_function_sees_that_its_task_was_cancelled_and_leaves_nothing(reports, feed, store):
    def work(task):
        seen.append(task.cancelled)
        seen.append(client.delete(path).status_code)
        seen.append(eventually(lambda: task.cancelled))
        return "too late"

    client, seen = reports(), []
    path = client.start()
    assert feed.settles(Worker(work))
    assert (seen, store.items(STATE)) == ([False, 204, True], [])


def test_of_workers_with_the_same_message_one_runs_it_and_none_settles_it_early(reports, feed):
    client, ran, others_back = reports(), [], threading.Event()
    task, event = client.start(), feed.taken()
    workers = [Worker(lambda task: ran.append(1) or others_back.wait(20)) for _ in range(6)]
    with ThreadPoolExecutor(6) as threads:
        settled = [threads.submit(feed.settles, worker, event) for worker in workers]
        eventually(lambda: sum(each.done() for each in settled) == 5)
        others_back.set()
    assert (ran, Counter(each.result() for each in settled)) == ([1], {False: 5, True: 1})
    assert outcome(client, task) == ("SUCCEEDED", 1, None)


def test_a_worker_that_was_given_up_for_dead_cannot_report(reports, feed, skip_ahead):
    def slow(task):
        skip_ahead(100)
        feed.deliver(Worker(lambda task: "second"), event)
        return "first" if task.cancelled else pytest.fail("It should know.")

    client = reports()
    task, event = client.start(), feed.taken()
    assert feed.settles(Worker(slow), event)
    assert client.get(f"{task}/result").json() == "second"


def test_a_task_that_kills_every_worker_ends_as_failed(reports, feed, skip_ahead):
    client = reports(retries=1)
    task, event = client.start(), feed.taken()
    for _ in range(2):
        die(feed, event)
        assert not feed.settles(never, event)
        skip_ahead(71)
    assert feed.settles(never, event)
    assert outcome(client, task) == ("FAILED", 2, "The worker stopped before it had finished.")


def test_a_result_outlasts_a_short_outage_and_a_message_a_long_one(reports, feed, store):
    def work(task):
        store.fault, calls = "error", len(store.calls)
        threading.Thread(target=lambda: eventually(lambda: len(store.calls) > calls + 1) and mend()).start()

    def mend():
        store.fault = None

    client = reports()
    task, event = client.start(), feed.taken()
    store.fault = "error"
    assert not feed.settles(never, event)
    mend()
    assert feed.settles(Worker(work), event)
    assert outcome(client, task) == ("SUCCEEDED", 1, None)


def test_a_message_that_no_worker_deals_with_is_a_dead_letter_that_fails_its_task(reports, feed):
    client, queue = reports(), Sqs("reports")
    task = client.start()
    deliveries = [blocking(queue._call("ReceiveMessage", VisibilityTimeout=0)).get("Messages") for _ in range(8)]
    assert [*map(bool, deliveries)] == [True] * 7 + [False]
    assert feed.settles(DeadLetters())
    assert outcome(client, task) == ("FAILED", 0, "No worker could finish the task.")


def test_a_dead_letter_waits_for_an_attempt_and_spares_a_result(reports, feed):
    client = reports()
    task, event = client.start(), feed.taken()
    feed.deliver(Worker(lambda task: feed.settles(DeadLetters(), event)), event)
    assert feed.settles(DeadLetters(), event)
    assert client.get(f"{task}/result").json() is False


def test_polling_workers_share_the_tasks_and_run_each_once(reports, feed):
    client, ran, stop = reports(), [], threading.Event()
    tasks = [client.start(number) for number in range(12)]
    for task in tasks:
        blocking(Sqs("reports").send(task.rpartition("/")[2]))  # A duplicate of each.
    with ThreadPoolExecutor(3) as threads:
        runs = [threads.submit(Worker(lambda task: ran.append(task.input)).run, stop) for _ in range(3)]
        try:
            eventually(lambda: all(outcome(client, task)[0] == "SUCCEEDED" for task in tasks))
        finally:
            stop.set()
    assert (sorted(ran), [run.result() for run in runs]) == ([*range(12)], [None] * 3)


def test_a_worker_elsewhere_long_polls_the_queue_that_it_names(reports, feed, store, monkeypatch):
    client, stop = reports(), threading.Event()
    task = client.start()
    monkeypatch.delenv(ENDPOINT_VARIABLE)  # boto3's own variable still leads to moto.
    monkeypatch.delenv("GATELET_FOLDER")
    assert os.environ["AWS_ENDPOINT_URL"] == store.url
    Worker(lambda task: stop.set(), queue="reports").run(stop)
    assert outcome(client, task)[0] == "SUCCEEDED"
    assert b'"WaitTimeSeconds":10' in next(body for target, body in store.bodies if "ReceiveMessage" in target)
    assert "DeleteMessage" in store.calls
    with pytest.raises(RuntimeError, match="Set GATELET_OLD_FILMS_QUEUE"):
        Worker(str, queue="old-films").run(stop)
