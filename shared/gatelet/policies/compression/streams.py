"""Changes a stream's coding without holding any of it back."""

from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from gatelet.core.stream import Stream
from gatelet.http.bodies import Unreadable
from gatelet.http.codings import Decoder, encoder
from gatelet.http.problem import Problem


def encoded(stream: Stream, coding: str) -> Stream:
    flush, finish = encoder(coding)
    # Time may run out while a chunk waits for a slow client, and nothing after it can be decoded without it.
    unsent, finished = b"", False

    async def chunks() -> AsyncIterator[bytes]:
        nonlocal unsent, finished
        async for chunk in stream.chunks:
            if chunk:
                yield (unsent := flush(chunk))
                unsent = b""
        unsent, finished = finish(b""), True
        yield unsent

    def error_item(problem: dict[str, Any]) -> bytes:
        if finished or not stream.error_item:
            return unsent
        # A body that is to be cut off stays unfinished, so that it cannot pass for whole.
        return unsent + (finish if stream.ends_after_error else flush)(stream.error_item(problem))

    return Stream(chunks(), stream.error_item and error_item, stream.ends_after_error, closers=[stream.close])


def decoded(stream: Stream, codings: Sequence[str]) -> Stream:
    """It has no error item, since a failure may come in the middle of anything."""
    with _blaming_the_back_end():
        decoder = Decoder(codings)

    async def chunks() -> AsyncIterator[bytes]:
        with _blaming_the_back_end():
            async for chunk in stream.chunks:
                for piece in decoder.feed(chunk):
                    yield piece
            decoder.finish()

    return Stream(chunks(), closers=[stream.close])


@contextmanager
def _blaming_the_back_end() -> Iterator[None]:
    try:
        yield
    except Unreadable as error:
        raise Problem(502, f"The back end's response {error}.") from None
