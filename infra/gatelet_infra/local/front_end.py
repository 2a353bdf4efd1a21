"""Stands where the HTTP API stands on AWS: it applies the same limits, and hands each request to a function."""

import asyncio
import os
from collections.abc import Sequence

from gatelet.core.handlers import answer_failure
from gatelet.front import asgi
from gatelet.front.function import AsgiMessage, Function, Receive, Send
from gatelet.http.limits import REQUEST_HEAD
from gatelet.http.problem import Problem
from gatelet_infra.router import HostRouter

TIME_LIMIT = 30
_ROOMY_HEAD = 64 * 1024


class FrontEnd:
    """Without `as_on_aws`, the sizes that an HTTP API and Lambda allow do not apply."""

    def __init__(
        self, functions: Sequence[Function], time_limit: float = TIME_LIMIT, *, as_on_aws: bool = True
    ) -> None:
        self._as_on_aws = as_on_aws
        self._router = HostRouter(functions, os.environ)
        self._time_limit = time_limit

    async def __call__(self, scope: AsgiMessage, receive: Receive, send: Send) -> None:
        request = asgi.read_head(scope)
        try:
            _check_head(scope, *((REQUEST_HEAD, "an HTTP API's") if self._as_on_aws else (_ROOMY_HEAD, "the")))
            function = self._router.choose(request.host, request.method, request.path)
            await self._in_time(function, {**scope, asgi.AS_ON_LAMBDA: self._as_on_aws}, receive, send)
        except Problem as problem:
            await asgi.respond(request, answer_failure(request, problem), scope, send)

    async def _in_time(self, function: Function, scope: AsgiMessage, receive: Receive, send: Send) -> None:
        # A streaming route is not behind an HTTP API, and may take all of its own timeout to begin.
        limit = asyncio.timeout(None if function.stream else self._time_limit)

        async def answer(message: AsgiMessage) -> None:
            limit.reschedule(None)  # Once an answer has begun, no other can take its place.
            await send(message)

        try:
            async with limit:
                await function.asgi(scope, receive, answer)
        except TimeoutError:
            raise Problem(504, f"The function did not answer within {self._time_limit:g} s.") from None


def _check_head(scope: AsgiMessage, most: int, whose: str) -> None:
    path, query = scope["raw_path"], scope["query_string"]
    line = len(f"{scope['method']}  HTTP/1.1\r\n") + len(path) + len(query) + bool(query)
    if line > most:
        raise Problem(414, f"The request line is longer than {whose} limit of {most:,} bytes.")
    if line + sum(len(name) + len(value) + len(": \r\n") for name, value in scope["headers"]) > most:
        raise Problem(431, f"The request line and headers exceed {whose} limit of {most:,} bytes.")
    if not path.startswith(b"/"):
        raise Problem(400, "The request's target must be a path that starts with a slash.")
