"""Counts of requests and errors over a sliding window, in one item that all instances share.

The window is cut into slots, each with two attributes: `r<slot>` and `e<slot>`. An error is written at once.
A success is too while there are few; after that, successes wait until they are a tenth of the count or the
item is due to be read, so that busy, healthy traffic costs next to no writes.
"""

import re
import time
from collections import Counter
from collections.abc import Awaitable, Callable
from typing import NamedTuple

from gatelet.config.caches import TtlCache
from gatelet.config.options import Options, is_number
from gatelet.core.deadline import Deadline
from gatelet.state.attributes import Item
from gatelet.state.dynamo import ConditionFailed, finishing, within
from gatelet.state.tables import STATE

_SLOTS = 10
_COUNT = re.compile(r"([re])(\d+)")
_MOST_REMOVED = 60  # An expression holds 4 KB.
_FRESH_FOR = 0.8  # Every instance sees a change within a second.


class Counts(NamedTuple):
    requests: int
    errors: int


class Threshold(NamedTuple):
    errors: int | None
    percent: float | None
    min_requests: int

    def is_met(self, counts: Counts) -> bool:
        if self.errors is not None and counts.errors >= self.errors:
            return True
        enough = self.percent is not None and counts.requests >= self.min_requests
        return enough and counts.errors * 100 >= (self.percent or 0) * counts.requests


def check_threshold(options: Options, errors: int | None, percent: float | None) -> None:
    if errors is None and percent is None:
        options.reject_whole("Give errors, percent or both.")
    options.whole("errors")
    if not options.is_deferred("percent"):
        options.require("percent", is_number(percent) and 0 < (percent or 0) <= 100, "Use a number above 0, up to 100.")
    options.whole("min_requests")
    options.seconds("window", most=31 * 86_400)


def counts_in(item: Item, window: float) -> Counts:
    oldest = _slot(window) - _SLOTS
    live = [name for name in item if _COUNT.fullmatch(name) and int(name[1:]) >= oldest]
    return Counts(*(sum(item[name] for name in live if name[0] == kind) for kind in "re"))


def _slot(window: float) -> int:
    return int(time.time() * _SLOTS / window)


class Tally:
    """One instance's view of the item. A subclass says when it counts, and keeps its own state beside the counts."""

    counting_if: str  # A condition, which may use :now.
    leftovers: tuple[str, ...] = ()  # Attributes that are out of date whenever that condition holds.
    kept_for = 60  # Seconds, beyond the window.
    writes_early_successes = True  # If not, successes all wait while the window holds no error.

    def __init__(self, pk: str, window: float, threshold: Threshold) -> None:
        self.pk, self.window, self.threshold = pk, window, threshold
        self.item: Item = {}
        self._unwritten: Counter[str] = Counter()
        self._reads: TtlCache[None, None] = TtlCache(_FRESH_FOR)

    async def refresh(self, deadline: Deadline) -> None:
        await self._reads.get(None, lambda: within(deadline, self._exchange(self._drain())))

    async def count(self, failed: bool, deadline: Deadline, when_met: Callable[[], Awaitable[None]]) -> None:
        """`when_met` runs with the write, so that a request which is out of time cannot part the two."""
        if not failed and self.threshold.percent is None:
            return
        slot = _slot(self.window)
        self._unwritten.update([f"r{slot}", f"e{slot}"] if failed else [f"r{slot}"])
        if not failed and self._can_wait():
            return

        async def write(additions: dict[str, int]) -> None:
            await self._exchange(additions)
            if self.threshold.is_met(self.counts()):
                await when_met()

        await finishing(deadline, write(self._drain()))

    def counts(self) -> Counts:
        return counts_in(self.item, self.window)

    def _can_wait(self) -> bool:
        known = self.counts()
        return self._unwritten.total() < known.requests // 10 or not (known.errors or self.writes_early_successes)

    def _is_past(self, name: str) -> bool:
        return int(name[1:]) < _slot(self.window) - _SLOTS

    def _drain(self) -> dict[str, int]:
        unwritten, self._unwritten = self._unwritten, Counter()
        return {name: count for name, count in unwritten.items() if not self._is_past(name)}

    async def _exchange(self, additions: dict[str, int]) -> None:
        if not additions:
            self.item = await STATE.get(self.pk) or {}
            return
        past = [name for name in self.item if _COUNT.fullmatch(name) and self._is_past(name) and name not in additions]
        changes = "SET #ttl = :ttl ADD " + ", ".join(f"#{name} :{name}" for name in additions)
        if removed := [*self.leftovers, *past[:_MOST_REMOVED]]:
            changes += " REMOVE " + ", ".join(f"#{name}" for name in removed)
        now = time.time()
        try:
            ttl = int(now + 2 * self.window) + self.kept_for
            self.item = await STATE.count(self.pk, changes, self.counting_if, now=now, ttl=ttl, **additions)
        except ConditionFailed as failure:
            self.item = failure.item or {}
