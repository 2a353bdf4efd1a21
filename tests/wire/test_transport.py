import asyncio
import socket
import ssl
from collections import Counter

import httpx
import pytest
import trustme

from gatelet import Request
from gatelet.connectors import Http
from gatelet.http.headers import Headers
from gatelet.wire import transport
from gatelet.wire.exchange import Outgoing, exchange
from gatelet.wire.link import Link
from gatelet.wire.origin import parse_origin
from tests.backends.scripted import CLOSE, RESET, reply
from tests.support.events import call, public


def test_warm_calls_share_one_connection_even_after_asyncio_run(backend):
    route = public(Http(backend.url))
    for method in ("GET", "POST", "GET"):
        assert call(route, method).status == 200
        asyncio.run(asyncio.sleep(0))
    assert len(backend.connections) == 1


@pytest.mark.parametrize("method", ["GET", "POST"])
def test_a_connection_closed_between_calls_is_replaced_before_anything_is_sent(backend, method):
    route = public(Http(backend.url))
    call(route)
    backend.hang_up()
    assert (call(route, method).status, len(backend.seen), len(backend.connections)) == (200, 2, 2)


@pytest.mark.parametrize(("method", "status", "arrivals"), [("GET", 200, 3), ("POST", 502, 2), ("DELETE", 502, 2)])
def test_only_a_repeatable_request_is_sent_again_when_a_pooled_connection_dies(scripted, method, status, arrivals):
    backend = scripted(reply(), RESET, reply())
    route = public(Http(backend.url))
    call(route)
    assert (call(route, method).status, len(backend.seen)) == (status, arrivals)


def test_a_post_does_not_risk_a_connection_that_has_long_been_idle(backend, monkeypatch):
    monkeypatch.setattr(transport, "_LONGEST_IDLE_FOR_ONE_TRY", 0)
    route = public(Http(backend.url))
    call(route)
    call(route, "POST")
    assert len(backend.connections) == 2


@pytest.mark.parametrize(
    ("method", "first"),
    [
        ("GET", reply(200, "one") + reply(200, "stray")),
        ("GET", reply(200, "one") + b"stray"),
        ("GET", reply(204, "stray")),
        ("HEAD", reply(200, "stray")),
        ("GET", reply(200, "one", {"Connection": "close"})),
    ],
)
def test_what_is_left_of_one_response_never_reaches_the_next_caller(scripted, method, first):
    backend = scripted(first, reply(200, "two"))
    route = public(Http(backend.url))
    assert call(route, method).status < 300
    assert (call(route).body, len(backend.connections)) == (b"two", 2)


async def test_concurrent_calls_each_get_their_own_answer_and_reuse_connections(scripted):
    backend = scripted(lambda request: [0.01, reply(200, request.target)])
    route = public(Http(backend.url))
    for _ in range(2):
        answers = await asyncio.gather(*(route.handle(Request("GET", f"/{number}")) for number in range(30)))
        assert [answer.text for answer in answers] == [f"/{number}" for number in range(30)]
    assert len(backend.connections) <= 30


@pytest.mark.parametrize(
    ("trusted", "name", "status"), [(True, "127.0.0.1", 200), (False, "127.0.0.1", 502), (True, "other.example", 502)]
)
def test_tls_checks_the_issuer_and_the_name(scripted, monkeypatch, tmp_path, trusted, name, status):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert(name).configure_cert(context)
    if trusted:
        authority.cert_pem.write_to_path(tmp_path / "ca.pem")
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
    backend = scripted(tls=context)
    route = public(Http(backend.url))

    assert [call(route).status, call(route).status] == [status, status]
    assert (len(backend.seen), len(backend.connections)) == ((2, 1) if status == 200 else (0, 0))


async def test_it_serves_an_ordinary_httpx_client(scripted):
    backend = scripted([b"HTTP/1.1 200 OK\r\n\r\n", b"x" * 5_000_000, CLOSE], [5])
    async with httpx.AsyncClient(transport=transport.Transport()) as client:
        assert len((await client.post(backend.url, content=b"hi")).content) == 5_000_000
        with pytest.raises(httpx.ReadTimeout):
            await client.get(backend.url, timeout=httpx.Timeout(10, read=0.05))
        with pytest.raises(httpx.LocalProtocolError):
            await client.get(backend.url, headers={"a": "1\r\nb: 2"})


def test_a_hosts_silent_address_does_not_hide_one_that_works(backend, monkeypatch):
    with socket.create_server(("127.0.0.1", 0), backlog=0) as silent, socket.create_connection(silent.getsockname()):
        # Its backlog is now full, so Linux leaves further attempts unanswered.
        addresses = [silent.getsockname(), ("127.0.0.1", backend.port)]
        found = [(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP, "", address) for address in addresses]
        monkeypatch.setattr(socket, "getaddrinfo", lambda *_: found)

        assert call(public(Http("http://two-addresses.test"))).status == 200


async def test_a_tls_stream_that_closes_while_its_reader_rests_is_whole(scripted):
    authority, context, trust = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), ssl.create_default_context()
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.configure_trust(trust)
    sizes, arrived = range(1_100_000, 1_700_000, 50_000), Counter()

    for size in sizes:
        backend = scripted([b"HTTP/1.1 200 OK\r\n\r\n" + bytes(size), CLOSE], tls=context)
        outgoing = Outgoing(parse_origin(backend.url), "GET", "/", Headers())
        async for chunk in (await exchange(outgoing, 20, Link(trust), stream=True)).stream:
            arrived[size] += len(chunk)
            await asyncio.sleep(0.05)

    assert [*arrived.values()] == [*sizes]
