"""Sets of HTTP statuses, as options spell them: `[401, "5xx", range(400, 404)]`."""

import re
from collections.abc import Sequence
from typing import TypeAlias

from gatelet.config.options import Options

Statuses: TypeAlias = Sequence[int | str | range]


def expand(statuses: Statuses) -> frozenset[int]:
    """Raises ValueError for anything that is not a status, a class or a range of them."""
    found: set[int] = set()
    for member in statuses:
        if isinstance(member, str) and re.fullmatch(r"[1-5]xx", member):
            member = range(int(member[0]) * 100, int(member[0]) * 100 + 100)
        span = range(member, member + 1) if isinstance(member, int) else member
        if not (isinstance(span, range) and span and span[0] >= 100 and span[-1] <= 599):
            raise ValueError(member)
        found.update(span)
    return frozenset(found)


def check_statuses(options: Options, name: str, statuses: Statuses) -> None:
    try:
        expand(statuses)
    except (ValueError, TypeError):
        options.reject(name, 'Use a list of statuses and classes, such as [429, "5xx"].')
