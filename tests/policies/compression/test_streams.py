"""The back end waits until the client has decoded a part, so a compressor that held it back would never finish."""

import asyncio
import json
import threading

import httpx
import pytest

from gatelet import Response
from gatelet.compose import Compose, Pipeline
from gatelet.connectors import Http
from gatelet.core.stream import Stream
from gatelet.http.codings import encoder
from gatelet.http.limits import DECOMPRESSED_BODY
from gatelet.policies import Compress
from tests.backends.scripted import RESET, STALL, reply
from tests.support.codings import DOCUMENT, PACK, UNPACK
from tests.support.events import public
from tests.support.servers import eventually

each_coding = pytest.mark.parametrize("coding", PACK)


def head(kind, coding="identity"):
    coded = "" if coding == "identity" else f"Content-Encoding: {coding}\r\n"
    return f"HTTP/1.1 200 OK\r\nContent-Type: {kind}\r\n{coded}Transfer-Encoding: chunked\r\n\r\n".encode()


def chunk(data):
    return b"%x\r\n%b\r\n" % (len(data), data)


@pytest.fixture
def go_on():
    event = threading.Event()
    yield event
    event.set()


@pytest.fixture
def read(serve, go_on):
    """The first decoded chunk, the rest, and whether the response was complete."""

    def fetch(to, coding, **options):
        client, chunks = serve(public(to, policies=[Compress()], stream=True, **options)), []
        with client.stream("GET", "/", headers={"accept-encoding": coding}) as response:
            assert response.headers.get("content-encoding", "identity") == coding
            assert (response.headers["vary"], response.headers.get("content-length")) == ("Accept-Encoding", None)
            try:
                for each in response.iter_bytes():
                    chunks.append(each)
                    go_on.set()
            except httpx.RemoteProtocolError:
                pass
            else:
                return chunks[0], b"".join(chunks[1:]), True
        return b"".join(chunks[:1]), b"".join(chunks[1:]), False

    return fetch


@each_coding
def test_each_event_can_be_decoded_as_it_arrives(scripted, read, go_on, coding):
    backend = scripted([head("text/event-stream"), chunk(b"data: 1\n\n"), go_on, chunk(b"data: 2\n\n"), chunk(b"")])
    assert read(Http(backend.url), coding) == (b"data: 1\n\n", b"data: 2\n\n", True)


@each_coding
@pytest.mark.parametrize(("failure", "status"), [(RESET, 502), (STALL, 504)])
def test_an_error_event_arrives_decodable(scripted, read, go_on, coding, failure, status):
    backend = scripted([head("text/event-stream"), chunk(b"data: 1\n\ndata: half"), go_on, failure])
    _, rest, complete = read(Http(backend.url), coding, timeout=1.5)
    assert (json.loads(rest.removeprefix(b"event: error\ndata: "))["status"], complete) == (status, True)


@each_coding
@pytest.mark.parametrize("form", ["bodies", "raw"])
def test_a_concatenation_tells_its_failure_and_ends_as_it_would_uncompressed(scripted, read, go_on, coding, form):
    one = reply(200, "1", {"Content-Type": "application/json"})
    backend = scripted(lambda seen: one if seen.target == "/1" else [go_on, RESET])

    async def both(request, parts):
        return await Pipeline.request([parts.get("/1"), parts.get("/2")]).concatenate(form)

    first, rest, complete = read(Compose(both, parts=Http(backend.url)), coding)
    error = json.loads(first + rest)[1] if form == "bodies" else json.loads(rest)
    assert (error["error"]["status"], complete) == (502, form == "bodies")


def test_a_stream_with_no_error_item_is_cut(scripted, read, go_on):
    backend = scripted([head("text/csv"), chunk(b"a,b"), go_on, RESET])
    assert read(Http(backend.url), "gzip") == (b"a,b", b"", False)


@each_coding
@pytest.mark.parametrize("anew", [False, True])
def test_a_back_ends_coding_is_undone_as_it_arrives(scripted, read, go_on, coding, anew):
    flush, finish = encoder(coding)
    backend = scripted([head("text/csv", coding), chunk(flush(b"a,b")), go_on, chunk(finish(DOCUMENT)), chunk(b"")])
    accepted = "identity" if not anew else "gzip" if coding == "br" else "br"
    assert read(Http(backend.url), accepted) == (b"a,b", DOCUMENT, True)


@each_coding
@pytest.mark.parametrize("fault", ["not valid", "larger than 32 MB"])
def test_a_back_ends_stream_that_ends_early_or_passes_the_cap_is_cut(scripted, read, log, coding, fault):
    body = PACK[coding](DOCUMENT)[:-1] if fault == "not valid" else PACK[coding](bytes(DECOMPRESSED_BODY + 1))
    _, rest, complete = read(Http(scripted([head("text/csv", coding), chunk(body), chunk(b"")]).url), "identity")
    assert (len(rest) <= DECOMPRESSED_BODY, complete) == (True, False)
    assert fault in eventually(lambda: log.lines)[0]["faults"][0]


@pytest.mark.parametrize(("size", "coding"), [(1023, None), (1024, "gzip")])
def test_a_stream_of_known_length_has_the_minimum_size_too(scripted, serve, size, coding):
    backend = scripted(reply(200, "a" * size, {"Content-Type": "text/csv"}))
    client = serve(public(Http(backend.url), policies=[Compress()], stream=True))
    response = client.get("/", headers={"accept-encoding": "gzip"})
    assert (response.text, response.headers.get("content-encoding")) == ("a" * size, coding)


@each_coding
@pytest.mark.parametrize(("stalls_at", "content"), [(2, b"one two error"), (3, b"one two ")])
async def test_time_running_out_on_a_slow_client_leaves_the_body_decodable_and_closed(coding, stalls_at, content):
    sent, closed, writes = [], [], iter(range(9))
    incoming = asyncio.Queue()
    incoming.put_nowait({"type": "http.request"})

    async def chunks():
        for each in (b"one ", b"", b"two "):
            yield each

    async def close():
        closed.append(True)

    async def handler(request):
        response = Response(headers={"content-type": "text/plain"})
        response.stream = Stream(chunks(), lambda problem: b"error", ends_after_error=True, closers=[close])
        return response

    async def send(message):
        if next(writes) == stalls_at:  # As uvicorn waits for its buffer to drain, before it writes.
            await asyncio.Event().wait()
        sent.append(message.get("body", b""))

    scope = {"type": "http", "method": "GET", "path": "/", "headers": [(b"accept-encoding", coding.encode())]}
    await public(handler, policies=[Compress()], stream=True, timeout=0.3).asgi(scope, incoming.get, send)
    assert (UNPACK[coding](b"".join(sent)), closed) == (content, [True])
