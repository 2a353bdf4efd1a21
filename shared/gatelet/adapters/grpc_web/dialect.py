"""What the adapter asks of a protocol, and the rules that all of them share."""

import base64
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

from gatelet.core.request import Request
from gatelet.core.response import Response
from gatelet.http import codings
from gatelet.http.bodies import Unreadable
from gatelet.http.headers import Headers
from gatelet.http.negotiation import qualities
from gatelet.schema.call import Payload, Reply
from gatelet.schema.codes import Code
from gatelet.schema.description import Method
from gatelet.schema.errors import RpcError

CODECS = ("proto", "json")

_SMALLEST_TO_COMPRESS = 1024
# A service must not be able to speak for the protocol.
_IS_RESERVED = re.compile(r"(grpc|connect|trailer)-.*|content-(type|length|encoding)").fullmatch


class Unspoken(RpcError):
    """A request in no protocol. Its HTTP status says so, since a client would take a 200 for success."""

    def __init__(self, status: int, detail: str, headers: dict[str, str] | None = None) -> None:
        super().__init__(Code.UNIMPLEMENTED, detail, status=status, headers=headers)


class Dialect(ABC):
    """One request's protocol. It deals in messages as bytes, which are JSON if `codec` says so."""

    def __init__(self, request: Request, codec: str) -> None:
        self.request, self.codec = request, codec

    @abstractmethod
    def timeout(self) -> float | None:
        """How many seconds the client will wait."""

    @abstractmethod
    def read(self, rpc: Method) -> Sequence[bytes]: ...

    @abstractmethod
    def write(self, reply: Reply, encode: Callable[[Payload], bytes]) -> Response: ...

    @abstractmethod
    def write_failure(self, error: RpcError, headers: Headers, trailers: Headers) -> Response: ...

    def is_gzip(self, coding: str | None, offer: str) -> bool:
        """Whether the client has compressed what it sends. `offer` is the header that would tell it what it may use."""
        if (coding := (coding or "identity").lower()) not in ("gzip", "identity"):
            detail = f"The gateway cannot read the compression {coding[:20]!r}. Use gzip or identity."
            raise RpcError(Code.UNIMPLEMENTED, detail, status=415, headers={offer: "gzip"})
        return coding == "gzip"

    def takes_gzip(self, header: str) -> bool:
        return qualities(self.request.headers.tokens(header)).get("gzip", 0) > 0

    def gunzip(self, data: bytes) -> bytes:
        try:
            return codings.decode(data, "gzip")
        except Unreadable as error:
            raise self.request.blame(error) from None


def gzipped(data: bytes) -> bytes | None:
    """None where it would not pay."""
    if len(data) < _SMALLEST_TO_COMPRESS:
        return None
    return packed if len(packed := codings.encode(data, "gzip")) < len(data) else None


def as_metadata(headers: Headers) -> Headers:
    metadata = Headers()
    for name, value in headers.multi_items():
        if not _IS_RESERVED(name):
            metadata.add(name, value.rstrip("=") if name.endswith("-bin") else value)
    return metadata


def unpadded(data: bytes) -> str:
    return base64.b64encode(data).decode().rstrip("=")
