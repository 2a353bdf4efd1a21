"""A call of a method is a Request, and its reply a Response, so that policies work on them as they are."""

from collections.abc import AsyncGenerator, Callable, Iterable
from contextlib import AsyncExitStack, aclosing
from typing import Any, Self, TypeAlias

from google.protobuf.descriptor import Descriptor
from google.protobuf.message import DecodeError, EncodeError

from gatelet.core.deadline import Deadline
from gatelet.core.request import Request
from gatelet.core.response import Response
from gatelet.http.headers import Headers, HeaderSource
from gatelet.schema.description import Method, new_message
from gatelet.schema.errors import RpcError, Unfit
from gatelet.schema.json_reader import JsonReader
from gatelet.schema.json_writer import JsonWriter

_READER, _WRITER = JsonReader(), JsonWriter()
# These speak of how the client wrapped its message, or of the answer's bytes, and the back end sees neither.
_WRAPPING = ("content-", "grpc-", "connect-", "x-grpc-web", "accept-encoding", "range", "if-range")


class Payload:
    """One message. It stays bytes until something reads it, and is encoded again only after that."""

    __slots__ = ("_data", "_from_client", "_kind", "_message")

    def __init__(self, kind: Descriptor, data: bytes, *, from_client: bool) -> None:
        self._kind, self._data, self._from_client = kind, data, from_client
        self._message: Any = None

    @classmethod
    def of(cls, message: Any, *, from_client: bool) -> Self:
        payload = cls(message.DESCRIPTOR, b"", from_client=from_client)
        payload._message = message
        return payload

    @property
    def message(self) -> Any:
        """Changes to it are passed on."""
        if self._message is None:
            message = new_message(self._kind)
            try:
                message.MergeFromString(self._data)
            except DecodeError:
                raise self.blame(Unfit(f"is not a {self._kind.full_name}")) from None
            self._message, self._data = message, b""
        return self._message

    @property
    def data(self) -> bytes:
        try:
            return self._data if self._message is None else self._message.SerializeToString()
        except EncodeError:  # Only proto2 has fields that it requires.
            raise self.blame(Unfit("is required", self._message.FindInitializationErrors()[0])) from None

    def json(self, writer: JsonWriter = _WRITER) -> Any:
        try:
            return writer.write(self.message)
        except Unfit as unfit:
            raise self.blame(unfit) from None

    def blame(self, unfit: Unfit) -> RpcError:
        return unfit.from_client() if self._from_client else unfit.from_backend()


Payloads: TypeAlias = AsyncGenerator[Payload, None]


async def as_stream(payloads: Iterable[Payload]) -> Payloads:
    for payload in payloads:
        yield payload


class Call(Request):
    """One call on a client's behalf. Its headers are the metadata, and `json()` is the message's JSON form.

    `sent` is one message or, where the method is client-streaming, a stream of them.
    """

    parent: Request
    # When the client stops waiting. Stores and circuits go by `deadline`, or a client could make them seem to fail.
    wanted_by: Deadline | None = None

    def __init__(self, request: Request, rpc: Method, sent: Payload | Payloads) -> None:
        # A key may travel in the query, and policies may read the rest.
        super().__init__(rpc.verb, rpc.path, query=request.query.raw, scheme=request.scheme, id=request.id)
        self.act_for(request)
        self.rpc = rpc
        self.sent = sent
        self.parent = request
        self.peer = request.peer
        self.client = request.client
        self.base = request.prefix
        self.params = request.params
        self.headers = request.headers.copy()
        self.headers.discard("accept", *[name for name in self.headers if name.startswith(_WRAPPING)])
        self.observers: set[Callable[[Call, float, bool], None]] = set()  # Told its seconds, and whether it failed.
        self.cleanup = AsyncExitStack()  # Runs when the call has ended, even if a policy has dropped the reply.

    @property
    def rpc_name(self) -> str:
        return self.rpc.name

    @property
    def payload(self) -> Payload:
        if not isinstance(self.sent, Payload):
            raise TypeError(f"{self.rpc.name} takes a stream, so a policy has no one message to read.")
        return self.sent

    def json(self) -> Any:
        return self.payload.json()

    def set_json(self, value: Any) -> None:
        try:
            self.sent = Payload.of(_READER.read(self.rpc.input, value), from_client=True)
        except Unfit as unfit:
            raise unfit.from_client() from None

    def _whole_body(self) -> bytes:
        return self.sent.data if isinstance(self.sent, Payload) else b""

    def _replace_body(self, body: bytes | None, value: Any) -> None:
        self.sent = Payload(self.rpc.input, body or b"", from_client=True)

    def copy(self) -> Self:
        twin = super().copy()
        if isinstance(self.sent, Payload):
            twin.body = self.body
        return twin


class Reply(Response):
    """`answer` is one message, a stream of them where the method is server-streaming, or the service's error.

    A stream that fails later raises RpcError. `trailers` are complete once it has ended.
    `status` is for a service that knows which HTTP status it means, such as 202.
    """

    def __init__(
        self, answer: Payload | Payloads | RpcError, status: int = 200, *, headers: HeaderSource | None = None
    ) -> None:
        super().__init__(answer.status if isinstance(answer, RpcError) else status, headers=headers)
        self.answer = answer
        self.trailers = Headers()
        self.is_blank = False  # An HTTP back end sent no body, so the message stands for nothing.

    @property
    def code(self) -> str:
        return self.answer.code.name if isinstance(self.answer, RpcError) else "OK"

    @property
    def payload(self) -> Payload:
        if not isinstance(self.answer, Payload):
            raise TypeError("The reply is a stream or an error, and has no one message.")
        return self.answer

    def json(self) -> Any:
        return self.payload.json()

    def _replace_body(self, body: bytes | None, value: Any) -> None:
        raise TypeError("A reply is a typed message. Change reply.payload.message in place.")

    def edit_trailers(self, edit: Callable[[Headers], None]) -> None:
        """Once they are complete."""

        async def edited_after(stream: Payloads) -> Payloads:
            try:
                async with aclosing(stream):
                    async for payload in stream:
                        yield payload
            finally:
                edit(self.trailers)

        if isinstance(self.answer, Payload | RpcError):
            edit(self.trailers)
        else:
            self.answer = edited_after(self.answer)

    async def payloads(self) -> Payloads:
        """Its messages, be they one or many."""
        if isinstance(self.answer, RpcError):
            raise self.answer
        if isinstance(self.answer, Payload):
            yield self.answer
            return
        async with aclosing(self.answer) as stream:
            async for payload in stream:
                yield payload
