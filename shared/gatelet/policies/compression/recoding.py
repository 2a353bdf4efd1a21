"""Changes a body's coding, and the headers that speak of its bytes."""

from collections.abc import Sequence

from gatelet.core.response import Response
from gatelet.http.codings import encode
from gatelet.http.message import Message
from gatelet.policies.compression import streams


def compress(response: Response, coding: str, *, even_if_larger: bool) -> None:
    if stream := response.stream:
        replace(response, b"", coding)
        response.stream = streams.encoded(stream, coding)
    elif response.body:
        compress_whole(response, coding, even_if_larger=even_if_larger)
    else:  # HEAD says what GET would get, but for the length.
        replace(response, b"", coding)


def compress_whole(message: Message, coding: str, *, even_if_larger: bool = False) -> None:
    packed = encode(message.body, coding)
    if len(packed) < len(message.body) or even_if_larger:
        replace(message, packed, coding)


def decompress(response: Response, codings: Sequence[str]) -> None:
    if stream := response.stream:
        replace(response, b"")
        response.stream = streams.decoded(stream, codings)
    else:
        replace(response, response.content)


def replace(message: Message, body: bytes, coding: str | None = None) -> None:
    message.body = body  # This drops the length, the digests and the old coding, and weakens the tag.
    message.headers.discard("accept-ranges")  # The back end counts other bytes.
    if coding:
        message.headers["content-encoding"] = coding
