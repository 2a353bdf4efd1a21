"""Connections to gRPC servers, kept across warm calls."""

import asyncio
import re
import time
from functools import lru_cache
from typing import TypeAlias
from weakref import WeakKeyDictionary

import grpc

from gatelet.http.limits import RESPONSE_BODY, RESPONSE_HEAD
from gatelet.wire.failure import CallFailed
from gatelet.wire.origin import Origin, parse_origin

Pems: TypeAlias = tuple[str, str, str]  # The authority, the client's certificate and its key. Each may be empty.

# Whatever lies between may forget a quiet connection without a word, and a frozen process sends no pings.
_LONGEST_IDLE = 50
# gRPC takes a moment after a thaw to notice a hang-up, and a call that cannot be sent twice must not meet one.
_LONGEST_IDLE_FOR_ONE_TRY = 1
_TARGET = re.compile(r"(\[[0-9A-Fa-f:.]+\]|[\w.-]+)(:\d{1,5})?", re.ASCII)
_OPTIONS = (
    ("grpc.enable_retries", 0),  # The route decides that.
    ("grpc.enable_http_proxy", 0),
    ("grpc.service_config_disable_resolution", 1),
    ("grpc.use_local_subchannel_pool", 1),  # Or a new channel would inherit a failed one's back-off.
    ("grpc.max_receive_message_length", RESPONSE_BODY),
    # Between these two, gRPC refuses at random.
    ("grpc.max_metadata_size", RESPONSE_HEAD),
    ("grpc.absolute_max_metadata_size", RESPONSE_HEAD),
)


@lru_cache(maxsize=256)
def parse_target(address: str, label: str | None = None) -> Origin:
    """Raises ValueError with advice that never quotes the address, which may be a secret."""
    if not _TARGET.fullmatch(address := address.strip()):
        raise ValueError(
            'Use a host and port with no scheme, such as "fleet.example.com:443". tls=False turns TLS off.'
        )
    return parse_origin(f"https://{address}", label or address)


class Channel:
    def __init__(self, origin: Origin, pems: Pems | None) -> None:
        self._label = origin.label
        target = origin.host if origin.url.port else f"{origin.host}:443"
        if pems is None:
            self.grpc = grpc.aio.insecure_channel(f"dns:///{target}", _OPTIONS)
        else:
            ca, cert, key = (pem.encode() or None for pem in pems)
            self.grpc = grpc.aio.secure_channel(
                f"dns:///{target}", grpc.ssl_channel_credentials(ca, key, cert), _OPTIONS
            )
        self.users = 0
        self.last_used = time.time()  # The monotonic clock may stand still while Lambda has the process frozen.
        self.retired = False

    @property
    def is_ready(self) -> bool:
        return self.grpc.get_state() is grpc.ChannelConnectivity.READY

    async def connect(self, timeout: float) -> None:
        """Apart from the call, so that a failure proves that nothing was sent."""
        reason = "No connection in time."
        try:
            async with asyncio.timeout(timeout):
                while (state := self.grpc.get_state(try_to_connect=True)) is not grpc.ChannelConnectivity.READY:
                    if state is grpc.ChannelConnectivity.TRANSIENT_FAILURE:
                        reason = "The name is unknown, the port is closed, or TLS failed. Without TLS, set tls=False."
                        break
                    await self.grpc.wait_for_state_change(state)
                else:
                    return
        except TimeoutError:
            pass
        self.retired = True
        cause = f"{self._label}: {reason}"
        raise CallFailed(502, "The back end could not be reached.", cause=cause, kind="connection", sent=False)

    async def release(self) -> None:
        self.users, self.last_used = self.users - 1, time.time()
        if self.retired and not self.users:
            await self.grpc.close(None)


_channels: WeakKeyDictionary[asyncio.AbstractEventLoop, dict[tuple[Origin, Pems | None], Channel]] = WeakKeyDictionary()


async def acquire(origin: Origin, pems: Pems | None, *, repeatable: bool) -> Channel:
    """Release it when the call has ended."""
    kept = _channels.setdefault(asyncio.get_running_loop(), {})
    channel = kept.get((origin, pems))
    longest_idle = _LONGEST_IDLE if repeatable else _LONGEST_IDLE_FOR_ONE_TRY
    if channel and not channel.users and not channel.retired and time.time() - channel.last_used > longest_idle:
        channel.retired = True
        await channel.grpc.close(None)
        return await acquire(origin, pems, repeatable=repeatable)
    if channel is None or channel.retired:
        channel = kept[origin, pems] = Channel(origin, pems)
    channel.users += 1
    return channel
