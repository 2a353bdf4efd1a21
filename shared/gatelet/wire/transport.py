"""An httpx transport that sends exactly the bytes it is given, over pooled connections.

No library transport is at once faithful, quick to import and fast at fan-out: docs/benchmarks.md
has the comparison.
"""

import asyncio
import re
import time
from collections import deque
from collections.abc import AsyncIterator
from typing import TypeAlias

import httpx

from gatelet.http.headers import is_token
from gatelet.wire.connection import Connection, Incoming
from gatelet.wire.dialing import dial, proxy_fields
from gatelet.wire.link import CONNECT_TIMEOUT, Link

_READS = ("GET", "HEAD", "OPTIONS")
_MOST_IDLE = 100  # For each origin.
LONGEST_IDLE = 50  # Load balancers commonly hang up after 60 s.
# A request that cannot be sent twice must not meet a dead connection. Many servers hang up after 5 s.
_LONGEST_IDLE_FOR_ONE_TRY = 4
_TARGET = re.compile(rb"[\x21-\x7e]+")

Pool: TypeAlias = deque[Connection]


class Transport(httpx.AsyncBaseTransport):
    """It reads two extensions of a request, and adds "sent" once any of it may have left.

    "target" is the path and query, which httpx's URL would tidy, as in httpcore. "link" is a Link.
    """

    def __init__(self) -> None:
        self._pools: dict[asyncio.AbstractEventLoop, dict[object, Pool]] = {}

    async def handle_async_request(self, request: httpx.Request) -> httpx.Response:
        link = request.extensions.get("link") or _link_for(request.extensions.get("timeout", {}))
        whole = request.stream if type(request.stream) is httpx.ByteStream else [await request.aread()]
        head, body = _head(request, link), b"".join(whole)
        pool = self._pool(request.url, link)
        repeatable = request.method in _READS
        longest_idle = link.longest_idle or (LONGEST_IDLE if repeatable else _LONGEST_IDLE_FOR_ONE_TRY)
        connection = _take(pool, longest_idle) if pool else None
        while True:
            reused = connection is not None
            connection = connection or await dial(request.url, link)
            request.extensions["sent"] = True
            incoming = connection.send(head, body, head_only=request.method == "HEAD")
            try:
                while not incoming.status:
                    await connection.progress(link.read_timeout)
                if incoming.status == 407 and link.proxy and request.url.scheme == "http":
                    raise httpx.ProxyError("The proxy answered 407.")
            except BaseException as error:
                connection.close()
                # The server closed an idle connection just as we took it.
                if not (isinstance(error, httpx.ReadError) and reused and repeatable and not incoming.received):
                    raise
                connection = None
            else:
                stream = _Body(connection, incoming, pool, link.read_timeout)
                return httpx.Response(incoming.status, headers=incoming.headers, stream=stream)

    def close_idle(self, url: httpx.URL, link: Link) -> None:
        pool = self._pool(url, link)
        while pool:
            pool.pop().close()

    async def aclose(self) -> None:
        for pool in self._pools.pop(asyncio.get_running_loop(), {}).values():
            for connection in pool:
                connection.close()

    def _pool(self, url: httpx.URL, link: Link) -> Pool | None:
        # Some proxies take their password only out of a connection's first request, and pass on the later ones.
        if link.proxy and link.proxy.authorization and (url.scheme == "http" or not link.proxy.reusable):
            return None
        loop = asyncio.get_running_loop()
        if loop not in self._pools:
            self._pools = {old: pools for old, pools in self._pools.items() if not old.is_closed()} | {loop: {}}
        # A connection carries the certificate and the proxy credentials that it was opened with.
        return self._pools[loop].setdefault((url.scheme, url.netloc, link.trust, link.proxy), deque())


def _link_for(timeouts: dict[str, float | None]) -> Link:
    return Link(connect_timeout=timeouts.get("connect") or CONNECT_TIMEOUT, read_timeout=timeouts.get("read"))


def _take(pool: Pool, longest_idle: float) -> Connection | None:
    now = time.time()
    while pool:
        connection = pool.pop()
        if now - connection.idle_since < longest_idle and connection.is_alive():
            return connection
        connection.close()
    return None


def _head(request: httpx.Request, link: Link) -> bytes:
    target, for_proxy = request.extensions.get("target") or request.url.raw_path, b""
    if link.proxy and request.url.scheme == "http":  # For https there is a tunnel.
        target, for_proxy = b"http://%b%b" % (request.url.netloc, target), proxy_fields(link.proxy)
    lines = [b"%b %b HTTP/1.1" % (request.method.encode(), target), *map(b": ".join, request.headers.raw), b""]
    head = b"\r\n".join(lines)
    intact = head.count(b"\n") == head.count(b"\r") == len(lines) - 1
    if not (intact and is_token(request.method) and _TARGET.fullmatch(target)):
        raise httpx.LocalProtocolError("The request's method, target or headers cannot be written as HTTP.")
    return head + for_proxy + b"\r\n"


class _Body(httpx.AsyncByteStream):
    _closed = False

    def __init__(self, connection: Connection, incoming: Incoming, pool: Pool | None, timeout: float | None) -> None:
        self._connection, self._incoming, self._pool, self._timeout = connection, incoming, pool, timeout

    async def __aiter__(self) -> AsyncIterator[bytes]:
        incoming = self._incoming
        while incoming.chunks or not incoming.complete:
            if incoming.chunks:
                chunk = b"".join(incoming.chunks)
                incoming.chunks.clear()
                incoming.buffered = 0
                yield chunk
            else:
                await self._connection.progress(self._timeout)

    async def aclose(self) -> None:
        if self._closed:  # The connection may be another request's by now.
            return
        self._closed = True
        if self._pool is None:
            self._connection.close()
        elif self._connection.release():
            self._pool.append(self._connection)
            if len(self._pool) > _MOST_IDLE:
                self._pool.popleft().close()
