"""Makes a record of every kind, as a gateway does. Run it once for each new format version, and never for an old one:

python -m tests.promises.stored
"""

import base64
import json
import os
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

from gatelet import Response
from gatelet.aws import boto
from gatelet.aws.blocking import blocking
from gatelet.connectors import Worker
from gatelet.http.headers import Headers
from gatelet.state import idempotency, purges
from gatelet.state.cache_entries import Entry
from gatelet.state.circuits import CircuitRecord
from gatelet.state.sqs import Sqs
from gatelet.state.tables import FORMAT_VERSION, TABLES, together
from gatelet.testing import Gateway
from gatelet.usage import Usage
from gatelet_infra.cli import backup_file
from tests.support.dev import ADMIN, route, write_project
from tests.support.usage import delivery, line

PASSWORD = "correct horse"
# Made up for this fixture, as are the keys in it.
SETTINGS = {"GATELET_ADMIN_TOKEN": "a" * 48, "GATELET_TOKEN_SEED": "s" * 48}
ROUTES = {
    "admin": ADMIN,
    "orders": route('"/orders", policies=[ApiKey(), RateLimit(1000)], to=Mock("ok")'),
    "token": route('"/token", policies=[Public()], to=TokenEndpoint(ttl=3600)'),
    "members": route('"/members", policies=[AccessToken(header="X-Token"), BasicAuth(), Quota(1000)], to=Mock("ok")'),
    "door": route('"/door", policies=[Ban(errors=1, by="ip", duration=3600), Public()], to=Mock("no", status=400)'),
    "pay": route(
        '"/pay", policies=[Public(), Idempotency()], to=Http("http://a.invalid", "http://b.invalid", distributed=True)'
    ),
    "flaky": route(
        '"/flaky", policies=[Public()], to=Http("http://c.invalid", breaker=CircuitBreaker(errors=1, sleep=3600))'
    ),
    "gate": route('"/gate", policies=[Ban(errors=2, by="ip"), Public()], to=Mock("no", status=400)'),
    "shaky": route('"/shaky", policies=[Public()], to=Http("http://d.invalid", breaker=CircuitBreaker(errors=2))'),
    "jobs": route('"/jobs/*", policies=[ApiKey()], to=Queue(worker=None)'),
}
# What the admin API says of the records is stored beside them.
VIEWS = (
    "/keys",
    "/tokens",
    "/users",
    "/developers",
    "/developers/acme/user-limits/all",
    "/apis/orders/grants",
    "/apis/orders/plans",
    "/bans",
    "/circuits",
    "/audit",
    "/usage?from={day}&to={day}&by=day",
    "/usage?from={day}&to={day}&by=hour",
)
ENTRY = {
    "status": 200,
    "body": b"\xff\nbody",
    "requested_at": 1.5,
    "received_at": 2.5,
    "vary": ("accept",),
    "tags": ("a",),
}


def work(message):
    record = {"messageId": "1", "receiptHandle": "r", "body": message}
    assert Worker(lambda task: {"twice": task.input * 2}, queue="jobs")({"Records": [record]}) == {
        "batchItemFailures": []
    }


def _next_message():
    [message] = boto.client("sqs").receive_message(QueueUrl=os.environ[Sqs("jobs").variable])["Messages"]
    return message["Body"]


