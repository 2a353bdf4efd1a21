"""Reads a stack's log lines from CloudWatch."""

import json
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, NamedTuple

from gatelet.config.options import suggestion
from gatelet_infra.deploying.stack import Stack
from gatelet_infra.entry import camel
from gatelet_infra.failure import Failure
from gatelet_infra.template.names import OVERFLOW_LOGS
from gatelet_infra.terminal import printable

_LATE_BY = 60_000  # Milliseconds. A line may arrive after later ones of another instance.
_TITLES = ("", "Worker", "DeadLetters")  # A route's folder may hold a queue's functions too.


class Line(NamedTuple):
    milliseconds: int
    function: str
    text: str


class LogReader:
    def __init__(self, stack: Stack, route: str | None, since: float) -> None:
        self._logs = stack.client("logs")
        self._since = int(since * 1000)
        self._seen: dict[object, int] = {}
        deployed = {id.removesuffix("Function"): name for id, name in stack.resources("AWS::Lambda::Function").items()}
        self._functions = _chosen(deployed, route)
        groups = stack.resources("AWS::Logs::LogGroup")
        # The function whose lines each group holds. None for the one that several share.
        self._groups: dict[str, str | None] = {}
        for id in self._functions:
            if f"{id}Logs" in groups:
                self._groups[groups[f"{id}Logs"]] = id
            elif OVERFLOW_LOGS in groups:
                self._groups[groups[OVERFLOW_LOGS]] = None

    def read(self) -> list[Line]:
        """Those that have come since the last call, oldest first."""
        started = int(datetime.now(UTC).timestamp() * 1000)
        lines = sorted(line for group, id in self._groups.items() for line in self._lines_of(group, id))
        self._since = max(self._since, started - _LATE_BY)
        self._seen = {id: moment for id, moment in self._seen.items() if moment >= self._since}
        return lines

    def _lines_of(self, group: str, function: str | None) -> Iterator[Line]:
        pages = self._logs.get_paginator("filter_log_events").paginate(logGroupName=group, startTime=self._since)
        for event in (event for page in pages for event in page["events"]):
            key = (group, event.get("eventId"), event["timestamp"], event["message"])
            writer = function or self._writer_of(event["logStreamName"])
            if writer and key not in self._seen:
                self._seen[key] = event["timestamp"]
                yield Line(event["timestamp"], writer, event["message"].rstrip("\n"))

    def _writer_of(self, stream: str) -> str | None:
        """Lambda names a stream DATE/FUNCTION[VERSION]INSTANCE."""
        return next((id for id, name in self._functions.items() if f"/{name}[" in stream), None)


def _chosen(functions: dict[str, str], route: str | None) -> dict[str, str]:
    if route is None:
        return functions
    own = [camel(route) + title for title in _TITLES]
    if own[0] not in functions:
        names = [id.lower() for id in functions]
        raise Failure(f"The stack has no function for functions/{route}.{suggestion(route, names)}")
    return {id: functions[id] for id in own if id in functions}


def in_words(line: Line) -> str:
    moment = datetime.fromtimestamp(line.milliseconds / 1000, UTC)
    start = f"{moment:%Y-%m-%d %H:%M:%S} {line.function}"
    first, *rest = _summary(line.text)
    return "\n".join([f"{start} {printable(first)}", *(f"    {printable(more)}" for more in rest)])


def _summary(text: str) -> list[str]:
    """A request's or a task's line in short, with its faults below it. Any other stays as it is."""
    with suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
        fields = json.loads(text)
        if fields["service"] == "gatelet":
            words = _request(fields) if fields["message"] == "request" else ["task", fields["task"], fields["outcome"]]
            faults = [line for fault in fields.get("faults", ()) for line in fault.splitlines()]
            return [" ".join(map(str, filter(None, words))), *faults]
    return text.splitlines() or [""]


def _request(fields: dict[str, Any]) -> list[object]:
    refusal = fields.get("refused_by") and f"refused by {fields['refused_by']}"
    path = fields.get("path") or fields.get("route")
    took = f"{fields['total_ms']:.0f} ms"
    return [fields["status"], fields["method"], path, took, fields.get("developer"), refusal, fields["request_id"]]
