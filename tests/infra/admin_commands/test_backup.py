import json
import uuid
from pathlib import Path

import pytest

from gatelet import Route
from gatelet.aws import boto
from gatelet.aws.blocking import blocking
from gatelet.connectors import Mock
from gatelet.http.basic_credentials import basic_authorization
from gatelet.policies import ApiKey, BasicAuth, Quota
from gatelet.state import keys
from gatelet.state.keys import Key
from gatelet.state.tables import CREDENTIALS, TABLES
from gatelet_infra.cli import restore
from gatelet_infra.tables import create_table
from tests.support.events import call

FILE = Path("backup.jsonl")


@pytest.fixture
def move(gateway, gatelet, monkeypatch):
    """Makes a backup, and then gives the gateway empty tables and another token."""

    def move():
        gatelet("backup", str(FILE))
        monkeypatch.setenv("GATELET_ADMIN_TOKEN", "the-new-stacks-token")
        for table in TABLES:
            monkeypatch.setenv(table.variable, f"{table.title}-{uuid.uuid4().hex}")
            create_table(boto.client("dynamodb"), table, table.name)

    return move


def status(headers, *policies):
    return call(Route("/*", api="orders", policies=policies, to=Mock()), headers=headers).status


def test_keys_passwords_tokens_and_quotas_survive_a_move_to_a_fresh_stack(gatelet, gateway, move, store):
    kept, revoked = (gatelet("keys", "create", "acme", "--api", "orders", "--json") for _ in range(2))
    gatelet("keys", "revoke", revoked["id"])
    gatelet("admin", "PUT", "/users/Åsa", '{"password": "open sesame", "apis": ["orders"]}')
    gatelet("admin", "PUT", "/apis/orders/grants/acme", '{"quotas": [{"n": 2}]}')
    token = gatelet("admin", "POST", "/tokens", '{"role": "owner", "apis": ["orders"]}', "--json")["token"]
    assert status({"x-api-key": kept["key"]}, ApiKey(), Quota(99)) == 200
    trail = gatelet("admin", "GET", "/audit", "--json")["items"]

    move()
    assert store.items(CREDENTIALS) == []
    assert gatelet("restore", str(FILE)) == "Wrote 14 records.\n"

    assert [status({"x-api-key": kept["key"]}, ApiKey(), Quota(99)) for _ in range(2)] == [200, 429]
    assert status({"x-api-key": revoked["key"]}, ApiKey()) == 401
    assert status({"authorization": basic_authorization("Åsa", "open sesame")}, BasicAuth()) == 200
    assert gatelet("admin", "GET", "/me", "--gateway", gateway, "--token", token, "--json")["role"] == "owner"
    assert gatelet("admin", "GET", "/audit", "--json")["items"][1:] == trail
    assert [secret for secret in (kept["key"][-48:], token[-48:], "open sesame") if secret in FILE.read_text()] == []
    assert FILE.stat().st_mode & 0o777 == 0o600


def test_more_records_than_a_page_holds_are_restored_and_a_second_run_skips_them(gatelet, move):
    for _ in range(101):
        blocking(CREDENTIALS.put(Key.mint(developer="acme", apis=["*"], created_at=1e9)[0].item()))
    move()
    assert gatelet("restore", str(FILE), "--json") == {"written": 101, "skipped": 0}
    assert gatelet("restore", str(FILE), "--json") == {"written": 0, "skipped": 101}


def test_overwrite_must_be_asked_for(gatelet, gateway):
    id = blocking(keys.create("acme", ["*"]))[0].id
    gatelet("backup", str(FILE))
    gatelet("keys", "revoke", id)

    assert "Skipped 1" in gatelet("restore", str(FILE))
    assert blocking(Key.find(id)).revoked_at
    gatelet("restore", str(FILE), "--overwrite")
    assert not blocking(Key.find(id)).revoked_at


def test_a_failed_backup_leaves_the_previous_one(gatelet, gateway, store):
    FILE.write_text("previous")
    store.fault = "error"
    gatelet("backup", str(FILE), status=1)
    assert FILE.read_text() == "previous"
    assert sorted(path.name for path in Path().iterdir()) == [FILE.name, "gatelet.toml"]


@pytest.mark.parametrize("name", [".", "missing/backup.jsonl"])
def test_a_backup_needs_a_place_for_a_file(gatelet, gateway, name):
    assert "Name a regular file" in gatelet("backup", name, status=1)


def with_bad_hash(line):
    record = json.loads(line)
    record["item"]["hash"] = "x"
    return json.dumps(record)


DAMAGE = {
    "cut at a line": (lambda lines: lines[:-1], "is cut short"),
    "cut in a line": (lambda lines: [*lines[:2], lines[2][:30]], "is cut short"),
    "empty": (lambda lines: [], "does not begin as a backup"),
    "a line lost": (lambda lines: [lines[0], *lines[2:]], "holds 1 record, and its last line says 2"),
    "a broken line": (lambda lines: [*lines[:2], "{", lines[3]], "Line 3 of backup.jsonl is not valid JSON"),
    "newer": (lambda lines: ['{"gatelet_backup": 2}', *lines[1:]], "has the format 2"),
    "a bad field": (lambda lines: [*lines[:2], with_bad_hash(lines[2]), lines[3]], "Line 3, item.hash"),
}


@pytest.mark.parametrize(("damage", "message"), DAMAGE.values(), ids=DAMAGE)
def test_a_damaged_file_restores_nothing(gatelet, move, store, monkeypatch, damage, message):
    monkeypatch.setattr(restore, "MOST_RECORDS", 1)
    monkeypatch.setattr(restore, "_WRITTEN_AT_ONCE", 1)
    store.key(), store.key()
    move()
    FILE.write_text("\n".join(damage(FILE.read_text().splitlines())))

    assert message in gatelet("restore", str(FILE), status=1)
    assert store.items(CREDENTIALS) == []


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_is_read_however_an_editor_saved_it(gatelet, move, encoding):
    key, _ = blocking(keys.create("Åsa", ["*"]))
    move()
    FILE.write_bytes(FILE.read_text().replace("\n", "\r\n\r\n").encode(encoding))
    gatelet("restore", str(FILE))
    assert blocking(Key.find(key.id)) == key
