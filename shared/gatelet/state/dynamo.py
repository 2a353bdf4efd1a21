"""Calls to DynamoDB, with every way of failing reduced to two: ConditionFailed and StoreDown."""

import asyncio
import math
import time
from collections.abc import Awaitable, Collection, Coroutine
from functools import lru_cache
from typing import Any, TypeVar

from gatelet.aws.client import DYNAMODB
from gatelet.aws.failure import AwsFailure
from gatelet.aws.retries import TimeLimit, time_limit
from gatelet.core.deadline import Deadline
from gatelet.http.problem import Problem
from gatelet.state.attributes import Item, unpack

T = TypeVar("T")

IN_DOUBT = "A write got no answer, and may or may not have been counted."

_MALFORMED = ("ValidationException", "SerializationException")
_STALLS_BEFORE_A_PAUSE = 3
_PAUSE = 1
_MOST_AT_ONCE = 8
_SHORTEST_WAIT = 0.1


class StoreDown(Problem):
    """Uncaught, it refuses the request. A policy that can do without the store catches it."""

    def __init__(self, cause: str, *, in_doubt: bool = False) -> None:
        detail = "The gateway cannot reach its store. Try again shortly."
        super().__init__(503, detail, headers={"retry-after": "1"}, cause=f"DynamoDB: {cause}")
        self.in_doubt = in_doubt  # A write may have been made all the same.


class Unsettled(StoreDown):
    """One write may or may not have been made. The store may well answer other calls."""

    def __init__(self, item: Item | None = None) -> None:
        super().__init__(IN_DOUBT, in_doubt=True)
        self.item = item or {}  # As it stood afterwards.


class ConditionFailed(Exception):
    def __init__(self, item: Item | None, places: Collection[int] = ()) -> None:
        self.places = places  # In a transaction, those of the writes that failed.
        self.item = item  # As it stood, which DynamoDB reports at no further cost.


class _Stalls:
    """After several timeouts in a row, fails at once for a moment, so that waits do not pile up."""

    count = 0
    until = 0.0

    def note(self) -> None:
        self.count += 1
        if self.count >= _STALLS_BEFORE_A_PAUSE:
            self.until = time.monotonic() + _PAUSE


_stalls = _Stalls()
_unfinished: set[asyncio.Task[None]] = set()


async def call(operation: str, parameters: Item, *, repeatable: bool = True) -> Item:
    """On a request's path, go through `within`."""
    slots = await _take_slot()
    try:
        if time.monotonic() < _stalls.until:
            raise StoreDown("It has stopped answering.")
        reply = await DYNAMODB.call(operation, parameters, repeatable=repeatable)
    except AwsFailure as failure:
        if failure.timed_out:
            _stalls.note()
        raise _translated(failure) from failure
    finally:
        slots.release()
    _stalls.count = 0
    return reply


async def _take_slot() -> asyncio.Semaphore:
    """A burst of requests waits its turn. Otherwise each would open a connection, and all would time out together."""
    slots = _slots_of(asyncio.get_running_loop())
    if not slots.locked():
        await slots.acquire()
        return slots
    remaining = time_limit.get().remaining
    try:
        async with asyncio.timeout(remaining if math.isfinite(remaining) else None):
            await slots.acquire()
    except TimeoutError:
        raise StoreDown("It did not answer in time.") from None
    return slots


@lru_cache(maxsize=8)
def _slots_of(loop: asyncio.AbstractEventLoop) -> asyncio.Semaphore:
    return asyncio.Semaphore(_MOST_AT_ONCE)


def _translated(failure: AwsFailure) -> Exception:
    document = failure.document
    if failure.code == "ConditionalCheckFailedException":
        return ConditionFailed(unpack(document["Item"]) if "Item" in document else None)
    if failure.code in _MALFORMED:  # That is a bug of ours, which must not let requests through as an outage may.
        return ValueError(f"DynamoDB refuses the call: {failure}")
    reasons = [reason.get("Code") for reason in document.get("CancellationReasons", ())]
    places = [place for place, reason in enumerate(reasons) if reason == "ConditionalCheckFailed"]
    if places:
        return ConditionFailed(None, places)
    return StoreDown(str(failure), in_doubt=failure.in_doubt)


async def within(deadline: Deadline, work: Awaitable[T], share: float = 0.5) -> T:
    """Gives the work's calls to AWS a share of the time that is left, so that the request can go on without them."""
    token = time_limit.set(TimeLimit(max(deadline.remaining * share, _SHORTEST_WAIT)))
    try:
        return await work
    finally:
        time_limit.reset(token)


async def finishing(deadline: Deadline, work: Coroutine[Any, Any, None]) -> None:
    """Waits as long as `within`, but lets the work go on. It is for recording that a request has run out of time."""
    task = asyncio.create_task(work)
    _unfinished.add(task)
    task.add_done_callback(_forget)
    await asyncio.wait([task], timeout=max(deadline.remaining / 2, _SHORTEST_WAIT))
    if not task.done():
        raise StoreDown("It did not answer in time.")
    task.result()


def _forget(task: asyncio.Task[None]) -> None:
    _unfinished.remove(task)
    if not task.cancelled():
        task.exception()  # Or asyncio would complain of a failure that nobody waits for any more.
