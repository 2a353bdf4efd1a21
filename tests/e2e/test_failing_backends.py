"""Shared order, circuits and idempotency over several worker processes, and a back end that is killed."""

import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from tests.backends.scripted import Scripted, reply
from tests.support.dev import route
from tests.support.servers import eventually


@pytest.fixture(scope="module")
def backends():
    with ExitStack() as stack:
        scripts = {
            "a": reply(200, "a"),
            "b": reply(200, "b"),
            "flaky": lambda request: reply(500) if request.target == "/fail" else [2, reply()],
            "slow": [2, reply(201, "paid")],
        }
        started = {name: stack.enter_context(Scripted(script)) for name, script in scripts.items()}
        for name in ("doomed", "spared"):
            command = [sys.executable, "-m", "tests.bench.origin"]
            started[name] = process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
            stack.callback(process.kill)
            process.url = f"http://127.0.0.1:{process.stdout.readline().strip()}"
        yield started


@pytest.fixture(scope="module")
def dev(start_shared_dev, backends):
    targets = {
        "weighted": ("", 'Http("{a.url}", Address("{b.url}", weight=2), balance="weighted", distributed=True)'),
        "circuit": ("", 'Http("{flaky.url}", breaker=CircuitBreaker(errors=3, sleep=4))'),
        "pay": ("Idempotency()", 'Http("{slow.url}")'),
        "pair": ("", 'Http("{doomed.url}", "{spared.url}", failover=1)'),
    }
    handlers = {
        name: route(f'"/{name}/*", policies=[Public(), {policy}], to={to.format(**backends)}')
        for name, (policy, to) in targets.items()
    }
    return start_shared_dev(handlers, workers=3)


@pytest.fixture(scope="module")
def clients(dev):
    """Twelve, four on each worker, in turn."""
    return [client for row in zip(*dev.clients_by_worker(3, each=4).values(), strict=True) for client in row]


def at_once(clients, method, path, each=1, **options):
    with ThreadPoolExecutor(len(clients)) as pool:
        rounds = pool.map(lambda client: [client.request(method, path, **options) for _ in range(each)], clients)
        return [answer for answers in rounds for answer in answers]


def statuses(answers):
    return Counter(answer.status_code for answer in answers)


@pytest.mark.slow
def test_weights_of_one_and_two_give_twenty_and_forty_of_sixty(clients):
    assert Counter(answer.text for answer in at_once(clients, "GET", "/weighted", 5)) == {"a": 20, "b": 40}


@pytest.mark.slow
def test_workers_share_a_circuit_and_send_one_probe(clients, backends):
    assert [client.get("/circuit/fail").status_code for client in clients[:3]] == [500] * 3
    opened = time.time()
    time.sleep(1)
    assert statuses(at_once(clients, "GET", "/circuit/fail")) == {503: 12}
    time.sleep(max(0, opened + 4.1 - time.time()))
    assert statuses(at_once(clients, "GET", "/circuit/ok")) == {200: 1, 503: 11}
    time.sleep(1)
    assert (statuses(at_once(clients, "GET", "/circuit/ok")), len(backends["flaky"].seen)) == ({200: 12}, 16)


@pytest.mark.slow
def test_one_of_many_racing_payments_is_made(clients, backends):
    key = {"idempotency-key": "order 7"}
    assert statuses(at_once(clients, "POST", "/pay", headers=key)) == {201: 1, 409: 11}
    assert {answer.text for answer in at_once(clients, "POST", "/pay", headers=key)} == {"paid"}
    assert len(backends["slow"].seen) == 1


@pytest.mark.slow
def test_no_get_fails_when_one_of_two_back_ends_is_killed_under_load(dev, clients, backends):
    def served():
        return [line for line in dev.log if line.get("route") == "/pair/*"]

    with ThreadPoolExecutor(1) as pool:
        load = pool.submit(at_once, clients, "GET", "/pair/wait", 100)
        eventually(lambda: len(served()) >= 100, 60)
        backends["doomed"].kill()
        assert statuses(load.result()) == {200: 1200}
    assert 0 < sum("faults" in line for line in served()) < 600
