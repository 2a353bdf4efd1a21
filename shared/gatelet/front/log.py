"""One structured line per request. It never holds a query, a body or a credential."""

import itertools
import json
import os
import time
from collections.abc import Mapping
from functools import cache
from typing import Any

from aws_lambda_powertools import Logger

from gatelet.core.request import Request
from gatelet.telemetry.arrival import logged_address
from gatelet.telemetry.record import Record, Tally
from gatelet.telemetry.redaction import censored, spellings, without_keys

STACK_VARIABLE = "GATELET_STACK"

_SCHEMED = ("authorization", "proxy-authorization")
_LONGEST_PATH = 512
_LONGEST_FAULT = 4000

_requests = itertools.count()


@cache
def logger() -> Logger:
    # Powertools would make an encoder for each line.
    encoder = json.JSONEncoder(ensure_ascii=False, check_circular=False, separators=(",", ":"), default=str)
    return Logger(service="gatelet", location=None, utc=True, use_rfc3339=True, json_serializer=encoder.encode)


def log_request(request: Request, status: int) -> None:
    record = request.record
    arrival = request.note_arrival()
    caller = record.caller
    status = record.status or status
    total = time.monotonic() - record.started
    line = {
        "request_id": request.id,
        "trace_id": arrival.trace_id,
        "stack": os.environ.get(STACK_VARIABLE) or "local",
        "api": request.api or None,
        "route": request.route.pattern or None,
        "method": arrival.method,
        "path": without_keys(arrival.path)[:_LONGEST_PATH],
        "developer": _text(caller.developer),
        "key_id": caller.key_id,
        "user": _text(caller.user),
        "client": logged_address(request.client),
        "country": arrival.country,
        "user_agent": arrival.user_agent and without_keys(arrival.user_agent),
        "status": status,
        "refused_by": record.refused_by,
        "bytes_in": record.bytes_in,
        "bytes_out": record.bytes_out,
        "cold_start": next(_requests) == 0,
        "total_ms": round(total * 1000, 2),
        "backend_ms": round(record.backend_seconds * 1000, 2),
        "gateway_ms": round((total - record.backend_seconds) * 1000, 2),
        "backends": _tallies(record.backends, "attempts"),
        "methods": _tallies(record.methods, "calls"),
        "cache": record.cache or None,
        "timers": {label: round(seconds * 1000, 2) for label, seconds in record.timers.items()} or None,
        **(_metrics(record, status, total) if request.api else {}),
    }
    if not record.faults:
        logger().info("request", extra=line)
        return
    faults = [censored(fault, _credentials(request))[-_LONGEST_FAULT:] for fault in record.faults]
    write = logger().error if status >= 500 else logger().warning
    write("request", extra={**line, "faults": faults})


def log_task(line: dict[str, object], fault: str | None = None) -> None:
    """A worker's line for one step in a task's life. It never holds an input or a result."""
    if fault is None:
        logger().info("task", extra=line)
    else:
        logger().error("task", extra={**line, "faults": [censored(fault)[-_LONGEST_FAULT:]]})


def _text(name: str | None) -> str | None:
    return name and name[:_LONGEST_PATH].encode(errors="replace").decode()


def _tallies(tallies: Mapping[str, Tally], noun: str) -> dict[str, object] | None:
    listed = tallies.items()
    return {
        name: {noun: each.calls, "errors": each.errors, "ms": round(each.seconds * 1000, 2)} for name, each in listed
    } or None


def _metrics(record: Record, status: int, seconds: float) -> dict[str, Any]:
    """CloudWatch charges for each metric of each API in each hour that it has a value, so a zero is not sent."""
    measurements = record.measurements
    measurements.count("Requests")
    measurements.time("Latency", seconds)
    if status >= 500 or record.refused_by:
        measurements.count("Errors" if status >= 500 else "Refusals")
    return measurements.embedded("stack", "api")


def _credentials(request: Request) -> list[str]:
    sent = [
        *request.record.credentials,
        *request.cookies.values(),
        *(value.rpartition(" ")[2] for name in _SCHEMED for value in request.headers.get_list(name)),
    ]
    return [form for credential in sent for form in spellings.__wrapped__(credential)]  # Not to be remembered.
