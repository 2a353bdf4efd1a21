"""A stored response, as bytes: a format version, a checksum, a line of JSON, and the body."""

import json
import zlib
from dataclasses import dataclass, field

from gatelet.http.headers import Headers

_VERSION = b"\x01"


@dataclass
class Entry:
    """Under a request's own key, one that has `vary` is only a signpost to the keys of its variants."""

    status: int = 0
    headers: Headers = field(default_factory=Headers)
    body: bytes = b""
    requested_at: float = 0
    received_at: float = 0
    vary: tuple[str, ...] = ()
    tags: tuple[str, ...] = ()

    def packed(self) -> bytes:
        head = [self.status, self.headers.multi_items(), self.requested_at, self.received_at, self.vary, self.tags]
        content = json.dumps(head).encode() + b"\n" + self.body
        return _VERSION + zlib.crc32(content).to_bytes(4) + content

    @classmethod
    def unpacked(cls, data: bytes) -> "Entry | None":
        """None for a corrupt entry, or one of another version: either is simply fetched again."""
        content = data[5:]
        if data[:5] != _VERSION + zlib.crc32(content).to_bytes(4):
            return None
        head, _, body = content.partition(b"\n")
        try:
            status, headers, requested_at, received_at, vary, tags = json.loads(head)
            return cls(status, Headers(map(tuple, headers)), body, requested_at, received_at, tuple(vary), tuple(tags))
        except (ValueError, TypeError):
            return None
