"""Writes a method's reply as an HTTP response."""

from collections.abc import AsyncIterator
from contextlib import aclosing
from typing import Any

from gatelet.adapters.rest.endpoints import Endpoint
from gatelet.adapters.rest.media import JSON, NDJSON, wants_lines
from gatelet.core.request import Request
from gatelet.core.response import Response
from gatelet.core.stream import Stream
from gatelet.http import exact_json
from gatelet.http.headers import has_control
from gatelet.schema import kinds, plain_json
from gatelet.schema.call import Payload, Reply
from gatelet.schema.errors import RpcError, Unfit
from gatelet.schema.json_writer import JsonWriter


class Outputs:
    def __init__(self, request: Request, endpoint: Endpoint, writer: JsonWriter) -> None:
        self._request, self._rpc, self._field, self._writer = request, endpoint.rpc, endpoint.response_body, writer
        giver = self._field.message_type if self._field else self._rpc.output
        self._is_raw = bool(
            giver and giver.full_name == kinds.HTTP_BODY and not (self._field and self._field.is_repeated)
        )

    async def write(self, reply: Reply) -> Response:
        response = Response(reply.status, headers=reply.headers)
        if self._rpc.server_streaming:
            try:
                await self._attach_stream(response, reply)
            except RpcError as error:
                error.take_headers(reply.headers, reply.trailers)
                raise
        elif reply.is_blank:
            pass
        elif self._is_raw:
            response.body = self._part(reply.payload).data
            response.headers["content-type"] = self._raw_type(reply.payload)
        elif reply.status not in (204, 304):
            response.body = self._json(reply.payload)
            response.headers["content-type"] = JSON
        if etag := reply.headers.get("etag"):  # A new body has made it weak, and a weak one never passes If-Match.
            response.headers["etag"] = etag
        for name, value in reply.trailers.multi_items():
            response.headers.add(name, value)
        return response

    def explained(self, error: RpcError) -> RpcError:
        if error.details:
            error.members["details"] = self._writer.write_details(error.details, self._rpc.output.file.pool)
        return error

    async def _attach_stream(self, response: Response, reply: Reply) -> None:
        """Waits for the first message, so that a failure before any byte has gone still gets its own status."""
        payloads = reply.payloads()
        first = await anext(payloads, None)
        in_lines = wants_lines(self._request)
        is_array = not (in_lines or self._is_raw)

        def written(payload: Payload) -> bytes:
            return self._part(payload).data if self._is_raw else self._json(payload) + b"\n" * in_lines

        async def chunks() -> AsyncIterator[bytes]:
            async with aclosing(payloads):
                yield b"[" * is_array + opening
                try:
                    async for payload in payloads:
                        yield b",\n" * is_array + written(payload)
                except RpcError as error:
                    raise self.explained(error) from None
            yield b"]" * is_array

        def error_item(problem: dict[str, Any]) -> bytes:
            return (b",\n%b]" if is_array else b"%b\n") % exact_json.dumps({"error": problem})

        response.stream = Stream(chunks(), None if self._is_raw else error_item, not self._is_raw, [payloads.aclose])
        self._request.open_streams.append(response.stream)
        opening = written(first) if first else b""
        response.headers["content-type"] = self._raw_type(first) if self._is_raw else NDJSON[0] if in_lines else JSON
        response.headers.vary("Accept")
        if not self._request.streaming:
            await response.buffered()  # Here, so that the trailers can still become headers.

    def _json(self, payload: Payload) -> bytes:
        if self._field is None:
            return exact_json.dumps(payload.json(self._writer))
        is_plain = plain_json.is_plain(self._rpc.output)
        if is_plain and self._field.has_presence and not payload.message.HasField(self._field.name):
            return b"null"
        try:
            return exact_json.dumps(self._writer.write_field(payload.message, self._field))
        except Unfit as unfit:
            raise payload.blame(unfit) from None

    def _part(self, payload: Payload) -> Any:
        return getattr(payload.message, self._field.name) if self._field else payload.message

    def _raw_type(self, payload: Payload | None) -> str:
        kind: str = self._part(payload).content_type if payload else ""
        return kind if kind and not has_control(kind) else "application/octet-stream"
