"""Tasks as their clients see them."""

import base64
import json
import os
import re

import pytest
from openapi_spec_validator import validate

from gatelet import ConfigError, Identity, Request, Route
from gatelet.aws import boto
from gatelet.connectors import Queue, Worker
from gatelet.http.limits import TASK_DOCUMENT
from gatelet.policies import ApiKey, Authenticate, Idempotency, Public
from gatelet.schema.call import Call, Payload
from gatelet.schema.errors import RpcError
from gatelet.schema.service import invoke
from gatelet.state.sqs import Sqs
from gatelet.state.tables import STATE

DAY = 86_400


def echo(task):
    return task.input


def test_a_task_runs_leads_to_its_result_and_is_removed(reports, feed, store):
    client = reports()
    accepted = client.post("/reports", json={"year": 2026})
    task = accepted.headers["location"]
    assert (accepted.status_code, task) == (202, f"/reports/{accepted.json()['id']}")
    assert re.fullmatch("/reports/[0-9a-f]{32}", task)
    running, early = client.get(task), client.get(f"{task}/result")
    assert (running.status_code, running.json()["state"], running.json()["attempts"]) == (200, "RUNNING", 0)
    assert (early.status_code, early.json()["detail"]) == (409, "The task is still running.")

    assert feed.settles(Worker(echo))
    done = client.get(task)
    assert (done.status_code, done.json()["state"], done.headers["location"]) == (303, "SUCCEEDED", f"{task}/result")
    result = client.get(task, follow_redirects=True)
    assert result.json() == {"year": 2026}
    assert {item["v"] for item in store.items(STATE)} == {1}

    removed, gone = client.delete(task), client.get(task)
    assert (removed.status_code, removed.content, gone.status_code) == (204, b"", 404)
    assert store.items(STATE) == []
    answers = (accepted, running, early, done, result, removed, gone)
    assert {answer.headers["cache-control"] for answer in answers} == {"no-store"}


@pytest.mark.parametrize(
    "text",
    ['{"n":9007199254740993123,"d":0.10000000000000000001,"e":[[],{},null],"t":"å\\u0000😀"}', "null", '""', "0"],
)
def test_input_and_result_are_any_json_and_stay_exact(reports, feed, text):
    client = reports()
    task = client.start(content=text)
    feed.deliver(Worker(echo))
    assert client.get(f"{task}/result").text == text


def test_the_largest_input_comes_back_whole_and_a_larger_one_is_refused(reports, feed, store):
    client, text = reports(), base64.b64encode(os.urandom(TASK_DOCUMENT)).decode()[: TASK_DOCUMENT - 2]
    refused = client.post("/reports", json=f"{text}!")
    assert (refused.status_code, store.items(STATE)) == (413, [])
    assert refused.json()["detail"] == "The input takes 4,194,305 bytes as JSON, and the limit is 4 MB."
    task = client.start(text)
    feed.deliver(Worker(echo))
    assert client.get(f"{task}/result").json() == text


@pytest.mark.parametrize("body", [b"{", b'"\xff"', b'"\\ud800"', b"[" * 201 + b"]" * 201, b"NaN"])
def test_what_is_not_json_is_refused(reports, feed, body):
    assert reports().post("/reports", content=body).status_code == 400
    assert feed.taken()["Records"] == []


@pytest.mark.parametrize("text", [b"{", b'"\xff"'])
async def test_so_is_a_binary_clients_text(feed, text):
    queue = Queue()
    rpc = queue.description.method("tasks.Tasks.CreateTask")
    json_message = b"\n%c%b" % (len(text), text)
    sent = Payload(rpc.input, b"\n%c%b" % (len(json_message), json_message), from_client=True)
    with pytest.raises(RpcError) as caught:
        await invoke(queue, Call(Request(), rpc, sent))
    assert caught.value.code.name == "INVALID_ARGUMENT"


async def test_a_location_keeps_the_stage(feed):
    route = Route("/reports/*", policies=[Public()], to=Queue())
    response = await route.handle(Request("POST", "/reports", base="/prod"))
    assert response.headers["location"] == f"/prod/reports/{response.json()['id']}"


def test_only_its_developer_sees_a_task_with_any_of_their_keys(reports, store):
    client = reports(policies=[ApiKey()])
    task, other = client.start(headers=store.key("acme")), store.key("hooli")

    def answers(path):
        asked = [("GET", path), ("GET", f"{path}/result"), ("DELETE", path)]
        return [client.request(*each, headers=other).json() | {"request_id": ""} for each in asked]

    assert answers(task) == answers(f"/reports/{'0' * 32}") == answers("/reports/a%23b" + "x" * 3000)
    assert {answer["status"] for answer in answers(task)} == {404}
    assert client.get(task, headers=store.key("acme")).status_code == 200


