"""Accept and its kin: lists of choices with q-values (RFC 9110 section 12.4)."""

import re
from collections.abc import Iterable

_QUALITY = re.compile(r";\s*q\s*=\s*([01](?:\.\d*)?|\.\d+)")


def qualities(members: Iterable[str]) -> dict[str, float]:
    """Takes `headers.tokens(name)`."""
    return {
        member.partition(";")[0].strip(): min(1.0, float(match[1])) if (match := _QUALITY.search(member)) else 1.0
        for member in members
    }


def media_quality(accepted: dict[str, float], *types: str) -> tuple[float, int]:
    """How much the best of these types is wanted, and how exactly the client has named it."""
    levels = (types, [f"{kind.partition('/')[0]}/*" for kind in types[:1]], ["*/*"])
    for vagueness, names in enumerate(levels):
        if found := [accepted[name] for name in names if name in accepted]:
            return max(found), -vagueness
    return (0.0 if accepted else 1.0), -len(levels)
