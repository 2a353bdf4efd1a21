"""Developers: those to whom keys are issued."""

import time
from contextlib import suppress
from dataclasses import dataclass

from gatelet.state.dynamo import ConditionFailed
from gatelet.state.stored import Stored
from gatelet.state.tables import DIRECTORY


@dataclass(frozen=True, kw_only=True)
class Developer(Stored):
    table = DIRECTORY
    kind = "developer"

    id: str
    created_at: float
    name: str | None = None


async def ensure(id: str) -> None:
    with suppress(ConditionFailed):
        await DIRECTORY.put(Developer(id=id, created_at=time.time()).item(), "attribute_not_exists(#pk)")