def test_a_caller_is_a_developer_and_a_user_together_at_one_place(reports, feed):
    whoever = Authenticate(lambda request: Identity(**json.loads(request.headers["who"])))
    client, seen = reports("/shops/{shop}/reports/*", [whoever]), []
    own = {"developer": "acme", "issuer": "one", "user": "bo \udc80"}
    task = client.start(at="/shops/7/reports", headers={"who": json.dumps(own)})
    others = [{"developer": "hooli"}, {"developer": None}, {"issuer": "two"}, {"user": "al"}, {"user": None}]
    statuses = [client.get(task, headers={"who": json.dumps(own | change)}).status_code for change in [{}, *others]]
    assert statuses == [200, 404, 404, 404, 404, 404]
    assert client.get(task.replace("/7/", "/8/"), headers={"who": json.dumps(own)}).status_code == 404
    feed.deliver(Worker(lambda task: seen.append((task.identity, task.params))))
    assert seen == [(Identity(**own), {"shop": "7"})]


def test_a_task_that_no_worker_takes_fails_in_time_and_then_expires(reports, feed, skip_ahead):
    client = reports(finish_within=600, ttl=DAY)
    task = client.start()
    skip_ahead(610)
    failed = client.get(task).json()
    assert (failed["state"], failed["error"]) == ("FAILED", "The task was not finished in time.")
    assert feed.settles(Worker(pytest.fail))
    assert client.get(task).json() == failed
    skip_ahead(DAY)
    assert client.get(task).status_code == 404


def test_a_result_is_kept_for_ttl_after_the_end(reports, feed, skip_ahead):
    client = reports(ttl=600)
    task = client.start(1)
    skip_ahead(3600)
    feed.deliver(Worker(echo))
    skip_ahead(500)
    assert client.get(f"{task}/result").json() == 1
    skip_ahead(200)
    assert client.get(f"{task}/result").status_code == 404


def test_a_task_that_cannot_be_queued_is_refused_and_may_be_sent_again(reports, feed, store, monkeypatch):
    client, key = reports(policies=[Public(), Idempotency()]), {"idempotency-key": "1"}
    with monkeypatch.context() as patch:
        patch.setenv(Sqs("reports").variable, f"{store.url}/123456789012/absent")
        refused = client.post("/reports", headers=key)
    assert (refused.status_code, store.items(STATE)) == (503, [])
    assert refused.json()["detail"] == "The gateway cannot reach its queue. Try again shortly."
    assert client.start(headers=key) == client.start(headers=key)
    assert len(feed.taken()["Records"]) == 1


def test_without_the_store_nothing_is_accepted_and_no_task_is_called_unknown(reports, feed, store):
    client = reports()
    task = client.start()
    store.fault = "error"
    assert [client.post("/reports").status_code, client.get(task).status_code] == [503, 503]
    store.fault = None
    assert len(feed.taken()["Records"]) == 1


def test_a_record_of_a_later_version_is_left_alone(reports, feed):
    client = reports()
    task = client.start()
    key = f"task#reports#{task.rpartition('/')[2]}"
    boto.client("dynamodb").put_item(TableName=STATE.name, Item={"pk": {"S": key}, "v": {"N": "2"}})
    assert client.get(task).status_code == client.delete(task).status_code == 503
    assert not feed.settles(Worker(pytest.fail))


def test_the_generated_openapi_is_valid(reports):
    document = reports().get("/reports/openapi.json").json()
    validate(document)
    statuses = {
        f"{verb} {path}": [*operation["responses"]][:-1]
        for path, operations in document["paths"].items()
        for verb, operation in operations.items()
    }
    assert statuses == {
        "post /": ["202"],
        "get /{id}": ["200", "303"],
        "delete /{id}": ["204"],
        "get /{id}/result": ["200"],
    }


@pytest.mark.parametrize(
    ("build", "advice"),
    [
        (lambda: Queue(worker=echo), "Name a file beside handler.py"),
        (lambda: Queue(worker="handler.py"), "Name a file beside handler.py"),
        (lambda: Queue(retries=11), "from 0 to 10"),
        (lambda: Queue(finish_within=14 * DAY), "from 1 to 1,123,200"),
        (lambda: Queue(callbacks=["hooks.example.com"]), "Use a full address"),
        (lambda: Worker("echo"), "Use a function"),
        (lambda: Worker(echo, concurrency=1), "from 2 to 1,000"),
        (lambda: Worker(echo, callback_secret="hunter2"), r"callback_secret=\.\.\.\)\n  Use whsec_"),
    ],
)
def test_an_unsound_option_is_named(build, advice):
    with pytest.raises(ConfigError, match=advice):
        build()
