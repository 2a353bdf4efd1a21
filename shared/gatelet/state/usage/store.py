"""Usage in DynamoDB. Every function may raise StoreDown."""

import asyncio
import random
import time
from collections import Counter
from collections.abc import Mapping
from datetime import timedelta
from typing import NamedTuple

from gatelet.state.attributes import Item
from gatelet.state.dynamo import ConditionFailed, StoreDown
from gatelet.state.tables import USAGE, key_of, together
from gatelet.state.usage.counting import Row

KIND = "usage"
WRITE = (USAGE.access(KIND, "PutItem", "UpdateItem"),)
READ = (USAGE.listing(f"{KIND}#*"),)

KEPT, REFUSALS_KEPT = timedelta(days=400), timedelta(days=31)

_LIFE = {"hour": KEPT, "day": KEPT, "refused": REFUSALS_KEPT}  # Totals never expire.
_MARK_LIFE = timedelta(days=15)  # The queue tries to deliver a batch for 14 days.
_PER_TRANSACTION = 24  # DynamoDB takes 100, but the more rows, the likelier a conflict.
_AT_ONCE = 4
_SHARDS, _TRIES = 8, 6
_NOT_COUNTERS = ("v", "ttl")


class Found(NamedTuple):
    rows: list[tuple[Row, Counter[str]]]  # A row may come once for each shard.
    is_all: bool


async def add(batch: str, counted: Mapping[Row, Counter[str]]) -> None:
    """However often it is called for one batch, and wherever it fails, each row is added once."""
    rows = sorted(counted.items())
    starts = iter(range(0, len(rows), _PER_TRANSACTION))

    async def write() -> None:
        for start in starts:
            await _add_once(key_of(KIND, "batch", batch, str(start)), dict(rows[start : start + _PER_TRANSACTION]))

    # All end before a failure is raised, since nothing may run after the function has returned.
    for outcome in await asyncio.gather(*(write() for _ in range(_AT_ONCE)), return_exceptions=True):
        if outcome is not None:
            raise outcome


async def _add_once(mark: str, rows: Mapping[Row, Counter[str]]) -> None:
    marking = USAGE.putting({"pk": mark, "ttl": _expiry(_MARK_LIFE)}, "attribute_not_exists(#pk)")
    for attempt in range(_TRIES):
        # Transactions on one item conflict. A quiet route keeps to one shard, and so to few rows.
        shard = random.randrange(_SHARDS) if attempt else 0
        try:
            return await together(marking, *(_adding(row, counts, shard) for row, counts in rows.items()))
        except ConditionFailed:
            return None
        except StoreDown:
            if attempt + 1 == _TRIES:
                raise
            await asyncio.sleep(random.uniform(0, 0.02 * 2**attempt))
    return None


def _adding(row: Row, counts: Counter[str], shard: int) -> Item:
    partition, sort = key_of(KIND, row.kind, row.day), key_of(*row[2:], str(shard))
    fields: Item = {name: value for name, value in row._asdict().items() if value} | {"kind": partition, "sort": sort}
    if row.kind in _LIFE:
        fields["ttl"] = _expiry(_LIFE[row.kind])
    changes = f"SET {', '.join(f'#{name} = :{name}' for name in fields)}"
    changes += f" ADD {', '.join(f'#{name} :{name}' for name in counts)}"
    return USAGE.updating(f"{partition}#{sort}", changes, None, **fields, **counts)


async def read(like: Row, most: int, *, developer: str | None = None) -> Found:
    """The rows of one kind and day."""
    start = "" if developer is None else key_of(developer, "")
    page = await USAGE.page(key_of(KIND, like.kind, like.day), start, most, None, lambda _: True)
    return Found([(_row(like, item), _counters(item)) for item in page.items], page.next is None)


def _expiry(life: timedelta) -> int:
    return int(time.time() + life.total_seconds())


def _row(like: Row, item: Item) -> Row:
    return like._replace(**{name: item[name] for name in Row._fields[1:] if name in item})


def _counters(item: Item) -> Counter[str]:
    return Counter({name: value for name, value in item.items() if type(value) is int and name not in _NOT_COUNTERS})
