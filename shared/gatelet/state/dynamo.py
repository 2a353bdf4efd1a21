"""Calls to DynamoDB, with every way of failing reduced to two: ConditionFailed and StoreDown."""

import asyncio
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from botocore import exceptions

from gatelet.aws import boto
from gatelet.core.deadline import Deadline
from gatelet.http.problem import Problem
from gatelet.state.attributes import Item, unpack
from gatelet.state.dynamo_wire import post

T = TypeVar("T")

_STALLS_BEFORE_A_PAUSE = 3
_PAUSE = 1
_READS = ("GetItem", "Query", "Scan")
_SHORTEST_WAIT = 0.1


class StoreDown(Problem):
    """Uncaught, it refuses the request. A policy that can do without the store catches it."""

    def __init__(self, cause: str) -> None:
        detail = "The gateway cannot reach its store. Try again shortly."
        super().__init__(503, detail, headers={"retry-after": "1"}, cause=f"DynamoDB: {cause}")


class Unsettled(StoreDown):
    """One write may or may not have been made. The store may well answer other calls."""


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


def call(operation: str, **parameters: Any) -> Item:
    """Blocks. On a request's path, go through `within`."""
    with guarded():
        return _call_twice_if_safe(operation, parameters)


def call_once(operation: str, **parameters: Any) -> Item:
    with guarded():
        return post(operation, parameters)


@contextmanager
def guarded() -> Iterator[None]:
    if time.monotonic() < _stalls.until:
        raise StoreDown("It has stopped answering.")
    try:
        yield
    except exceptions.ClientError as error:
        raise _translated(error) from error
    except boto.FAILURES as error:
        if isinstance(error, exceptions.ReadTimeoutError | exceptions.ConnectTimeoutError):
            _stalls.note()
        raise StoreDown(str(error)) from error
    _stalls.count = 0


def _call_twice_if_safe(operation: str, parameters: Item) -> Item:
    try:
        return post(operation, parameters)
    except exceptions.ConnectionClosedError:
        # A connection that died while Lambda had us frozen. Should the first try have arrived
        # after all, a counter moves twice, which errs on the side of refusing. A refund takes `call_once`.
        pass
    except exceptions.ClientError as error:
        # A write that met a transaction on the same item was not made.
        conflict = "TransactionConflict" in (
            error.response["Error"]["Code"].removesuffix("Exception"),
            *_reasons(error),
        )
        is_refusal = 400 <= error.response["ResponseMetadata"]["HTTPStatusCode"] < 500
        if not (conflict or (operation in _READS and not is_refusal)):
            raise
    return post(operation, parameters)


def _reasons(error: Any) -> list[str]:
    return [reason.get("Code") for reason in error.response.get("CancellationReasons", ())]


def _translated(error: Any) -> Exception:
    if error.response.get("Error", {}).get("Code") == "ConditionalCheckFailedException":
        return ConditionFailed(unpack(error.response["Item"]) if "Item" in error.response else None)
    if places := [place for place, reason in enumerate(_reasons(error)) if reason == "ConditionalCheckFailed"]:
        return ConditionFailed(None, places)
    return StoreDown(str(error))


async def within(deadline: Deadline, work: Callable[..., T], *arguments: Any) -> T:
    """Runs blocking store work on half the time that is left, so that the request can go on without it."""
    try:
        async with asyncio.timeout(max(deadline.remaining / 2, _SHORTEST_WAIT)):
            return await boto.in_thread(work, *arguments)
    except TimeoutError:
        raise StoreDown("It did not answer in time.") from None
