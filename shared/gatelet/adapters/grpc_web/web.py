"""gRPC-Web, by PROTOCOL-WEB.md in gRPC's repository."""

import base64
import re
from urllib.parse import quote

from gatelet.adapters.grpc_web.dialect import as_metadata, unpadded
from gatelet.adapters.grpc_web.framed import Framed
from gatelet.adapters.grpc_web.frames import frame
from gatelet.core.request import Request
from gatelet.http.headers import Headers
from gatelet.schema.codes import Code
from gatelet.schema.errors import RpcError
from gatelet.schema.metadata import DETAILS, write_details

BINARY, TEXT = "application/grpc-web", "application/grpc-web-text"
TRAILERS = 0x80
PLAIN_SUCCESS = b"grpc-status: 0\r\n"

# The protocol allows eight digits, and some clients send more.
_TIMEOUT = re.compile(r"([0-9]{1,20})([HMSmun])")
_UNITS = {"H": 3600, "M": 60, "S": 1, "m": 1e-3, "u": 1e-6, "n": 1e-9}
_UNESCAPED = "".join(map(chr, range(0x20, 0x7F))).replace("%", "")
# A sender pads wherever it flushes, so a body may be many pieces of base64.
_PIECE = re.compile(rb"[^=]+=*|=+")


class Web(Framed):
    coding_header, offer_header = "grpc-encoding", "grpc-accept-encoding"

    def __init__(self, request: Request, codec: str) -> None:
        super().__init__(request, codec)
        self._is_text = request.media_type.startswith(TEXT)
        self._answers_in_text = self._is_text or TEXT in request.headers.get("accept", "").lower()

    @property
    def media_type(self) -> str:
        return f"{TEXT if self._answers_in_text else BINARY}+{self.codec}"

    def timeout(self) -> float | None:
        if (text := self.request.headers.get("grpc-timeout")) is None:
            return None
        if not (match := _TIMEOUT.fullmatch(text)):
            raise RpcError(Code.INVALID_ARGUMENT, "The grpc-timeout header must be digits and a unit, such as 500m.")
        return int(match[1]) * _UNITS[match[2]]

    def unwrapped(self) -> bytes:
        if not self._is_text:
            return self.request.content
        frames = bytearray()
        try:
            for piece in _PIECE.finditer(self.request.content.translate(None, b" \t\r\n")):
                frames += base64.b64decode(piece[0] + b"=" * (-len(piece[0]) % 4), validate=True)
        except ValueError:
            raise RpcError(Code.INVALID_ARGUMENT, f"The body of {TEXT} must be base64.") from None
        return bytes(frames)

    def wrapped(self, frames: bytes) -> bytes:
        return base64.b64encode(frames) if self._answers_in_text else frames

    def last_frame(self, error: RpcError | None, trailers: Headers) -> bytes:
        if not (error or trailers):
            return frame(PLAIN_SUCCESS, TRAILERS)
        fields = as_metadata(trailers)
        fields["grpc-status"] = str(error.code.value if error else 0)
        if error:
            fields["grpc-message"] = quote(error.detail, _UNESCAPED, errors="replace")
            if error.details:
                fields[DETAILS] = unpadded(write_details(error))
        return frame(b"".join(b"%b: %b\r\n" % field for field in fields.raw()), TRAILERS)
