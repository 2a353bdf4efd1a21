"""Commands to Valkey. Those that are asked for in one turn of the event loop share a round trip.

Each command names one key, so none can cross a cluster's hash slots.
"""

import asyncio
import os
import ssl
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, TypeAlias
from urllib.parse import unquote

from valkey import exceptions
from valkey.asyncio import ConnectionPool, SSLConnection, Valkey, ValkeyCluster
from valkey.asyncio.connection import AbstractConnection

from gatelet.aws.account import is_on_lambda
from gatelet.aws.failure import AwsFailure
from gatelet.core.deadline import Deadline
from gatelet.state.cache_login import IamLogin
from gatelet.state.cache_variables import URL_VARIABLE, parse_url
from gatelet.wire.trust import public_trust

Command: TypeAlias = tuple[str | bytes | int, ...]

_CONNECT_TIMEOUT = 0.5
_SIGN_IN_TIMEOUT = 1.5  # ElastiCache asks IAM about the password.
_READ_TIMEOUT = 0.25
_LONGEST_TRIP = 3
_PAUSE = 5  # After a failure. So an outage costs one short wait now and then.


class CacheDown(Exception):
    """Its message is for the log."""


class _TlsConnection(SSLConnection):
    """valkey-py would load the CA bundle anew for each connection, within its time to connect."""

    def __init__(self, trust: ssl.SSLContext, **options: Any) -> None:
        super().__init__(**options)
        self.ssl_context.context = trust


class _Link:
    def __init__(self, url: str) -> None:
        self._options = _options(url)
        self._login: IamLogin | None = self._options.get("credential_provider")
        self._client: Any = _single_node(self._options)
        self._waiting: dict[Command, asyncio.Future[Any]] = {}
        self._writes: list[tuple[Command, asyncio.Future[Any]]] = []
        self._trips: set[asyncio.Task[None]] = set()
        self._down_until = 0.0

    @property
    def is_paused(self) -> bool:
        return time.time() < self._down_until

    async def run(self, commands: Sequence[Command], deadline: Deadline) -> list[Any]:
        if not (self._waiting or self._writes):
            self._trips.add(trip := asyncio.create_task(self._trip()))
            trip.add_done_callback(self._trips.discard)
        answers = [self._queue(command) for command in commands]
        await asyncio.wait(answers, timeout=max(0.1, deadline.remaining / 2))
        results = [answer.result() if answer.done() else CacheDown("It did not answer in time.") for answer in answers]
        for failure in (result for result in results if isinstance(result, Exception)):
            raise failure
        return results

    def _queue(self, command: Command) -> asyncio.Future[Any]:
        if command not in self._waiting:
            answer = asyncio.get_running_loop().create_future()
            if command[0] != "GET":
                self._writes.append((command, answer))
                return answer
            self._waiting[command] = answer
        return self._waiting[command]

    async def _trip(self) -> None:
        # Writes first, and in their order, so that a reader sees what was written in the same turn.
        batch, self._writes, self._waiting = [*self._writes, *self._waiting.items()], [], {}
        try:
            async with asyncio.timeout(_LONGEST_TRIP):
                results = await self._send([command for command, _ in batch])
        except (exceptions.ValkeyError, exceptions.ValkeyClusterException, OSError, AwsFailure) as error:
            self._down_until = time.time() + _PAUSE
            results = [CacheDown(f"{type(error).__name__}: {error}")] * len(batch)
        except Exception as bug:
            results = [bug] * len(batch)
        for (command, answer), result in zip(batch, results, strict=True):
            if isinstance(result, exceptions.ValkeyError):
                # A key of the wrong type is one more corrupt entry, which the next SET replaces.
                result = None if command[0] == "GET" and "WRONGTYPE" in str(result) else CacheDown(str(result))
            answer.set_result(result)

    async def _send(self, commands: Sequence[Command]) -> list[Any]:
        if self._login:
            await self._login.renew()
        try:
            results = await self._pipeline(commands)
        except exceptions.ConnectionError:  # A connection that died while Lambda had us frozen, or at its 12 hours.
            results = await self._pipeline(commands)
        # ElastiCache Serverless shows itself as one shard, so only a cluster of the user's own ever redirects.
        if isinstance(self._client, Valkey) and any(map(_is_redirect, results)):
            self._options["socket_timeout"] = _SIGN_IN_TIMEOUT  # A cluster's client has no hook for signing in.
            self._client = ValkeyCluster(**self._options, cluster_error_retry_attempts=1)
            again = iter(
                await self._pipeline(
                    [one for one, result in zip(commands, results, strict=True) if _is_redirect(result)]
                )
            )
            results = [next(again) if _is_redirect(result) else result for result in results]
        return results

    async def _pipeline(self, commands: Sequence[Command]) -> list[Any]:
        pipeline = self._client.pipeline(transaction=False)
        for command in commands:
            pipeline.execute_command(*command)
        return list(await pipeline.execute(raise_on_error=False))


def _single_node(options: dict[str, Any]) -> Valkey:
    options = options | {"valkey_connect_func": _sign_in}
    if options.pop("ssl", False):
        trust = public_trust() if is_on_lambda() else ssl.create_default_context()
        options |= {"connection_class": _TlsConnection, "trust": trust}
    return Valkey(connection_pool=ConnectionPool(**options))


async def _sign_in(connection: AbstractConnection) -> None:
    connection.socket_timeout = _SIGN_IN_TIMEOUT
    try:
        await connection.on_connect()
    finally:
        connection.socket_timeout = _READ_TIMEOUT


def _is_redirect(result: object) -> bool:
    return isinstance(result, exceptions.ResponseError) and (
        isinstance(result, exceptions.AskError) or str(result).startswith(("MOVED", "ASK"))
    )


def _options(url: str) -> dict[str, Any]:
    parts = parse_url(url)
    options: dict[str, Any] = {
        "host": parts.hostname,
        "port": parts.port or 6379,
        "socket_connect_timeout": _CONNECT_TIMEOUT,
        "socket_timeout": _READ_TIMEOUT,
        "lib_name": None,  # Or each connection would spend two round trips on introducing itself.
        "lib_version": None,
    }
    if parts.scheme in ("valkeys", "rediss"):
        options |= {"ssl": True, "ssl_check_hostname": True}
        # A token never travels in the clear. So `sam local` needs only another URL to reach a local server.
        if login := IamLogin.from_environment():
            return options | {"credential_provider": login}
    return options | {
        "username": unquote(parts.username or "") or None,
        "password": unquote(parts.password or "") or None,
    }


_links: dict[tuple[asyncio.AbstractEventLoop, str], _Link] = {}


async def run(deadline: Deadline, *commands: Command) -> list[Any]:
    """Raises CacheDown."""
    link = _link()
    if link.is_paused:
        raise CacheDown("It failed a moment ago.")
    return await link.run(commands, deadline)


async def insist(deadline: Deadline, *commands: Command) -> None:
    """For writes that are harmless to repeat and costly to lose. They are tried even during a pause."""
    link = _link()
    if not link.is_paused:
        with suppress(CacheDown):
            await link.run(commands, deadline)
            return
    await link.run(commands, deadline)


def _link() -> _Link:
    place = asyncio.get_running_loop(), os.environ.get(URL_VARIABLE, "")
    if place not in _links:
        for old in [old for old in _links if old[0].is_closed()]:
            del _links[old]
        try:
            _links[place] = _Link(place[1])
        except ValueError:
            raise CacheDown(f"{URL_VARIABLE} is not an address such as valkeys://host:6379.") from None
    return _links[place]
