"""What a route's own policies and handlers say of themselves: whatever their `status()` gives."""

import asyncio
import inspect
import json
from collections.abc import Sequence
from typing import Any

from gatelet.config.piece import name_of, parts
from gatelet.telemetry.redaction import censored

_LONGEST_WAIT, _LONGEST = 1, 10_000


def reporters(pieces: object) -> list[Any]:
    """Each once, though several adapters may share it."""
    return [*{id(part): part for part in parts(pieces) if callable(getattr(part, "status", None))}.values()]


async def statuses(pieces: Sequence[object]) -> list[list[dict[str, Any]]]:
    """For each piece, those of itself and of its parts."""
    return [*await asyncio.gather(*(asyncio.gather(*map(_status, reporters(piece))) for piece in pieces))]


async def _status(reporter: Any) -> dict[str, Any]:
    try:
        async with asyncio.timeout(_LONGEST_WAIT):
            answer = await answer if inspect.isawaitable(answer := reporter.status()) else answer
        if len(text := json.dumps(answer, default=str, allow_nan=False, ensure_ascii=False)) > _LONGEST:
            return {"name": name_of(reporter), "error": f"Its status is longer than {_LONGEST:,} characters."}
        return {"name": name_of(reporter), "status": json.loads(censored(text))}
    except Exception as error:  # Its message may quote anything.
        return {"name": name_of(reporter), "error": f"Its status() failed with {type(error).__name__}."}
