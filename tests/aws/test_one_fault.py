"""Each call that each feature makes to AWS gets each fault in turn. One fault changes no outcome.

A scenario gets a name to keep its records apart, and gives what its clients saw and what was counted.
"""

import ipaddress
import itertools
import os
import time

import boto3
import pytest

from gatelet import Route, Secret
from gatelet.admin import Admin
from gatelet.aws import retries
from gatelet.aws.blocking import blocking
from gatelet.compose import Backend, Compose
from gatelet.config.folders import FOLDER_VARIABLE
from gatelet.connectors import CircuitBreaker, Http, Queue, TokenEndpoint, Worker
from gatelet.http.basic_credentials import basic_authorization
from gatelet.policies import AccessToken, ApiKey, Ban, BasicAuth, Idempotency, Quota, RateLimit
from gatelet.state import keys, logins
from gatelet.state.attributes import unpack
from gatelet.state.sqs import Sqs
from gatelet.state.tables import DIRECTORY, STATE, USAGE, together
from gatelet.state.terms import Grant, Plan
from gatelet.transforms import Headers
from gatelet.usage import Usage
from tests.backends.scripted import reply
from tests.support.events import call, public
from tests.support.queues import create_queues
from tests.support.relay import FAULTS
from tests.support.usage import delivery, line

_QUICK = "hang-up after the effect"
_names = (f"run{number}" for number in itertools.count())


class World:
    """A scenario sets up what it needs, calls `begin`, and makes its requests."""

    def __init__(self, relay, scripted, monkeypatch):
        self.relay = relay
        self.monkeypatch = monkeypatch
        self.now = time.time()
        self.backend = scripted(lambda seen: reply(int(seen.target.strip("/") or 200), seen.headers.get("x-said", "")))
        self.dynamodb = boto3.Session().client("dynamodb")
        self._attempts = itertools.count()
        self._short_attempt = None
        # With a clock that stands still, nothing expires by chance, and each run makes the same calls.
        monkeypatch.setattr(time, "time", lambda: self.now)
        monkeypatch.setattr(time, "time_ns", lambda: int(self.now * 1e9))
        monkeypatch.setattr(retries, "_FIRST_PAUSE", 0.001)
        monkeypatch.setattr(retries.TimeLimit, "for_attempt", lambda _: self._time_for_attempt())

    def run(self, scenario, fault=None, place=0):
        """Gives the outcome, and the operations that it took."""
        self._planned = fault, place
        outcome = scenario(self, next(_names))
        seen = [(each.method, each.target) for each in self.backend.seen]
        return (outcome, seen), self.relay.operations[self._first :]

    def begin(self):
        fault, place = self._planned
        self.backend.seen.clear()
        self._first = len(self.relay.operations)
        self._attempts = itertools.count()
        self._short_attempt = place if fault == "silence" else None
        if fault:
            self.relay.fail(fault, after=place)

    def _time_for_attempt(self):
        return 0.1 if next(self._attempts) == self._short_attempt else 30

    def key(self, name):
        return {"x-api-key": blocking(keys.create(name, ["*"]))[1]}

    def route(self, name, *policies, to=None):
        return Route("/*", api=name, policies=policies, to=to or Http(self.backend.url))

    def counted(self, table, name, *attributes):
        items = map(unpack, self.dynamodb.scan(TableName=table.name)["Items"])
        own = [item for item in items if f"#{name}#" in f"{item['pk']}#"]
        return sorted(item[attribute] for item in own for attribute in attributes if attribute in item)


def statuses(route, count, *arguments):
    return [call(route, *arguments).status for _ in range(count)]


def key_and_limits(world, name):
    key = world.key(name)
    route = world.route(name, ApiKey(), RateLimit(2, per="day", on_outage="refuse"), Quota(9, on_outage="refuse"))
    another_instance = world.route(name, ApiKey(), RateLimit(2, per="day"))
    world.begin()
    seen = statuses(route, 2, "GET", "/", key) + statuses(another_instance, 1, "GET", "/", key)
    return seen, world.counted(STATE, name, "used")


def refund(world, name):
    key = world.key(name)
    call(world.route(name, ApiKey(), Quota(1, by="route")), "GET", "/", key)
    route = world.route(name, ApiKey(), Quota(9), Quota(1, by="route"))
    world.begin()
    return statuses(route, 1, "GET", "/", key), world.counted(STATE, name, "used")


def leased_quota(world, name):
    key = world.key(name)
    route = world.route(name, ApiKey(), Quota(1000, lease=True, on_outage="refuse"))
    world.begin()
    return statuses(route, 4, "GET", "/", key), world.counted(STATE, name, "used")


def plan_in_a_composition(world, name):
    async def twice(request, inner):
        return [(await inner.post("/")).status for _ in range(2)]

    key = world.key(name)
    plan = Plan(api=name, name="free", quotas=[{"n": 1, "per": "day"}])
    blocking(together(plan.saving(), Grant(api=name, developer=name, plan="free").saving()))
    route = world.route(name, ApiKey(), to=Compose(twice, inner=Backend(Http(world.backend.url), policies=[Quota(9)])))
    world.begin()
    return statuses(route, 2, "GET", "/", key), world.counted(STATE, name, "used")


def ban(world, name):
    route = public(Http(world.backend.url), policies=[Ban(errors=2, on_outage="refuse")], api=name)
    world.begin()
    return statuses(route, 3, "GET", "/404"), world.counted(STATE, name, "errors")


def circuit(world, name):
    route = public(Http(world.backend.url, breaker=CircuitBreaker(errors=2, sleep=5)), api=name)
    world.begin()
    seen = statuses(route, 3, "GET", "/500")
    world.now += 6
    return seen + statuses(route, 2, "GET", "/200")


