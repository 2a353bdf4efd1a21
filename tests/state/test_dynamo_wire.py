import json
import ssl
import time
import zlib
from functools import cache

import pytest
import trustme

from gatelet.aws import boto
from gatelet.state import dynamo_wire
from gatelet.state.buckets import Bucket, Rate
from gatelet.state.dynamo import StoreDown, call
from gatelet.state.quotas import Counter, Period
from gatelet.state.sqs import QueueDown, Sqs
from gatelet.state.tables import STATE
from tests.backends.scripted import CLOSE, reply
from tests.support.servers import eventually

REQUEST = {"TableName": "Tablé", "Key": {"pk": {"S": "å#1"}}, "ConsistentRead": True}


@pytest.fixture
def dynamodb(scripted, monkeypatch):
    def start(*replies):
        monkeypatch.setenv(boto.ENDPOINT_VARIABLE, (server := scripted(*replies)).url)
        return server

    return start


def test_a_call_is_the_one_that_boto3_would_sign_and_send(dynamodb):
    server = dynamodb(reply(200, "{}"))

    def within_one_second():
        boto.client("dynamodb").get_item(**REQUEST)
        call("GetItem", **REQUEST)
        return len({seen.headers["x-amz-date"] for seen in server.seen[-2:]}) == 1

    eventually(within_one_second)
    theirs, ours = server.seen[-2:]
    assert (ours.method, ours.target, json.loads(ours.body)) == (theirs.method, theirs.target, REQUEST)
    for name in ("authorization", "x-amz-target", "content-type"):
        assert ours.headers[name] == theirs.headers[name]


@pytest.mark.parametrize(
    "answer",
    [
        reply(200, '{"Item": {}}', {"x-amz-crc32": str(zlib.crc32(b"another"))}),
        reply(200, '{"Item": '),
        reply(200, "7"),
        reply(503, "<html>"),
        reply(400, '{"__type": "com.amazonaws.dynamodb.v20120810#ThrottlingException", "message": "Slow down"}'),
    ],
    ids=["damaged", "cut", "no object", "a proxy's page", "throttled"],
)
def test_an_answer_that_cannot_be_trusted_is_an_outage(dynamodb, answer):
    dynamodb(answer)

    with pytest.raises(StoreDown):
        call("GetItem", **REQUEST)


def test_a_damaged_read_is_made_again(dynamodb):
    dynamodb(reply(200, "{}", {"x-amz-crc32": "1"}), reply(200, '{"Item": {}}'))

    assert call("GetItem", **REQUEST) == {"Item": {}}


@pytest.mark.parametrize(
    "meter",
    [
        Bucket("limit#a", Rate.of(1, 1, 1), time.time_ns),
        Counter("quota#a", 1, Period.around(time.time(), "day"), time.time_ns),
    ],
    ids=["bucket", "quota"],
)
def test_a_refund_that_may_have_arrived_is_not_sent_again(dynamodb, monkeypatch, meter):
    monkeypatch.setenv(STATE.variable, "state")
    server = dynamodb(CLOSE)

    with pytest.raises(StoreDown):
        meter.give_back()

    assert len(server.seen) == 1


@pytest.fixture
def as_deployed(monkeypatch):
    """AWS clients that go by boto3's own configuration, which still names a loopback endpoint."""
    monkeypatch.delenv(boto.ENDPOINT_VARIABLE)
    for module, name in [(boto, "_session"), (boto, "_client"), (dynamo_wire, "_endpoint")]:
        monkeypatch.setattr(module, name, cache(getattr(module, name).__wrapped__))


def test_credentials_that_have_expired_are_an_outage(as_deployed, monkeypatch):
    monkeypatch.setenv("AWS_CREDENTIAL_EXPIRATION", "2020-01-01T00:00:00Z")
    monkeypatch.setenv(Sqs("jobs").variable, "http://127.0.0.1:9/jobs")

    with pytest.raises(StoreDown) as store:
        call("GetItem", **REQUEST)
    with pytest.raises(QueueDown) as queue:
        Sqs("jobs").send("1")

    assert ["expired" in outage.value.cause for outage in (store, queue)] == [True, True]


def test_the_authority_in_the_profile_is_trusted(as_deployed, scripted, monkeypatch, tmp_path):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    (tmp_path / "config").write_text(f"[default]\nca_bundle = {tmp_path / 'ca.pem'}\n")
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
    monkeypatch.setenv("AWS_ENDPOINT_URL", scripted(reply(200, "{}"), tls=context).url)

    assert call("GetItem", **REQUEST) == {}
