"""What a streaming function runs on Lambda: uvicorn, for the Lambda Web Adapter to call.

Python's runtime cannot stream, so the adapter turns each event into an HTTP request on loopback. It adds the
event's context and the invocation's as two headers. Only here, where nothing else can connect, are they trusted.
"""

import gc
import json
import math
import os
import time
from functools import partial
from importlib import import_module
from typing import Any

import uvicorn

from gatelet.core.deadline import Deadline
from gatelet.core.handlers import Handler, answer_failure
from gatelet.core.request import Request
from gatelet.core.response import Response
from gatelet.front.asgi import asgi_app
from gatelet.front.function import AsgiApp, AsgiMessage, Receive, Send
from gatelet.front.invocation import TIME_TO_ANSWER
from gatelet.http import paths
from gatelet.http.headers import Headers
from gatelet.http.problem import Problem

_CONTEXTS = ("x-amzn-request-context", "x-amzn-lambda-context")


def main() -> None:
    route = import_module("handler").handler
    app = asgi_app(partial(_handle, route.handle), max_body=route.max_body, stream=True)
    gc.freeze()
    # The adapter takes an open port to mean ready, which costs neither a request nor a log line.
    uvicorn.run(
        partial(_ending_last, app),
        host="127.0.0.1",
        port=int(os.environ["AWS_LWA_PORT"]),
        interface="asgi3",
        http="httptools",
        loop="asyncio",
        ws="none",
        lifespan="off",
        workers=1,
        proxy_headers=False,
        server_header=False,
        date_header=False,
        access_log=False,
        log_level="error",
        timeout_keep_alive=86_400,  # A timer that ran out during a freeze would fire under the next request.
    )


async def _handle(handler: Handler, request: Request) -> Response:
    try:
        _take_contexts(request)
    except (LookupError, TypeError, ValueError):
        return answer_failure(request, Problem(400, "This is not a REST API's request from the Lambda Web Adapter."))
    return await handler(request)


def _take_contexts(request: Request) -> None:
    # The last of each, since some releases of the adapter add theirs after a client's.
    texts = [request.headers.get_list(name)[-1] for name in _CONTEXTS]
    request.headers.discard(*_CONTEXTS)
    event: dict[str, Any]
    event, invocation = map(json.loads, texts)
    request.id = event["requestId"] or request.id
    request.peer = request.client = event["identity"]["sourceIp"] or ""
    request.scheme = "https"
    public_path = paths.keep_path(event.get("path") or "")  # With the stage, which the request's path lacks.
    request.base = public_path.removesuffix(request.path) if public_path.endswith(request.path) else ""
    request.deadline = Deadline.after(invocation["deadline"] / 1000 - time.time() - TIME_TO_ANSWER)


async def _ending_last(app: AsgiApp, scope: AsgiMessage, receive: Receive, send: Send) -> None:
    """Lambda freezes the process when the response is complete, so its end waits for the log line and the closers."""
    owed, ending = math.inf, []

    async def pass_on(message: AsgiMessage) -> None:
        nonlocal owed
        if message["type"] == "http.response.start":
            owed = float(Headers.from_raw(message["headers"]).get("content-length", "inf"))
        elif (owed := owed - len(message["body"])) <= 0 or not message.get("more_body"):
            return ending.append(message)
        return await send(message)

    await app(scope, receive, pass_on)
    for message in ending:
        await send(message)


if __name__ == "__main__":
    main()