def turns(world, name):
    route = public(Http(f"{world.backend.url}/200", f"{world.backend.url}/201", distributed=True), api=name)
    world.begin()
    return statuses(route, 3), world.counted(STATE, name, "turn")


def idempotency(world, name):
    route = public(Http(world.backend.url), policies=[Idempotency(), RateLimit(1, per="day")], api=name)
    world.begin()
    answers = [call(route, "POST", "/201", {"idempotency-key": key}) for key in "aabb"]
    return [(answer.status, "idempotent-replayed" in answer.headers) for answer in answers]


def password(world, name):
    world.monkeypatch.setattr(logins, "_COST", {"n": 2, "r": 1, "p": 1})
    login = logins.Login(name=name, hash=logins.hash_password("right"), apis=["*"], created_at=0)
    blocking(together(login.saving()))
    route = world.route(name, BasicAuth(attempts=1))
    client = str(ipaddress.ip_address("10.0.0.0") + int(name.removeprefix("run")))
    world.begin()
    logins_sent = ({"authorization": basic_authorization(name, text)} for text in ("right", "wrong", "right"))
    return [call(route, headers=headers, client=client).status for headers in logins_sent]


def secret(world, name):
    boto3.Session().client("secretsmanager").create_secret(Name=name, SecretString="psst")
    route = public(Http(world.backend.url), policies=[Headers(set={"x-said": Secret(name)})])
    world.begin()
    return call(route).text


def access_token(world, name):
    world.monkeypatch.setenv("GATELET_TOKEN_SEED", name)
    key = world.key(name)["x-api-key"]
    world.now += 5  # The signing keys that an earlier run has read are forgotten.
    world.begin()
    asking = {"authorization": basic_authorization(name, key)}
    token = call(public(TokenEndpoint()), "POST", "/", asking, b"grant_type=client_credentials").json()["access_token"]
    return statuses(world.route(name, AccessToken()), 1, "GET", "/", {"authorization": f"Bearer {token}"})


def task(world, name):
    for variable, value in (create_queues(name) | {FOLDER_VARIABLE: name}).items():
        world.monkeypatch.setenv(variable, value)
    # A message whose delivery is lost comes again when this time has passed.
    boto3.Session().client("sqs").set_queue_attributes(
        QueueUrl=os.environ[Sqs(name).variable], Attributes={"VisibilityTimeout": "0"}
    )
    runs = []
    route = public(Queue(), "/jobs/*")
    worker = Worker(lambda task: runs.append(task.attempt) or "done")
    world.begin()
    made = call(route, "POST", "/jobs", None, {})
    while letter := blocking(Sqs(name).receive(0)):
        assert worker.take(letter)
        blocking(Sqs(name).delete(letter))
    path = made.headers["location"]
    return made.status, runs, call(route, "GET", f"{path}/result").json(), statuses(route, 2, "DELETE", path)


_ADMIN = Admin()


def key_rotation(world, name):
    world.monkeypatch.setenv("GATELET_ADMIN_TOKEN", "let-me-in")
    token = {"authorization": "Bearer let-me-in"}
    audited = len(world.dynamodb.scan(TableName=DIRECTORY.name)["Items"])
    world.begin()
    made = call(_ADMIN, "POST", "/admin/keys", token, {"developer": name, "apis": [name]})
    rotated = call(_ADMIN, "POST", f"/admin/keys/{made.json()['id']}/rotate", token, {})
    listed = call(_ADMIN, "GET", f"/admin/keys?developer={name}", token).json()["items"]
    written = len(world.dynamodb.scan(TableName=DIRECTORY.name)["Items"]) - audited
    return made.status, rotated.status, len(listed), written


def usage(world, name):
    world.begin()
    Usage()(delivery([line(api=name, developer=f"d{number}") for number in range(12)]))
    return world.counted(USAGE, name, "requests")


OUTCOMES = {
    key_and_limits: ([200, 200, 429], [2]),
    refund: ([429], [0, 1]),
    leased_quota: ([200] * 4, [5]),
    plan_in_a_composition: ([200, 429], [1]),
    ban: ([404, 404, 429], [2]),
    circuit: [500, 500, 503, 200, 200],
    turns: ([200, 201, 200], [3]),
    idempotency: [(201, False), (201, True), (429, False), (429, False)],
    password: [200, 401, 429],
    secret: "psst",
    access_token: [200],
    task: (202, [1], "done", [204, 404]),
    key_rotation: (201, 201, 2, 4),
    usage: [1] * 24,
}


@pytest.mark.parametrize(
    "fault", [fault if fault == _QUICK else pytest.param(fault, marks=pytest.mark.slow) for fault in FAULTS]
)
@pytest.mark.parametrize(
    "scenario", [pytest.param(each, id=each.__name__, marks=[pytest.mark.slow] * (each is task)) for each in OUTCOMES]
)
def test_one_fault_changes_no_outcome(relay, scripted, monkeypatch, log, scenario, fault):
    world = World(relay, scripted, monkeypatch)
    usual, operations = world.run(scenario)
    usual_faults = [each.get("faults") for each in log.lines if "faults" in each]
    assert usual[0] == OUTCOMES[scenario]
    assert operations

    for place, operation in enumerate(operations):
        log.seek(0)
        log.truncate()

        outcome, _ = world.run(scenario, fault, place)

        assert relay.has_failed
        assert outcome == usual, f"Call {place}, {operation}"
        assert len([each for each in log.lines if "faults" in each]) == len(usual_faults), log.lines
