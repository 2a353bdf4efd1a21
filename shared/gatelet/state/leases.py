"""Takes tokens in blocks, for a caller so busy that a write per request would be too many.

A block is paid for before it is used, so a lease can admit too few and never too many.
"""

import asyncio
import math
import random
from collections.abc import Sequence

from gatelet.state.buckets import Bucket, Rate
from gatelet.state.meters import SECOND, Clock, Meter, SharedMeter, Verdict

_LONGEST_HOLD = 5 * SECOND
_LONGEST_QUIET = 2 * SECOND
# An item takes 1,000 writes a second. This leaves room for blocks of one and for wrong guesses.
_RATE_PER_SHARD = 400
_MOST_SHARDS = 100


class Lease(Meter):
    def __init__(
        self, shards: Sequence[SharedMeter], clock: Clock, *, hold: int, largest: int, worth_a_wait: int, expires: bool
    ) -> None:
        self.pk, self._shards, self._clock = shards[0].pk, shards, clock
        self._hold, self._largest, self._worth_a_wait, self._expires = hold, largest, worth_a_wait, expires
        self._stock = self._block = self._size = self._taken_at = self._quiet_until = self._refusals = 0
        self._last = Verdict(0, 0, 0, 0)
        self._fetching: tuple[asyncio.AbstractEventLoop, asyncio.Lock] | None = None

    @classmethod
    def of_bucket(cls, pk: str, rate: Rate, clock: Clock) -> "Lease":
        count = min(_MOST_SHARDS, rate.burst, math.ceil(SECOND / rate.interval / _RATE_PER_SHARD))
        share = Rate(rate.interval * count, rate.burst // count)
        hold = min(_LONGEST_HOLD, share.interval * share.burst // 2)
        room = share.tokens(hold, 0)
        return cls(
            [Bucket(f"{pk}#{number}" if count > 1 else pk, share, clock) for number in range(count)],
            clock,
            hold=hold,
            largest=min(room, max(40, room // 5)),
            # At the limit, taking each token as it comes back would be a write per request again.
            worth_a_wait=hold // share.interval,
            expires=True,
        )

    @classmethod
    def of_counter(cls, counter: SharedMeter, allowance: int, clock: Clock) -> "Lease":
        return cls(
            [counter], clock, hold=_LONGEST_HOLD, largest=min(1000, allowance // 50), worth_a_wait=1, expires=False
        )

    def known_refusal(self, count: int = 1) -> Verdict | None:
        now = self._clock()
        if self._usable(now) >= count or now >= self._quiet_until:
            return None
        return self._last._replace(retry_after=max(self._last.retry_after, (self._quiet_until - now) / SECOND))

    def refusal_at(self, used: int) -> Verdict | None:
        return self._shards[0].refusal_at(used)

    def take_at_once(self, count: int = 1) -> Verdict | None:
        if self._usable(self._clock()) < count:
            return self.known_refusal(count)
        self._stock -= count
        return self._granting(count)

    async def take(self, count: int = 1) -> Verdict:
        # A lock belongs to one loop, and an author's tests may run one route in many.
        loop = asyncio.get_running_loop()
        if self._fetching is None or self._fetching[0] is not loop:
            self._fetching = loop, asyncio.Lock()
        async with self._fetching[1]:
            return self.take_at_once(count) or await self._fetch(count)

    async def give_back(self, count: int = 1) -> None:
        self._stock += count

    def _usable(self, now: int) -> int:
        return 0 if self._expires and now - self._taken_at >= self._hold else self._stock

    def _granting(self, count: int) -> Verdict:
        return Verdict(count, self._last.remaining * len(self._shards) + self._stock, 0, self._last.reset)

    async def _fetch(self, count: int) -> Verdict:
        now = self._clock()
        if not self._refusals:  # Time spent waiting says nothing of the pace.
            self._size = self._next_size(now)
        size = max(count, self._size)
        least = max(count, min(size, self._worth_a_wait))
        # A second shard, since chance alone may have drained the first.
        for shard in random.sample(self._shards, min(2, len(self._shards))):
            self._last = await shard.take_block(least, size, self._hold if size > count else 0)
            if self._last.granted:
                kept = 0 if self._expires else self._stock
                self._block = self._last.granted + kept
                self._stock = self._block - count
                self._taken_at = now
                self._refusals = 0
                return self._granting(count)
        # A failed write counts against the item too, so a crowd that keeps failing must thin out.
        self._refusals = min(self._refusals + 1, 10)
        pause = max(self._last.retry_after * SECOND, random.uniform(0.5, 1) * 2**self._refusals * SECOND / 50)
        self._quiet_until = now + int(min(pause, _LONGEST_QUIET))
        return self._last

    def _next_size(self, now: int) -> int:
        """A little less than this instance would use during a hold, at the pace of its last block."""
        pace = (self._block - self._stock) / max(1, now - self._taken_at)
        return min(self._largest, 4 * self._block, int(0.8 * pace * self._hold))
