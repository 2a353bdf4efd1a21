"""The protocols whose bodies are frames, and whose last frame tells how the call ended."""

from abc import abstractmethod
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import aclosing
from typing import Any, ClassVar

from gatelet.adapters.grpc_web.dialect import Dialect, as_metadata, gzipped
from gatelet.adapters.grpc_web.frames import COMPRESSED, frame, frames_in
from gatelet.core.request import Request
from gatelet.core.response import Response
from gatelet.core.stream import Stream
from gatelet.http.headers import Headers
from gatelet.http.limits import DECOMPRESSED_BODY, MESSAGES_IN_BODY, size_in_words
from gatelet.http.problem import Problem
from gatelet.schema.call import Payload, Payloads, Reply
from gatelet.schema.codes import Code
from gatelet.schema.description import Method
from gatelet.schema.errors import RpcError


class Framed(Dialect):
    coding_header: ClassVar[str]
    offer_header: ClassVar[str]

    def __init__(self, request: Request, codec: str) -> None:
        super().__init__(request, codec)
        offered = self.offer_header in request.headers
        self._compresses = self.takes_gzip(self.offer_header if offered else self.coding_header)

    @property
    @abstractmethod
    def media_type(self) -> str: ...

    @abstractmethod
    def last_frame(self, error: RpcError | None, trailers: Headers) -> bytes: ...

    def unwrapped(self) -> bytes:
        return self.request.content

    def wrapped(self, frames: bytes) -> bytes:
        return frames

    def read(self, rpc: Method) -> Sequence[bytes]:
        may_be_gzip = self.is_gzip(self.request.headers.get(self.coding_header), self.offer_header)
        messages: list[bytes] = []
        size = 0
        for flags, data in frames_in(self.unwrapped()):
            if flags & ~COMPRESSED:
                raise RpcError(Code.INVALID_ARGUMENT, f"A request's message cannot have the flags {flags:#04x}.")
            if flags and not may_be_gzip:
                detail = f"A message is marked as compressed, but no {self.coding_header} header says how."
                raise RpcError(Code.INTERNAL, detail, status=400)
            messages.append(self.gunzip(data) if flags else data)
            if flags and (size := size + len(messages[-1])) > DECOMPRESSED_BODY:
                limit = size_in_words(DECOMPRESSED_BODY)
                raise Problem(413, f"The request's messages are larger than {limit} when decompressed.")
            if len(messages) > MESSAGES_IN_BODY:
                raise Problem(413, f"The body holds more than {MESSAGES_IN_BODY:,} messages.")
        return messages

    def write(self, reply: Reply, encode: Callable[[Payload], bytes]) -> Response:
        if isinstance(reply.answer, Payload):
            frames = self._frame(encode(reply.answer)) + self.last_frame(None, reply.trailers)
            response = self._response(reply.headers, self.wrapped(frames))
        else:
            assert not isinstance(reply.answer, RpcError)
            response = self._response(reply.headers, b"")
            response.stream = self._stream(reply.answer, reply.trailers, encode)
            self.request.open_streams.append(response.stream)
        if self._compresses:
            response.headers[self.coding_header] = "gzip"
        return response

    def write_failure(self, error: RpcError, headers: Headers, trailers: Headers) -> Response:
        """The status could go in the headers, but there a page on another origin would not see it."""
        response = self._response(headers, self._ending(error, trailers))
        if self.offer_header in headers:
            response.headers[self.offer_header] = headers[self.offer_header]
        return response

    def _stream(self, payloads: Payloads, trailers: Headers, encode: Callable[[Payload], bytes]) -> Stream:
        async def chunks() -> AsyncIterator[bytes]:
            failure = None
            try:
                async with aclosing(payloads):
                    async for payload in payloads:
                        yield self.wrapped(self._frame(encode(payload)))
            except RpcError as error:
                failure = error
                if error.cause:
                    self.request.record.fault(error.cause)
            yield self._ending(failure, trailers)

        def error_item(problem: dict[str, Any]) -> bytes:
            status = problem["status"]
            return self._ending(RpcError(Code.of_http(status), problem["detail"], status=status), trailers)

        return Stream(chunks(), error_item, ends_after_error=True, closers=[payloads.aclose])

    def _response(self, headers: Headers, body: bytes) -> Response:
        response = Response(200, body, headers=as_metadata(headers))
        response.headers["content-type"] = self.media_type
        return response

    def _frame(self, data: bytes) -> bytes:
        return frame(packed, COMPRESSED) if self._compresses and (packed := gzipped(data)) else frame(data)

    def _ending(self, error: RpcError | None, trailers: Headers) -> bytes:
        if error:
            self.request.record.status = error.status
        return self.wrapped(self.last_frame(error, trailers))
