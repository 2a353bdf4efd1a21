"""Reads the log lines out of what CloudWatch's subscriptions deliver. It does no I/O."""

import json
import zlib
from collections.abc import Iterable, Iterator

_GZIP = 16 + zlib.MAX_WBITS


def messages_in(chunks: Iterable[bytes]) -> Iterator[str]:
    """Takes deliveries one after another, as Firehose joins them. Raises ValueError if they are damaged.

    CloudWatch may deliver a line twice, and gives it the same id each time.
    """
    seen: set[int | str] = set()
    try:
        for delivery in _gzip_members(chunks):
            for event in json.loads(delivery)["logEvents"]:
                # An id has 56 digits, and as a number takes half the memory.
                id = int(event["id"]) if event["id"].isdecimal() else event["id"]
                if id not in seen:
                    seen.add(id)
                    yield event["message"]
    except (LookupError, TypeError, AttributeError, zlib.error) as error:
        raise ValueError(f"This is not what a CloudWatch Logs subscription delivers: {error!r}") from None


def _gzip_members(chunks: Iterable[bytes]) -> Iterator[bytes]:
    member = zlib.decompressobj(_GZIP)
    parts = []
    for chunk in chunks:
        rest = chunk
        while rest:
            parts.append(member.decompress(rest))
            rest = member.unused_data
            if member.eof:
                yield b"".join(parts)
                member = zlib.decompressobj(_GZIP)
                parts = []
    if parts:
        raise zlib.error("The last delivery is cut off.")
