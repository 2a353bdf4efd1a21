"""Log lines, and the events in which CloudWatch delivers them."""

import base64
import gzip
import io
import itertools
import json
import os
import uuid
from datetime import UTC, datetime
from unittest import mock
from urllib.parse import quote_plus

from gatelet import Route
from gatelet.connectors import Http
from gatelet.front.log import logger
from gatelet.policies import ApiKey
from tests.support.events import event

_TRACE = f"Root=1-{'6' * 8}-{'a' * 24}"
_ids = itertools.count(10**55)


def line(at=None, **fields):
    moment = datetime.fromisoformat(at).replace(tzinfo=UTC) if isinstance(at, str) else at or datetime.now(UTC)
    usual = {"api": "orders", "route": "/orders/*", "method": "GET", "developer": "acme", "status": 200, "total_ms": 12}
    given = {"service": "gatelet", "message": "request", "timestamp": moment.isoformat(), **usual, **fields}
    return json.dumps({name: value for name, value in given.items() if value is not None})


def record(messages):
    """What a subscription delivers at once. Ids have 56 digits."""
    events = [{"id": str(next(_ids)), "timestamp": 0, "message": message} for message in messages]
    data = {"messageType": "DATA_MESSAGE", "logGroup": "orders", "logStream": "1", "logEvents": events}
    return gzip.compress(json.dumps(data).encode(), 6)


def delivery(messages):
    """The event of a function that is itself subscribed."""
    return {"awslogs": {"data": base64.b64encode(record(messages)).decode()}}


def file_event(s3, records, bucket="usage"):
    """Writes the records as Firehose does, and gives the event that comes of it."""
    key = f"2026/12/31/23/usage stream+{uuid.uuid4()}"
    s3.create_bucket(Bucket=bucket)
    s3.put_object(Bucket=bucket, Key=key, Body=b"".join(records))
    notification = {"Records": [{"s3": {"bucket": {"name": bucket}, "object": {"key": quote_plus(key, safe="/")}}}]}
    return {"Records": [{"messageId": "1", "body": json.dumps(notification)}]}


def deployed_line(url, key):
    """What a keyed route logs for a warm request, with names and ids as long as they are on AWS."""
    sent = event("GET", "/orders/12345", key | {"user-agent": "okhttp/5.1.0", "x-amzn-trace-id": _TRACE})
    sent["requestContext"]["requestId"] = "Vb3xQjKfoAMEZ9w="
    route = Route("/orders/*", api="orders", policies=[ApiKey()], to=Http(url))
    with (
        mock.patch.dict(os.environ, {"GATELET_STACK": "gateway-prod", "_X_AMZN_TRACE_ID": _TRACE}),
        mock.patch.object(logger().registered_handler, "stream", io.StringIO()) as log,
    ):
        route(sent)
        route(sent)
    return log.getvalue().splitlines()[-1].replace(url, "https://orders.internal.example.com")
