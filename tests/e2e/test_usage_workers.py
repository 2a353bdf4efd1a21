import os
import signal
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest
from prometheus_client.parser import text_string_to_metric_families

from gatelet.aws.blocking import blocking
from gatelet.state.usage import counting
from gatelet.state.usage import store as usage_store
from tests.support.dev import USAGE, route
from tests.support.servers import eventually

pytestmark = pytest.mark.slow

ORDERS = route('"/orders/*", policies=[ApiKey(), RateLimit(40, per="day")], to=Mock("ok")')


def test_usage_equals_the_requests_sent_over_several_workers_even_if_one_is_killed(start_dev):
    dev = start_dev({"usage": USAGE, "orders": ORDERS}, workers=3)
    workers = dev.clients_by_worker(3)
    keys = [dev.key("acme"), dev.key("globex"), {}]

    def send(clients):
        return [clients[0].get("/orders", headers=key).status_code for key in keys * 20]

    with ThreadPoolExecutor(3) as threads:
        statuses = Counter(status for sent in threads.map(send, workers.values()) for status in sent)
    os.kill(next(iter(workers)), signal.SIGKILL)
    dev.wait_for("Starting another.")
    admin = dev.connect(headers=dev.admin.headers)

    def usage():
        return admin.get("/admin/usage?api=orders").json()

    eventually(lambda: usage()["requests"] >= 180)
    assert statuses == {200: 80, 429: 40, 401: 60}
    assert [(item["developer"], item["requests"], item["refusals"]) for item in usage()["items"]] == [
        (None, 60, 60),
        ("acme", 60, 20),
        ("globex", 60, 20),
    ]
    counter, _ = text_string_to_metric_families(admin.get("/admin/metrics").text)
    assert {
        int(each.labels["status"]): each.value for each in counter.samples if each.labels["api"] == "orders"
    } == statuses


def test_serve_keeps_usage_through_an_outage_and_writes_the_last_of_it_as_it_stops(start_serve, store):
    serve = start_serve(
        {"usage": USAGE, "hello": route('"/hello", policies=[Public()], to=Mock("hi")')}, "--workers", 2
    )
    store.fault = "error"
    for _ in range(5):
        serve.client.get("/hello")
    serve.wait_for("Usage waits")
    store.fault = None
    for _ in range(3):
        serve.client.get("/hello")

    assert serve.stop() == 0
    assert sum(counts["status_200"] for _, counts in blocking(usage_store.read(counting.Row("total"), 100)).rows) == 8
