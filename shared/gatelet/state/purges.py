"""Purging without scanning: a mark says when a scope was purged, and an entry fetched before then is dead.

A mark outlives every entry that it could concern, and is read with each of them, so eviction takes the entries first.
"""

import hashlib
import time
from collections.abc import Iterable
from typing import Literal
from urllib.parse import unquote

from gatelet.core.deadline import Deadline
from gatelet.state import valkey

LONGEST_KEPT = 86_400  # Of any entry.


def mark(kind: Literal["all", "api", "route", "path", "tag"], name: str = "") -> str:
    """A path's mark covers it on every host, with every query, for every caller."""
    spelled = unquote(name) if kind == "path" else name
    return f"gatelet:purged:{kind}:{hashlib.sha256(ascii(spelled).encode()).hexdigest()[:32]}"


async def purge(marks: Iterable[str], deadline: Deadline) -> None:
    """Raises CacheDown."""
    await valkey.insist(deadline, *(("SET", key, repr(time.time()), "EX", LONGEST_KEPT + 3600) for key in marks))


def latest(values: Iterable[bytes | None]) -> float:
    try:
        return max((float(value) for value in values if value), default=0)
    except ValueError:  # A corrupt mark may hide a purge.
        return time.time()
