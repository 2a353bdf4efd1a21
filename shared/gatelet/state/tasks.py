"""The tasks of one queue. The record is the truth, and a message only says that it is worth a look."""

import base64
import os
import re
import time
import zlib
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Self

from gatelet.config.resources import TableAccess
from gatelet.state.attributes import Item
from gatelet.state.dynamo import ConditionFailed
from gatelet.state.tables import STATE, key_of

KIND = "task"
RUNNING, SUCCEEDED, FAILED = "RUNNING", "SUCCEEDED", "FAILED"

is_id = re.compile("[0-9a-f]{32}").fullmatch

_PART = 300_000  # An item holds 400 KB.
_CLOCK_SKEW = 5


def new_id() -> str:
    return os.urandom(16).hex()


@dataclass(frozen=True, kw_only=True)
class TaskRecord:
    id: str
    owner: str
    created: int
    due: int  # If it has not ended by then, it has failed.
    keep: int  # For how long after its end.
    ttl: int
    retries: int
    state: str = RUNNING
    attempts: int = 0  # Those that have begun. Only the latest may report.
    lease: float = 0  # Until then an attempt is under way, or the next one must wait.
    ended: int = 0
    error: str = ""
    input_parts: int = 0
    result_parts: int = 0
    callback: str = ""  # Until it has been delivered or given up.
    callback_failures: int = 0

    def overdue(self) -> Self:
        return replace(self, state=FAILED, ended=self.due, error="The task was not finished in time.")

    def as_of(self, now: float) -> Self:
        """A task that is overdue has failed, even if no worker is there to say so."""
        return self.overdue() if self.state == RUNNING and now > self.due + _CLOCK_SKEW else self

    def summary(self) -> dict[str, Any]:
        """What its owner may know."""
        known = {"id": self.id, "state": self.state, "attempts": self.attempts, "created": _moment(self.created)}
        known |= {"ended": _moment(self.ended), "expires": _moment(self.ttl)} if self.state != RUNNING else {}
        return known | ({"error": self.error} if self.error else {})


@dataclass(frozen=True)
class Tasks:
    """Every method may raise StoreDown.

    An input or a result has items of its own, since each write to a record is billed by its whole size.
    """

    queue: str

    def access(self, *actions: str) -> TableAccess:
        return STATE.access(key_of(KIND, self.queue), *actions)

    async def add(self, task: TaskRecord, input: bytes) -> TaskRecord:
        task = replace(task, input_parts=await self._write(task, "input", input))
        await STATE.put({"pk": self._key(task.id), **asdict(task)})
        return task

    async def get(self, id: str) -> TaskRecord | None:
        item = await STATE.get(self._key(id)) if is_id(id) else None
        return _record(item) if item and item["ttl"] > time.time() else None

    async def remove(self, task: TaskRecord) -> TaskRecord:
        """Gives it as it last stood. The record goes first, so that none is ever without its parts."""
        task = _record(last) if (last := await STATE.delete(self._key(task.id))) else task
        for key in (*self._keys(task, "input", task.input_parts), *self._keys(task, _result(task), task.result_parts)):
            await STATE.delete(key)
        return task

    async def change(self, task: TaskRecord, **changes: Any) -> TaskRecord | None:
        """None if the task has since been removed, has ended or has begun another attempt."""
        assignments = ", ".join(f"#{name} = :{name}" for name in changes)
        unchanged = "#state = :was AND #attempts = :begun"
        try:
            values = {"was": task.state, "begun": task.attempts, **changes}
            return _record(await STATE.update(self._key(task.id), f"SET {assignments}", unchanged, **values))
        except ConditionFailed:
            return None

    async def succeed(self, task: TaskRecord, result: bytes) -> TaskRecord | None:
        parts = await self._write(task, _result(task), result)
        return await self._end(task, state=SUCCEEDED, result_parts=parts)

    async def fail(self, task: TaskRecord, error: str) -> TaskRecord | None:
        return await self._end(task, state=FAILED, error=error)

    async def input(self, task: TaskRecord) -> bytes | None:
        """None if the task has just been removed."""
        return await self._read(task, "input", task.input_parts)

    async def result(self, task: TaskRecord) -> bytes | None:
        return await self._read(task, _result(task), task.result_parts)

    async def _end(self, task: TaskRecord, **outcome: Any) -> TaskRecord | None:
        if (now := time.time()) > task.due:  # Its owner may already have been told so.
            outcome, now = {"state": FAILED, "error": task.overdue().error}, task.due
        return await self.change(task, **outcome, ended=int(now), ttl=int(now) + task.keep)

    async def _write(self, task: TaskRecord, name: str, document: bytes) -> int:
        text = base64.b64encode(zlib.compress(document, 1)).decode()
        parts = [text[start : start + _PART] for start in range(0, len(text), _PART)]
        for key, part in zip(self._keys(task, name, len(parts)), parts, strict=True):
            await STATE.put({"pk": key, "text": part, "ttl": task.ttl})
        return len(parts)

    async def _read(self, task: TaskRecord, name: str, count: int) -> bytes | None:
        parts = [part["text"] for key in self._keys(task, name, count) if (part := await STATE.get(key))]
        return zlib.decompress(base64.b64decode("".join(parts))) if len(parts) == count else None

    def _key(self, *parts: str) -> str:
        return key_of(KIND, self.queue, *parts)

    def _keys(self, task: TaskRecord, name: str, count: int) -> list[str]:
        return [self._key(task.id, name, str(place)) for place in range(count)]


def _result(task: TaskRecord) -> str:
    """Each attempt has its own, so that one which was given up for dead cannot write into another's."""
    return f"result-{task.attempts}"


def _record(item: Item) -> TaskRecord:
    return TaskRecord(**{field.name: item[field.name] for field in fields(TaskRecord)})


def _moment(seconds: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(seconds))
