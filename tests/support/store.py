"""moto's server with the stack's tables, and a view of the calls made to it."""

import os
import threading
import uuid
from copy import deepcopy

import boto3
import pytest
from moto.core import DEFAULT_ACCOUNT_ID
from moto.dynamodb.models import dynamodb_backends

from gatelet.aws import boto, retries
from gatelet.aws.account import LOCAL_ACCOUNT
from gatelet.aws.blocking import blocking
from gatelet.state import dynamo, keys
from gatelet.state.attributes import unpack
from gatelet.state.tables import TABLES
from gatelet_infra.local.moto_server import MotoServer
from gatelet_infra.local.offline import offline
from gatelet_infra.tables import create_table
from tests.e2e.sam.iam import recording

# moto shares this process and its cores, so a call can take seconds. That must not pass for an outage.
_PATIENCE = 30
_USUAL_PATIENCE = retries.LONGEST_ATTEMPT
_FAULTS = {
    "error": ("500 Error", "InternalServerError"),
    "throttle": ("400 Refused", "ThrottlingException"),
    "conflict": ("400 Refused", "TransactionConflictException"),
}


class Store:
    def __init__(self):
        self.calls = []
        self.bodies = []  # Each call's target and body, for IAM to judge.
        self._fault = None
        self.released = threading.Event()
        self._to_lose = []

    @property
    def fault(self):
        """One of those above, or "stall"."""
        return self._fault

    @fault.setter
    def fault(self, fault):
        self._fault = fault
        if fault == "stall":
            retries.LONGEST_ATTEMPT = _USUAL_PATIENCE  # The fixture puts it back.

    def lose_answer(self, operation):
        """The next such call takes effect, and its caller gets a server error."""
        self._to_lose.append(operation)

    def reset(self):
        self.fault = None
        self.released.set()
        self.released = threading.Event()
        for seen in (self.calls, self.bodies, self._to_lose):
            seen.clear()

    def wrap(self, moto):
        def watched(environ, start_response):
            operation = environ.get("HTTP_X_AMZ_TARGET", "").rpartition(".")[2]
            self.calls.append(operation)
            fault = self.fault
            if operation in self._to_lose:
                self._to_lose.remove(operation)
                moto(environ, lambda *_: None)
            elif fault is None:
                return moto(environ, start_response)
            if fault == "stall":
                self.released.wait(10)
            status, kind = _FAULTS.get(fault, _FAULTS["error"])
            start_response(status, [("content-type", "application/x-amz-json-1.0")])
            return [b'{"__type": "%b"}' % kind.encode()]

        return recording(self.bodies)(watched)

    def items(self, table):
        return [unpack(item) for item in boto.client("dynamodb").scan(TableName=table.name)["Items"]]

    def key(self, developer="acme", apis=("*",), **options):
        """Headers that carry a new key."""
        return {"x-api-key": blocking(keys.create(developer, apis, **options))[1]}


@pytest.fixture(scope="session")
def _moto():
    store = Store()
    with MotoServer(wrap=store.wrap) as server:
        store.url = server.url
        yield store


@pytest.fixture(scope="session")
def _empty_tables(_moto):
    """Made once, and then copied inside moto, which takes a fiftieth of the time."""
    dynamodb = boto3.Session(**LOCAL_ACCOUNT).client("dynamodb", endpoint_url=_moto.url)
    for table in TABLES:
        create_table(dynamodb, table, f"empty-{table.title}")
    return {table: _moto_tables().pop(f"empty-{table.title}") for table in TABLES}


def _moto_tables():
    return dynamodb_backends[DEFAULT_ACCOUNT_ID][LOCAL_ACCOUNT["region_name"]].tables


@pytest.fixture
def store(_moto, _empty_tables, monkeypatch):
    """Empty tables, which the environment names. The names are new, so that nothing remembered applies."""
    for name, value in offline(os.environ, _moto.url).items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(dynamo, "_stalls", dynamo._Stalls())
    monkeypatch.setattr(retries, "LONGEST_ATTEMPT", _PATIENCE)
    for table, empty in _empty_tables.items():
        copy = deepcopy(empty)
        copy.name = f"{table.title}-{uuid.uuid4().hex}"
        _moto_tables()[copy.name] = copy
        monkeypatch.setenv(table.variable, copy.name)
    _moto.reset()
    yield _moto
    _moto.reset()
    _moto_tables().clear()