def _administer(admin):
    key, revoked, rotated = (admin("POST", "/keys", developer="acme", apis=["*"], label="Åsa's app") for _ in range(3))
    admin("DELETE", f"/keys/{revoked['id']}")
    admin("POST", f"/keys/{rotated['id']}/rotate", overlap=0)
    withdrawn = admin("POST", "/keys", developer="gone", apis=["*"])
    admin("DELETE", "/apis/orders/grants/gone")
    admin("PUT", "/developers/acme", name="Acme Ltd")
    admin("PUT", "/developers/beta")
    admin("PUT", "/apis/orders/plans/gold", rates=[{"n": 2, "per": "day"}], quotas=[{"n": 50}])
    admin("PUT", "/apis/orders/grants/acme", plan="gold")
    admin("PUT", "/apis/orders/grants/beta", rates=[{"n": 900, "per": 1, "burst": 99, "lease": True}], quotas=[])
    admin("PUT", "/developers/acme/user-limits", quotas=[{"n": 7}])
    admin("PUT", "/developers/acme/user-limits?user=cy", rates=[{"n": 3}])
    admin("PUT", "/users/bo", password=PASSWORD, apis=["members"], roles=["clerk"], scopes=["read"])
    owner = admin("POST", "/tokens", role="owner", apis=["orders"])
    former = admin("POST", "/tokens", role="developer", developer="acme", label="Laptop", expires_in=3600)
    admin("DELETE", f"/tokens/{former['id']}")
    keys = {"key": key, "revoked": revoked, "rotated": rotated, "withdrawn": withdrawn}
    return {name: each["key"] for name, each in keys.items()} | {"owner": owner["token"], "former": former["token"]}


def _use(gateway, key):
    keyed = {"x-api-key": key}
    access = gateway.post("/token", auth=("acme", key), data={"grant_type": "client_credentials"}).json()
    gateway.admin("POST", "/token-signing/rotate", json={}).raise_for_status()
    gateway.get("/orders", headers=keyed).raise_for_status()
    gateway.get("/members", headers={"x-token": access["access_token"]}, auth=("bo", "a wrong guess"))
    gateway.backend = lambda request: {"paid_at": request.host}
    with patch.object(idempotency, "_PART", 16):  # So that a short answer takes several items.
        gateway.post("/pay", headers={"idempotency-key": "1"}, json={"sum": 5}).raise_for_status()
    gateway.backend = Response(500)
    for path in ("/door", "/gate", "/flaky", "/shaky"):
        gateway.get(path)
    probed = CircuitRecord(api="gone", id="0" * 16, address="http://e.invalid", window=60, half_open=True)
    blocking(together(replace(probed, until=time.time() + 3600, probe="1").saving()))
    done = gateway.post("/jobs", headers=keyed, json=21).headers["location"]
    work(_next_message())
    waiting = gateway.post("/jobs", headers=keyed, json=4).headers["location"]
    return {"access": access["access_token"], "done": done, "waiting": waiting, "message": _next_message()}


def _count_usage():
    served = line(total_ms=40, bytes_in=4, bytes_out=9, backends={"a": {"attempts": 2, "errors": 1, "ms": 30}})
    refused = (
        line(status=429, refused_by="RateLimit", user="cy"),
        line(status=401, refused_by="ApiKey", developer=None, client="203.0.113.9"),
    )
    Usage()(batch := delivery([served, *refused * 10]))
    return batch


def main():
    with (
        tempfile.TemporaryDirectory() as root,
        Gateway(write_project(Path(root), ROUTES), settings=SETTINGS) as gateway,
    ):

        def admin(method, path, **body):
            answer = gateway.admin(method, path, json=body).raise_for_status()
            return answer.content and answer.json()

        stored = _administer(admin)
        stored |= _use(gateway, stored["key"]) | {"batch": _count_usage(), "at": time.time()}
        stored["tables"] = {
            table.title: boto.client("dynamodb").scan(TableName=table.name)["Items"] for table in TABLES
        }
        views = (path.format(day=time.strftime("%Y-%m-%d", time.gmtime())) for path in VIEWS)
        stored["views"] = {path: admin("GET", path) for path in views}
        backup_file.write(backup := Path(root, "backup"), admin("GET", "/export")["items"])
        stored["backup"] = backup.read_text()
    stored["cache_entry"] = base64.b64encode(Entry(headers=Headers({"etag": '"1"'}), **ENTRY).packed()).decode()
    stored["purge_marks"] = {kind: purges.mark(kind, "/a%20b") for kind in ("all", "api", "route", "path", "tag")}
    with Path(__file__).with_name(f"format_{FORMAT_VERSION}.json").open("x") as file:
        file.write(json.dumps(stored, indent=1, sort_keys=True) + "\n")


if __name__ == "__main__":
    main()
