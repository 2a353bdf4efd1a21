"""What a function answers when `gatelet doctor` asks it to try its rights. test_rehearsal.py has the command."""

import json

import boto3

from gatelet.state.tables import TABLES
from gatelet_infra.cli import main
from gatelet_infra.doctor.functions import _event
from gatelet_infra.project import load
from tests.e2e.sam import iam
from tests.support.dev import ADMIN, USAGE, route, write_project
from tests.support.queues import create_queues

HANDLERS = {
    "admin": ADMIN,
    "usage": USAGE,
    "shop": route(
        '"/shop/*", policies=[ApiKey(), RateLimit(9), Idempotency(), Cache()],'
        'to=Http(Setting("URL"), auth=BearerCredentials(Secret("doctors-token")))'
    ),
    "jobs": route('"/jobs/*", policies=[Public()], to=Queue(worker=None)'),
}


def test_each_function_tries_every_right_on_its_tables_and_changes_nothing(root, store, cache, backend, monkeypatch):
    for name, value in (create_queues("jobs") | {"URL": backend.url, "GATELET_ADMIN_TOKEN_ARN": root.name}).items():
        monkeypatch.setenv(name, value)
    boto3.Session().client("secretsmanager").create_secret(Name=root.name, SecretString="t")
    failures = {}

    for unit in load(write_project(root, HANDLERS)).units:
        event = json.loads(json.dumps(_event(unit)))
        store.bodies.clear()
        failures |= unit.function(event, None)["failures"]
        tried = [access for call in store.bodies if "DynamoDB" in call[0] for access in iam.accesses(*call, None)]
        assert [access.action for access in tried] == [f"dynamodb:{action}" for _, action, _ in event["tables"]]
        for access, (*_, prefix) in zip(tried, event["tables"], strict=True):
            assert (access.leading_key or "").startswith(prefix.rstrip("*"))

    assert [*failures] == ["reading the secret doctors-token"]
    assert ([item for table in TABLES for item in store.items(table)], backend.seen, len(cache.sent)) == ([], [], 2)


def test_without_a_stack_it_checks_the_tools_and_names_each_fix(root, monkeypatch, capsys):
    monkeypatch.chdir(write_project(root, {"admin": ADMIN}))
    monkeypatch.setenv("PATH", str(root))

    assert main(["doctor"]) == 1

    printed = capsys.readouterr()
    for words in ("uv tool install aws-sam-cli", "FAIL  make is not on the path.", "No stack was checked."):
        assert words in printed.out
    assert printed.err == "gatelet: 2 checks failed.\n"
