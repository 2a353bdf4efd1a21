import random
import subprocess
import sys
import tracemalloc
import zlib

import pytest
import zstandard

from gatelet import Request
from gatelet.http.bodies import TooLarge, Unreadable
from gatelet.http.codings import Decoder, decode
from gatelet.http.limits import DECOMPRESSED_BODY, MB
from tests.support.codings import DOCUMENT, PACK

each_coding = pytest.mark.parametrize("coding", PACK)


def fed(codings, body, size):
    decoder = Decoder(codings)
    pieces = [piece for start in range(0, len(body), size) for piece in decoder.feed(body[start : start + size])]
    decoder.finish()
    return b"".join(pieces)


@each_coding
def test_a_message_reads_every_coding(coding):
    assert Request(headers={"content-encoding": coding}, body=PACK[coding](DOCUMENT)).json()[7]["name"] == "Åsa 7"


@each_coding
@pytest.mark.parametrize(
    ("content", "size"),
    [(DOCUMENT, 1), (b"", 1), (bytes(MB), MB), (random.Random(1).randbytes(200_000) + bytes(MB), 70_001)],
    ids=["byte by byte", "empty", "whole pieces", "large"],
)
def test_it_makes_no_difference_where_chunks_end(coding, content, size):
    assert fed([coding], PACK[coding](content), size) == content


@pytest.mark.parametrize("size", [1, MB])
@pytest.mark.parametrize(
    ("codings", "body"),
    [
        (["deflate"], zlib.compress(DOCUMENT, wbits=-15)),
        (["gzip"], PACK["gzip"](DOCUMENT[:9]) + PACK["gzip"](DOCUMENT[9:])),
        (["zstd"], b"\x50\x2a\x4d\x18\x01\0\0\0x" + PACK["zstd"](DOCUMENT[:9]) + PACK["zstd"](DOCUMENT[9:])),
        (["zstd", "br", "gzip"], PACK["gzip"](PACK["br"](PACK["zstd"](DOCUMENT)))),
    ],
    ids=["bare deflate", "members", "frames", "layers"],
)
def test_the_rarer_forms_are_read(codings, body, size):
    assert fed(codings, body, size) == DOCUMENT


@each_coding
@pytest.mark.parametrize("size", [1, MB])
@pytest.mark.parametrize("spoil", [lambda body: body[:-1], lambda body: body + b"junk", lambda _: DOCUMENT])
def test_a_body_that_is_cut_padded_or_mislabelled_is_refused(coding, spoil, size):
    with pytest.raises(Unreadable, match=f"not valid {coding} data"):
        fed([coding], spoil(PACK[coding](DOCUMENT)), size)


@each_coding
def test_a_bomb_stops_at_the_cap_and_is_never_in_memory(coding):
    bomb, size = PACK[coding](bytes(DECOMPRESSED_BODY + 1)), 0
    tracemalloc.start()
    try:
        with pytest.raises(TooLarge):  # noqa: PT012
            for piece in Decoder([coding]).feed(bomb):
                size += len(piece)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < MB
    assert DECOMPRESSED_BODY - MB < size <= DECOMPRESSED_BODY
    assert len(decode(PACK[coding](bytes(DECOMPRESSED_BODY)), coding)) == DECOMPRESSED_BODY


def test_zstd_may_not_ask_for_a_huge_window_or_have_endless_frames():
    writer = zstandard.ZstdCompressor(compression_params=zstandard.ZstdCompressionParameters(window_log=26))
    frame = writer.compressobj()
    for body in (frame.compress(DOCUMENT) + frame.flush(), PACK["zstd"](b"") * 10_001):
        with pytest.raises(Unreadable, match="not valid zstd"):
            decode(body, "zstd")


def run(code):
    start = """
import sys
from gatelet import Problem, Request, Response
from gatelet.policies import Compress
from tests.support.events import call, public
async def text(request): return Response(200, "a" * 2000)
route = public(text, policies=[Compress()])
"""
    return subprocess.run([sys.executable, "-c", start + code], capture_output=True, text=True, check=True).stdout


def test_a_codec_is_imported_when_first_used():
    said = run("""
for coding in ("gzip", "br", "zstd"):
    call(route, headers={"accept-encoding": f"{coding}, *;q=0.1"})
    print(coding, "brotli" in sys.modules, any(name.endswith(".zstd") for name in sys.modules))
""")
    assert {"gzip False False", "br True False", "zstd True True"} <= {*said.splitlines()}


def test_without_the_packages_their_codings_are_refused_and_gzip_serves():
    said = run("""
sys.modules.update(dict.fromkeys(["brotli", "backports.zstd", "compression.zstd"]))
print("sent", call(route, headers={"accept-encoding": "br, zstd, gzip"}).headers["content-encoding"])
refusal = call(route, "POST", "/", {"content-encoding": "br"}, b"x")
print(refusal.status, refusal.headers["accept-encoding"])
try:
    Request(headers={"content-encoding": "zstd"}, body=b"x").content
except Problem as problem:
    print(problem.detail)
""")
    for words in ("sent gzip", "[compress] extra", "415 gzip, deflate", "'zstd', which the gateway cannot read"):
        assert words in said
