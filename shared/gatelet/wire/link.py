"""How a server is reached: what is trusted, through which proxy, and with how much patience."""

import ssl
from typing import NamedTuple

from gatelet.wire.origin import Origin

CONNECT_TIMEOUT = 3.5  # Room for two lost packets.


class Hop(NamedTuple):
    """A forward proxy."""

    origin: Origin
    authorization: str | None
    reusable: bool = True  # Not with a client's own credentials, of which there could be any number.


class Link(NamedTuple):
    trust: ssl.SSLContext | None = None  # None for the public roots.
    proxy: Hop | None = None
    connect_timeout: float = CONNECT_TIMEOUT
    read_timeout: float | None = None
    longest_idle: float | None = None  # Of a connection that is used again. By default the method decides.


DIRECT = Link()
