"""Takes one native call through its route, and logs it."""

import asyncio
from collections.abc import AsyncGenerator, Awaitable, Iterator
from typing import Any, TypeAlias

import grpc

from gatelet.adapters.grpc_web.frames import frame, frames_in
from gatelet.adapters.grpc_web.native import NativeRequest
from gatelet.adapters.grpc_web.web import BINARY, TRAILERS
from gatelet.core.handlers import answer_failure, out_of_time
from gatelet.core.response import Response
from gatelet.front.asgi import too_large
from gatelet.front.log import log_request
from gatelet.http import paths
from gatelet.http.headers import Headers
from gatelet.http.problem import Problem
from gatelet.schema.codes import Code
from gatelet.schema.description import Method
from gatelet.schema.errors import RpcError
from gatelet.schema.metadata import Metadata, add_metadata, to_metadata
from gatelet.telemetry.record import Record
from gatelet_infra.native.directory import HOST, Directory, Offer
from gatelet_infra.native.status import Status

Context: TypeAlias = "grpc.aio.ServicerContext[bytes, bytes]"

# A back end's own timeout is due at the same moment, and says more.
_GRACE = 0.05
_CLIENT_LEFT, _TOO_LATE = 499, 504
_CODES = {code.value[0]: code for code in grpc.StatusCode}


class Relay:
    def __init__(self, directory: Directory, path: str, metadata: Metadata) -> None:
        self._request = request = NativeRequest("POST", paths.keep_path(path), scheme="http")
        add_metadata(request.headers, metadata)
        request.headers.discard("accept", "accept-encoding")  # They would have the response in another form.
        request.headers["content-type"] = f"{BINARY}+proto"
        request.streaming = True
        self._offer: Offer | RpcError
        self._rpc: Method | None = None
        self._status = 200
        self._headers = Headers()
        self._answer = b""
        try:
            host = request.headers.get(HOST, "").partition(",")[0].strip()
            self._offer = offer = directory.find(path, host)
        except RpcError as refusal:
            self._offer = refusal
        else:
            self._rpc, request.path = offer.methods.get(path), offer.mount + request.path
            request.headers["host"] = host or offer.domain

    @property
    def handler(self) -> "grpc.RpcMethodHandler[bytes, bytes]":
        """Without serializers, so that messages stay bytes."""
        rpc = self._rpc
        sides = (rpc.client_streaming, rpc.server_streaming) if rpc else (True, True)
        kind = "_".join("stream" if streams else "unary" for streams in sides)
        return getattr(grpc, f"{kind}_rpc_method_handler")(self._run)  # type: ignore[no-any-return]

    async def _run(self, sent: Any, context: Context) -> bytes:
        request, self._context = self._request, context
        try:
            status = await self._converse(sent)
        except Exception as error:
            failure = answer_failure(request, out_of_time() if isinstance(error, TimeoutError) else error)
            status, request.record.status = Status.of_foreign(failure), failure.status
        except asyncio.CancelledError:
            left = context.time_remaining()
            request.record.status = _TOO_LATE if left is not None and left < _GRACE else _CLIENT_LEFT
            raise
        finally:
            for stream in request.open_streams:
                await stream.close()
            # By then the answer is on its way.
            asyncio.get_running_loop().call_soon(log_request, request, self._status)
        trailers = (*self._unsent_headers(), *status.trailers, ("x-request-id", request.id))
        if status.code:
            await context.abort(_CODES[status.code], status.message, trailers)
        context.set_trailing_metadata(trailers)
        return self._answer

    async def _converse(self, sent: Any) -> Status:
        request = self._request
        request.peer = request.client = _address(self._context.peer())
        if isinstance(self._offer, RpcError):
            raise self._offer
        if (left := self._context.time_remaining()) is not None:
            request.headers["grpc-timeout"] = f"{max(0, int(left * 1e6))}u"
        if isinstance(sent, bytes):
            request.take_body(frame(sent))
        else:
            request.incoming = _incoming(
                self._context, request.record, self._offer.route.max_body, asyncio.current_task()
            )
        response = await self._offer.route.handle(request)
        self._status, self._headers = response.status, response.headers
        if not response.media_type.startswith(BINARY):
            return Status.of_foreign(response)
        if not response.stream:
            return await self._send(frames_in(response.body)) or _unfinished()
        async with asyncio.timeout(request.deadline.remaining + _GRACE):
            return await self._pump(response)

    async def _pump(self, response: Response) -> Status:
        assert response.stream
        await self._begin()
        async for chunk in response.stream.chunks:
            if status := await self._send(frames_in(chunk)):
                return status
        return _unfinished()

    async def _send(self, frames: Iterator[tuple[int, bytes]]) -> Status | None:
        for flags, data in frames:
            if flags == TRAILERS:
                return Status.of_trailers(data)
            await self._begin()
            self._request.record.bytes_out += len(data)
            if self._rpc and self._rpc.server_streaming:
                await _delivered(self._context.write(data))
            else:
                self._answer = data
        return None

    async def _begin(self) -> None:
        if headers := self._unsent_headers():
            await _delivered(self._context.send_initial_metadata(headers))

    def _unsent_headers(self) -> tuple[tuple[str, str | bytes], ...]:
        """If nothing came before a failure they join its trailers, since only then may a client retry by itself."""
        headers, self._headers = self._headers, Headers()
        return tuple(to_metadata(headers))


async def _incoming(
    context: Any, record: Record, max_body: int, call: "asyncio.Task[Any] | None"
) -> AsyncGenerator[bytes, None]:
    """Reads only when asked, which is what holds back a client that is faster than the service."""
    while (data := await context.read()) is not grpc.aio.EOF:
        if len(data) > max_body:
            raise too_large(max_body)
        record.bytes_in += len(data)
        yield data
    # grpcio ends a cancelled stream as it does a whole one, and cancels the call's task only a moment later.
    # One more trip through its queue lets that news arrive, or the service would take half an upload for all.
    await context.read()
    if call and (call.cancelling() or call.cancelled()):
        raise RpcError(Code.CANCELLED, "The client cancelled the call.")


async def _delivered(sending: Awaitable[None]) -> None:
    try:
        await sending
    except grpc.aio.InternalError:  # The call is over, and grpcio is about to cancel this task.
        raise asyncio.CancelledError from None


def _unfinished() -> Status:
    raise Problem(500, "A policy has cut the status off the response.")


def _address(peer: str) -> str:
    """From "ipv4:203.0.113.7:50051" or "ipv6:%5B::1%5D:50051"."""
    return peer.partition(":")[2].rpartition(":")[0].removeprefix("%5B").removesuffix("%5D").strip("[]")
