"""Sends a streamed response over ASGI, until it ends, fails, runs out of time or loses its client."""

import asyncio
from collections.abc import Awaitable

from gatelet.core.handlers import answer_failure, out_of_time
from gatelet.core.request import Request
from gatelet.core.response import Response
from gatelet.core.stream import Stream
from gatelet.front.function import Receive, Send
from gatelet.front.log import log_request
from gatelet.front.reply import frame_head

# A back end's own timeout is due at the same moment, and says more.
_GRACE = 0.05
_CLIENT_LEFT = 499  # As nginx logs it.


async def unless_the_client_leaves(work: Awaitable[Response], request: Request, receive: Receive) -> Response | None:
    """A streaming route may wait a quarter of an hour for its first byte, so it must not do so for nobody."""
    answer, departure = asyncio.ensure_future(work), asyncio.create_task(_departure(receive))
    try:
        await asyncio.wait([answer, departure], return_when="FIRST_COMPLETED")
    finally:
        answer.cancel()
        departure.cancel()
        await asyncio.wait([answer, departure])
    if not answer.cancelled():
        return answer.result()
    log_request(request, _CLIENT_LEFT)
    return None


async def send_stream(request: Request, response: Response, stream: Stream, receive: Receive, send: Send) -> None:
    start = {"type": "http.response.start", "status": response.status, "headers": frame_head(request, response).raw()}
    await send(start)
    pump, departure = asyncio.create_task(_pump(request, stream, send)), asyncio.create_task(_departure(receive))
    try:
        # The limit is for a client that has stopped reading, and so holds up even the error item.
        await asyncio.wait([pump, departure], timeout=request.deadline.remaining + 1, return_when="FIRST_COMPLETED")
    finally:
        pump.cancel()
        departure.cancel()
        await asyncio.gather(pump, departure, return_exceptions=True)
        await stream.close()
        log_request(request, response.status)


async def _pump(request: Request, stream: Stream, send: Send) -> None:
    async def write(chunk: bytes, *, more: bool) -> None:
        request.record.bytes_out += len(chunk)
        await send({"type": "http.response.body", "body": chunk, "more_body": more})

    try:
        async with asyncio.timeout(request.deadline.remaining + _GRACE):
            async for chunk in stream.chunks:
                if chunk:
                    await write(chunk, more=True)
    except Exception as error:
        problem = answer_failure(request, out_of_time() if isinstance(error, TimeoutError) else error).problem
        assert problem
        request.record.fault("The response failed after it had begun.")
        if stream.error_item:
            await write(stream.error_item(problem.document(request.id)), more=not stream.ends_after_error)
    else:
        await write(b"", more=False)


async def _departure(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass
