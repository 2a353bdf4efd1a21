"""Makes an update at most once, although the answer to it may get lost.

Each update leaves a mark on its item, made of the time and a random part. If an answer is lost, the mark that
the item then has tells whether the update was made. Only if another write has come about then can nobody tell.
"""

import os
import time

from gatelet.config.caches import LruCache
from gatelet.state.attributes import Item, pack, unpack
from gatelet.state.dynamo import IN_DOUBT, ConditionFailed, StoreDown, Unsettled, call

MARK = "last_write"

# A write that was marked this many seconds before ours cannot have been made after it.
_LONGEST_FLIGHT = 5

_seen: LruCache[tuple[str, str], str] = LruCache()


def new_mark() -> str:
    return f"{int(time.time())}-{os.urandom(6).hex()}"


async def update(request: Item, mark: str) -> Item:
    """For an update that is harmless to make twice, although its condition may then fail because of itself."""
    try:
        return await _send(request, repeatable=True)
    except ConditionFailed as failure:
        if failure.item and failure.item.get(MARK) == mark:
            return failure.item
        raise


async def count(request: Item, mark: str) -> Item:
    """For an update that adds. It raises Unsettled if it cannot tell whether it was made."""
    known = _seen.get(_place(request)) or "none"
    try:
        return await _send(request, repeatable=False)
    except StoreDown as outage:
        if not outage.in_doubt:
            raise

    long_before = str(int(mark.partition("-")[0]) - _LONGEST_FLIGHT)
    try:
        return await _send(_only_if_untouched(request, known, long_before), repeatable=True)
    except ConditionFailed as failure:
        item = failure.item or {}
        last = item.get(MARK, known)
        if last == mark:
            return item
        if last == known or last < long_before:  # So it was the update's own condition that failed.
            raise
        raise Unsettled(item) from None
    except StoreDown as outage:
        outage.cause = f"{outage.cause} {IN_DOUBT}"
        raise


def _only_if_untouched(request: Item, known: str, long_before: str) -> Item:
    untouched = f"(attribute_not_exists(#{MARK}) OR #{MARK} = :known_mark OR #{MARK} < :long_before)"
    values = pack({":known_mark": known, ":long_before": long_before})
    return request | {
        "ConditionExpression": f"{request['ConditionExpression']} AND {untouched}",
        "ExpressionAttributeValues": request["ExpressionAttributeValues"] | values,
    }


async def _send(request: Item, *, repeatable: bool) -> Item:
    try:
        reply = await call("UpdateItem", request, repeatable=repeatable)
    except ConditionFailed as failure:
        _note(request, failure.item or {})
        raise
    item = unpack(reply["Attributes"])
    _note(request, item)
    return item


def _note(request: Item, item: Item) -> None:
    if MARK in item:
        _seen.put(_place(request), item[MARK])


def _place(request: Item) -> tuple[str, str]:
    return request["TableName"], request["Key"]["pk"]["S"]
