"""One call to one gRPC server. Messages pass as bytes."""

import asyncio
import re
from contextlib import aclosing
from typing import Any

import grpc

from gatelet.connectors.grpc.channels import Channel
from gatelet.connectors.grpc.sending import send_all
from gatelet.core.deadline import Deadline
from gatelet.http.body_budget import too_long
from gatelet.http.limits import RESPONSE_HEAD, size_in_words
from gatelet.http.problem import Problem
from gatelet.schema.call import Call, Payload, Payloads, Reply, as_stream
from gatelet.schema.codes import Code
from gatelet.schema.errors import RpcError, too_late
from gatelet.schema.metadata import DETAILS, Metadata, add_metadata, read_details
from gatelet.wire.failure import CallFailed
from gatelet.wire.origin import Origin

# gRPC reports its own failures as if the server had, in words that may name the host.
_OWN_WORDS = re.compile(r"ipv[46]:|[Ss]ocket closed|Stream removed|RST_STREAM|GOAWAY|recvmsg|sendmsg|http2 header")
# A service's refusal may quote the client. gRPC makes one up only from an HTTP status or a reset, and says so first.
_OWN_REFUSAL = re.compile(r"Stream removed|Received (RST_STREAM|http2 header)")
_OWN_REFUSAL_CODES = (Code.UNAUTHENTICATED, Code.PERMISSION_DENIED, Code.RESOURCE_EXHAUSTED)
_GIVEN_UP = (Code.DEADLINE_EXCEEDED, Code.CANCELLED)


class Exchange:
    def __init__(self, call: Call, origin: Origin, channel: Channel, deadline: Deadline) -> None:
        self._call, self._origin, self._channel, self._deadline = call, origin, channel, deadline
        self._callers_fault: Exception | None = None  # It says nothing of the server's health.
        self._sending: asyncio.Task[None] | None = None

    async def run(self, metadata: Metadata) -> Reply:
        """Raises CallFailed. A stream keeps the channel in use until it ends."""
        rpc = self._call.rpc
        self._start(metadata)
        self._reply = reply = Reply(Payload(rpc.output, b"", from_client=False))
        messages = self._incoming()
        await anext(messages)  # Into its `try`, so that closing it cleans up.
        self._call.cleanup.push_async_callback(messages.aclose)
        try:
            add_metadata(reply.headers, await self._rpc.initial_metadata() or ())
            if not rpc.server_streaming:
                (reply.answer,) = [payload async for payload in messages]
            elif reply.headers:  # The server has begun, and its first message may be long in coming.
                reply.answer = messages
            else:
                reply.answer = _after(await anext(messages, None), messages)
        except RpcError as error:
            if error is self._callers_fault:
                raise
            reply.answer, reply.status = error, error.status
        except BaseException:
            await messages.aclose()
            raise
        return reply

    def _start(self, metadata: Metadata) -> None:
        rpc, sent = self._call.rpc, self._call.sent
        channel: Any = self._channel.grpc
        timeout = min(self._deadline.remaining, (self._call.wanted_by or self._deadline).remaining)
        options: dict[str, Any] = {"metadata": tuple(metadata), "timeout": timeout}
        if isinstance(sent, Payload) and not rpc.server_streaming:
            self._rpc: Any = channel.unary_unary(rpc.path)(sent.data, **options)
            return
        self._rpc = (channel.stream_stream if rpc.server_streaming else channel.stream_unary)(rpc.path)(**options)
        self._sending = asyncio.create_task(self._send(as_stream([sent]) if isinstance(sent, Payload) else sent))

    async def _send(self, payloads: Payloads) -> None:
        try:
            await send_all(self._rpc, payloads)
        except Exception as error:
            self._callers_fault = error
            self._rpc.cancel()

    async def _incoming(self) -> Payloads:
        rpc, output = self._rpc, self._call.rpc.output
        self._channel.users += 1
        try:
            yield self._reply.payload
            if self._call.rpc.server_streaming:
                while (data := await self._next(rpc.read())) is not grpc.aio.EOF:
                    yield Payload(output, data, from_client=False)
            else:
                yield Payload(output, await self._next(rpc) or b"", from_client=False)
            add_metadata(self._reply.trailers, await rpc.trailing_metadata() or ())
        finally:
            rpc.cancel()
            sending = self._sending if self._sending and self._sending.cancel() else None
            await self._channel.release()
            if sending:
                await asyncio.wait([sending])

    async def _next(self, step: Any) -> Any:
        try:
            with self._call.record.waiting_for_backend():
                return await step
        except grpc.aio.AioRpcError as error:
            raise self._failure(error) from None
        except BaseException:
            if self._callers_fault:
                raise self._callers_fault from None
            raise

    def _failure(self, error: grpc.aio.AioRpcError) -> Problem:
        code, words = Code[error.code().name], error.details() or ""
        cause = f"{self._origin.label}: {code.name}: {words.replace(self._origin.url.host, 'host')}"
        if code is Code.DEADLINE_EXCEEDED and self._deadline.remaining < 0.01:
            return CallFailed(504, "The back end did not answer in time.", cause=cause, kind="timeout", sent=True)
        if self._call.wanted_by and self._call.wanted_by.remaining < 0.01 and code in _GIVEN_UP:
            self._callers_fault = too_late()
            return self._callers_fault
        if code is Code.RESOURCE_EXHAUSTED and words.startswith(("CLIENT: Received message larger", "Stream removed")):
            return _too_much_metadata() if "metadata size" in words else too_long()
        if _is_grpcs_own(code, words) or (code is Code.UNAVAILABLE and not self._channel.is_ready):
            self._channel.retired = True
            detail = "The back end's response was cut off or malformed."
            return CallFailed(502, detail, cause=cause, kind="connection", sent=True)
        trailers = [*(error.trailing_metadata() or ())]
        add_metadata(self._reply.trailers, trailers)
        details = next(
            (read_details(value) for name, value in trailers if name == DETAILS and isinstance(value, bytes)), ()
        )
        return RpcError(code, words, details=details)


def _is_grpcs_own(code: Code, words: str) -> bool:
    if code.http_status >= Code.CANCELLED.http_status:
        return bool(_OWN_WORDS.search(words))
    return code in _OWN_REFUSAL_CODES and bool(_OWN_REFUSAL.match(words))


def _too_much_metadata() -> Problem:
    return Problem(502, f"The back end's metadata is larger than {size_in_words(RESPONSE_HEAD)}.")


async def _after(first: Payload | None, rest: Payloads) -> Payloads:
    async with aclosing(rest):
        if first:
            yield first
        async for payload in rest:
            yield payload
