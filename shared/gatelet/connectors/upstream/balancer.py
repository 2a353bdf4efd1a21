"""What an instance remembers in order to balance."""

import itertools
import time
from collections import defaultdict
from collections.abc import Sequence

from gatelet.connectors.upstream import balancing
from gatelet.connectors.upstream.address import Target
from gatelet.core.callers import By, caller_of
from gatelet.core.request import Request


class Balancer:
    def __init__(self, balance: str, distributed: bool, sticky: By | None) -> None:
        self._balance, self._distributed, self._sticky = balance, distributed, sticky
        # Both begin at random, or every fresh instance would call the first address.
        self._turns: dict[tuple[str, ...], itertools.count[int]] = defaultdict(
            lambda: itertools.count(balancing.chance.randrange(2**32))
        )
        self._last_used: dict[str, float] = defaultdict(lambda: -balancing.chance.random())

    async def order(self, targets: Sequence[Target], request: Request) -> Sequence[Target]:
        if len(targets) < 2:
            return targets
        names, weights = tuple(target.origin.name for target in targets), tuple(target.weight for target in targets)
        if self._sticky:
            caller = await caller_of(request.original(), self._sticky)
            places = balancing.by_caller(weights, names, caller.key)
        elif self._balance == "random":
            places = balancing.by_chance(weights)
        elif self._balance == "lru" and not self._distributed:
            places = sorted(range(len(names)), key=lambda place: self._last_used[names[place]])
        else:
            places = balancing.in_turn(weights, await self._turn(names, request))
        return [targets[place] for place in places]

    def note_use(self, target: Target) -> None:
        self._last_used[target.origin.name] = time.monotonic()

    async def _turn(self, names: tuple[str, ...], request: Request) -> int:
        if self._distributed:
            from gatelet.state import turns
            from gatelet.state.dynamo import StoreDown, within

            try:
                return await within(request.deadline, turns.take_turn(request.api, " ".join(names)))
            except StoreDown as outage:
                request.record.fault(f"This instance balanced alone. {outage.cause}")
        return next(self._turns[names])
