"""Content codings (RFC 9110 section 8.4.1), chunk by chunk. brotli and zstd are imported when first used."""

import sys
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from importlib import import_module
from itertools import chain
from types import ModuleType
from typing import NamedTuple

from gatelet.http.bodies import TooLarge, Unreadable
from gatelet.http.headers import Headers
from gatelet.http.limits import DECOMPRESSED_BODY, size_in_words

CODINGS = ("zstd", "br", "gzip", "deflate")  # They save about the same, and zstd takes the least CPU.
PACKAGES = {"br": "brotli", "zstd": "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"}

# Higher levels save a few more percent for several times the CPU, which on Lambda is both latency and cost.
_BROTLI_LEVEL, _ZSTD_LEVEL, _ZLIB_LEVEL = 4, 3, 5
_GZIP_WINDOW = 16 + zlib.MAX_WBITS
_PIECE = 64 * 1024
_MOST_LAYERS = 3
_MOST_MEMBERS = 10_000


def canonical(coding: str) -> str:
    return "gzip" if coding == "x-gzip" else coding


def codings_of(headers: Headers) -> list[str]:
    """In the order in which they were applied."""
    return [canonical(coding) for coding in headers.tokens("content-encoding") if coding != "identity"]


@cache
def _package(coding: str) -> ModuleType:
    package = import_module(PACKAGES[coding])
    if coding == "br" and not hasattr(package.Decompressor, "can_accept_more_data"):
        raise ImportError("Before version 1.2, brotli cannot bound its output.")
    return package


def is_available(coding: str) -> bool:
    if coding not in PACKAGES:
        return coding in CODINGS
    with suppress(ImportError):
        return bool(_package(coding))
    return False


class Encoder(NamedTuple):
    flush: Callable[[bytes], bytes]  # After what it gives, a client can decode all so far.
    finish: Callable[[bytes], bytes]


def encoder(coding: str) -> Encoder:
    if coding == "br":
        brotli = _package(coding).Compressor(quality=_BROTLI_LEVEL)
        return Encoder(
            lambda data: brotli.process(data) + brotli.flush(), lambda data: brotli.process(data) + brotli.finish()
        )
    if coding == "zstd":
        zstd = _package(coding).ZstdCompressor(_ZSTD_LEVEL)
        return Encoder(
            lambda data: zstd.compress(data, zstd.FLUSH_BLOCK), lambda data: zstd.compress(data, zstd.FLUSH_FRAME)
        )
    deflater = zlib.compressobj(_ZLIB_LEVEL, wbits=_GZIP_WINDOW if coding == "gzip" else zlib.MAX_WBITS)
    return Encoder(
        lambda data: deflater.compress(data) + deflater.flush(zlib.Z_SYNC_FLUSH),
        lambda data: deflater.compress(data) + deflater.flush(),
    )


def encode(content: bytes, coding: str) -> bytes:
    return encoder(coding).finish(content)


def decode(body: bytes, *codings: str) -> bytes:
    decoder = Decoder(codings)
    content = b"".join(decoder.feed(body))
    decoder.finish()
    return content


class Decoder:
    """Gives small pieces however far a chunk expands, and stops at the cap. Raises Unreadable."""

    def __init__(self, codings: Sequence[str]) -> None:
        if len(codings) > _MOST_LAYERS:
            raise Unreadable(f"has more than {_MOST_LAYERS} content codings")
        self._layers = [_Layer(coding) for coding in reversed(codings)]

    def feed(self, chunk: bytes) -> Iterable[bytes]:
        pieces: Iterable[bytes] = (chunk[start : start + _PIECE] for start in range(0, len(chunk), _PIECE))
        for layer in self._layers:
            pieces = chain.from_iterable(map(layer.feed, pieces))
        return pieces

    def finish(self) -> None:
        for layer in self._layers:
            layer.finish()


class _Member(NamedTuple):
    """One gzip member, zstd frame, or whole brotli or deflate body."""

    read: Callable[[bytes], bytes]  # About a piece at most. It keeps the rest of its input for later calls.
    rest: Callable[[], bytes | None]  # What followed its end, once that has come.
    error: type[Exception]


def _member(coding: str, first_byte: int) -> _Member:
    if coding == "br":
        brotli = _package(coding).Decompressor()
        return _Member(
            lambda data: brotli.process(data, output_buffer_limit=_PIECE),
            lambda: b"" if brotli.is_finished() else None,
            _package(coding).error,
        )
    if coding == "zstd":
        package = _package(coding)
        # A frame names the memory that it wants, and no body within the cap needs more than the cap.
        window = {package.DecompressionParameter.window_log_max: DECOMPRESSED_BODY.bit_length() - 1}
        zstd = package.ZstdDecompressor(options=window)
        return _Member(
            lambda data: zstd.decompress(data, _PIECE),
            lambda: zstd.unused_data if zstd.eof else None,
            package.ZstdError,
        )
    # Some servers leave out the zlib wrapper that RFC 9110 asks of deflate.
    bits = _GZIP_WINDOW if coding == "gzip" else zlib.MAX_WBITS if first_byte & 0x0F == 8 else -zlib.MAX_WBITS
    inflater = zlib.decompressobj(bits)
    return _Member(
        lambda data: inflater.decompress(inflater.unconsumed_tail + data, _PIECE),
        lambda: inflater.unused_data if inflater.eof else None,
        zlib.error,
    )


class _Layer:
    def __init__(self, coding: str) -> None:
        if not is_available(coding):
            raise Unreadable(f"has the content coding {coding[:20]!r}, which the gateway cannot read")
        self._coding, self._size = coding, 0
        self._members_left = _MOST_MEMBERS if coding in ("gzip", "zstd") else 1
        self._open: _Member | None = None

    def feed(self, data: bytes) -> Iterator[bytes]:
        while data or self._open:
            member = self._open or self._begin(data[0])
            try:
                piece = member.read(data)
            except member.error:
                raise self._invalid() from None
            self._size += len(piece)
            if self._size > DECOMPRESSED_BODY:
                raise TooLarge(f"is larger than {size_in_words(DECOMPRESSED_BODY)} when decompressed")
            rest = member.rest()
            self._open, data = (member, b"") if rest is None else (None, rest)
            if piece:
                yield piece
            elif self._open:
                return

    def finish(self) -> None:
        if self._open:
            raise self._invalid()

    def _begin(self, first_byte: int) -> _Member:
        if not self._members_left:
            raise self._invalid()
        self._members_left -= 1
        return _member(self._coding, first_byte)

    def _invalid(self) -> Unreadable:
        return Unreadable(f"is not valid {self._coding} data")
