"""A circuit's shared state. It is closed while its item has no `until`.

Opening replaces the counts with `until`, the end of the sleep. After that, one instance wins the probe
by moving `until` on for as long as its probe may take, so a probe that never reports only delays the next.
"""

import os
import time
from dataclasses import dataclass, replace
from typing import Literal, Self

from gatelet.state.attributes import Item
from gatelet.state.dynamo import ConditionFailed
from gatelet.state.stored import Stored
from gatelet.state.tables import STATE
from gatelet.state.tallies import Counts, Tally, Threshold, counts_in

# So that an address which no route has any more leaves the list. One still in use is put back.
_LISTED_FOR = 7 * 86_400
_NONE = Counts(0, 0)


@dataclass(frozen=True, kw_only=True)
class CircuitRecord(Stored):
    table = STATE
    kind = "circuit"
    key_fields = ("api", "id")

    api: str
    id: str
    address: str  # Or the name of the Secret that holds it, or a policy's route or method.
    window: float
    half_open: bool
    until: float | None = None
    probe: str | None = None
    counts: Counts = _NONE  # As read. Saving the record starts them from zero.

    @classmethod
    def from_item(cls, item: Item) -> Self:
        return replace(super().from_item(item), counts=counts_in(item, item["window"]))

    def state(self, now: float) -> Literal["closed", "open", "half_open"]:
        if self.until is None or (now >= self.until and not self.half_open):
            return "closed"
        return "open" if now < self.until and not self.probe else "half_open"

    def opened(self, until: float) -> "CircuitRecord":
        return replace(self, until=until, probe=None, counts=_NONE)

    def closed(self) -> "CircuitRecord":
        return replace(self, until=None, probe=None, counts=_NONE)

    def item(self) -> Item:
        return super().item() | {"counts": None, "ttl": int(max(time.time(), self.until or 0)) + _LISTED_FOR}


USE = (STATE.access(CircuitRecord.kind, "GetItem", "PutItem", "UpdateItem"),)


class Circuit(Tally):
    """One instance's view. Those methods that change it may raise StoreDown."""

    kept_for = _LISTED_FOR
    writes_early_successes = False

    def __init__(self, record: CircuitRecord, threshold: Threshold) -> None:
        super().__init__(record.pk, record.window, threshold)
        self._record = record
        self.counting_if = "attribute_not_exists(#until)" + ("" if record.half_open else " OR #until <= :now")
        self.leftovers = () if record.half_open else ("until",)

    def wait(self) -> float:
        """Seconds until a request may pass or probe."""
        return max(0.0, float(self.item.get("until") or 0) - time.time())

    @property
    def needs_probe(self) -> bool:
        return self._record.half_open and self.item.get("until") is not None

    async def open(self, sleep: float) -> None:
        await self._replace(self._record.opened(time.time() + sleep), self.counting_if, now=time.time())

    async def claim_probe(self, seconds: float) -> str | None:
        """Gives the token with which to report, to one caller among all instances."""
        token, now = os.urandom(8).hex(), time.time()
        claimed = replace(self._record, until=now + seconds, probe=token)
        return token if await self._replace(claimed, "#until <= :now", now=now) else None

    async def end_probe(self, token: str, sleep: float | None) -> None:
        """Closes the circuit, or with `sleep` opens it again, unless a later probe or an admin has taken over."""
        record = self._record if sleep is None else self._record.opened(time.time() + sleep)
        await self._replace(record, "#probe = :token", token=token)

    async def _exchange(self, additions: dict[str, int]) -> None:
        await super()._exchange(additions)
        if "kind" not in self.item:  # Listed, so that an admin can trip it before it has ever failed.
            await self._replace(self._record, "attribute_not_exists(#kind)")

    async def _replace(self, record: CircuitRecord, condition: str, **values: object) -> bool:
        try:
            await STATE.put(record.item(), condition, **values)
        except ConditionFailed as failure:
            self.item = failure.item or {}
            return False
        self.item = record.item()
        return True
