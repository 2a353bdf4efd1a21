"""The Connect protocol, by connectrpc.com/docs/protocol."""

import base64
import json
import re
from collections.abc import Callable, Sequence
from typing import Any
from urllib.parse import parse_qsl

from gatelet.adapters.grpc_web.dialect import Dialect, Unspoken, as_metadata, gzipped, unpadded
from gatelet.adapters.grpc_web.framed import Framed
from gatelet.adapters.grpc_web.frames import frame
from gatelet.core.response import Response
from gatelet.http.headers import Headers
from gatelet.schema.call import Payload, Reply
from gatelet.schema.codes import Code
from gatelet.schema.description import Method
from gatelet.schema.errors import RpcError

STREAM = "application/connect"
VERSION = "connect-protocol-version"

_END_OF_STREAM = 0x02
_TIMEOUT = re.compile(r"[0-9]{1,10}")


class _Connect(Dialect):
    def timeout(self) -> float | None:
        if (text := self.request.headers.get("connect-timeout-ms")) is None:
            return None
        if not _TIMEOUT.fullmatch(text):
            raise RpcError(Code.INVALID_ARGUMENT, "The Connect-Timeout-Ms header must be at most ten digits.")
        return int(text) / 1000

    def admit(self, rpc: Method, *, as_stream: bool) -> None:
        request = self.request
        if request.headers.get(VERSION, "1") != "1" or request.query.get("connect", "v1") != "v1":
            raise RpcError(Code.INVALID_ARGUMENT, "The gateway speaks version 1 of the Connect protocol.")
        streams = rpc.client_streaming or rpc.server_streaming
        if request.method != "POST" and (streams or not rpc.reads_only):
            raise Unspoken(405, "GET is for unary methods that only read. Use POST.", {"allow": "POST"})
        if streams != as_stream:
            kind = f"{STREAM}+{self.codec}" if streams else f"application/{self.codec}"
            raise Unspoken(415, f"This method {'streams' if streams else 'is unary'}. Send it {kind}.")


class ConnectUnary(_Connect):
    def read(self, rpc: Method) -> Sequence[bytes]:
        self.admit(rpc, as_stream=False)
        is_gzip = self.is_gzip(self._coding, "accept-encoding")
        data = self.request.body if self.request.method == "POST" else self._in_query()
        return [self.gunzip(data) if is_gzip else data]

    def write(self, reply: Reply, encode: Callable[[Payload], bytes]) -> Response:
        data = encode(reply.payload)
        offered = "accept-encoding" in self.request.headers
        packed = gzipped(data) if (self.takes_gzip("accept-encoding") if offered else self._coding == "gzip") else None
        response = _response(200, packed or data, self.codec, reply.headers, reply.trailers)
        response.headers.vary("Accept-Encoding")
        if packed:
            response.headers["content-encoding"] = "gzip"
        return response

    def write_failure(self, error: RpcError, headers: Headers, trailers: Headers) -> Response:
        status = error.status if isinstance(error, Unspoken) else error.code.http_status
        return _response(status, json.dumps(_error(error)).encode(), "json", headers, trailers)

    @property
    def _coding(self) -> str | None:
        request = self.request
        return request.headers.get("content-encoding") if request.method == "POST" else request.query.get("compression")

    def _in_query(self) -> bytes:
        # Latin-1 keeps every byte as it came.
        pairs = parse_qsl(self.request.query.raw, keep_blank_values=True, encoding="latin-1")
        if (text := next((value for name, value in pairs if name == "message"), None)) is None:
            raise RpcError(Code.INVALID_ARGUMENT, "The query needs a message parameter, even if it is empty.")
        if self.request.query.get("base64") != "1":
            return text.encode("latin-1", "replace")
        try:
            return base64.b64decode(text + "=" * (-len(text) % 4), "-_", validate=True)
        except ValueError:
            raise RpcError(Code.INVALID_ARGUMENT, "With base64=1, the message must be URL-safe base64.") from None


class ConnectStream(_Connect, Framed):
    coding_header, offer_header = "connect-content-encoding", "connect-accept-encoding"

    @property
    def media_type(self) -> str:
        return f"{STREAM}+{self.codec}"

    def read(self, rpc: Method) -> Sequence[bytes]:
        self.admit(rpc, as_stream=True)
        return super().read(rpc)

    def last_frame(self, error: RpcError | None, trailers: Headers) -> bytes:
        ending: dict[str, Any] = {"error": _error(error)} if error else {}
        if metadata := as_metadata(trailers):
            ending["metadata"] = {name: metadata.get_list(name) for name in metadata}
        return frame(json.dumps(ending).encode(), _END_OF_STREAM)


def _response(status: int, body: bytes, codec: str, headers: Headers, trailers: Headers) -> Response:
    response = Response(status, body, headers=as_metadata(headers))
    response.headers["content-type"] = f"application/{codec}"
    for name, value in as_metadata(trailers).multi_items():
        response.headers.add(f"trailer-{name}", value)
    return response


def _error(error: RpcError) -> dict[str, Any]:
    code = "canceled" if error.code is Code.CANCELLED else error.code.name.lower()
    details = [{"type": each.type_url.rpartition("/")[2], "value": unpadded(each.value)} for each in error.details]
    message = error.detail.encode(errors="replace").decode()
    return {"code": code, "message": message, **({"details": details} if details else {})}
