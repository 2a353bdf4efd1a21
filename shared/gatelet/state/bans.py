"""Bans. A client's ban takes the place of the counts that led to it, so they start afresh when it ends."""

import time
from dataclasses import dataclass

from gatelet.state.attributes import Item
from gatelet.state.dynamo import ConditionFailed
from gatelet.state.stored import Stored
from gatelet.state.tables import STATE, key_of
from gatelet.state.tallies import Tally


@dataclass(frozen=True, kw_only=True)
class BanRecord(Stored):
    table = STATE
    kind = "ban"
    key_fields = ("api", "id")

    api: str
    id: str
    by: str
    client: str | None = None  # None where it might be a credential.
    since: float
    until: float
    requests: int
    errors: int

    @classmethod
    async def in_force(cls, api: str, id: str) -> "BanRecord | None":
        item = await STATE.get(key_of(cls.kind, api, id)) or {}
        return cls.from_item(item) if item.get("until", 0) > time.time() else None

    def item(self) -> Item:
        return super().item() | {"ttl": int(self.until) + 60}


USE = (STATE.access(BanRecord.kind, "GetItem", "PutItem", "UpdateItem"),)


class Conduct(Tally):
    counting_if = "attribute_not_exists(#until) OR #until <= :now"
    leftovers = ("kind", "sort", "until")  # While listed, each count would cost a write to the index too.

    def banned_for(self) -> float:
        return max(0.0, float(self.item.get("until", 0)) - time.time())

    async def impose(self, ban: BanRecord) -> None:
        try:
            await STATE.put(ban.item(), self.counting_if, now=ban.since)
            self.item = ban.item()
        except ConditionFailed as failure:  # Another instance was first.
            self.item = failure.item or {}
