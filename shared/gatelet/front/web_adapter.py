"""What a streaming function runs on Lambda: uvicorn, for the Lambda Web Adapter to call.

Python's runtime cannot stream, so the adapter turns each event into an HTTP request on loopback. It adds the
event's context and the invocation's as two headers. Only here, where nothing else can connect, are they trusted.
"""

import gc
import json
import math
import os
import re
import string
import time
from functools import partial
from importlib import import_module
from typing import Any
from urllib.parse import quote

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
from gatelet.http.limits import STREAMED_HEAD, size_in_words
from gatelet.http.problem import Problem

_CONTEXTS = ("x-amzn-request-context", "x-amzn-lambda-context")
_PRINTABLE = f" {string.punctuation}"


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
    response = await handler(request)
    response.headers = _single_valued(response.headers)
    size = len(json.dumps(response.headers.multi_items()))
    if size > STREAMED_HEAD:
        limit = size_in_words(STREAMED_HEAD)
        cause = f"The headers take {size:,} bytes, and API Gateway streams a response with up to {limit} of them."
        return answer_failure(request, Problem(502, "The back end's response headers are too large.", cause=cause))
    return response


def _single_valued(headers: Headers) -> Headers:
    """The adapter writes a repeated or non-ASCII value as a list, which API Gateway answers with a 500."""
    fitted = Headers()
    for name, value in headers.multi_items():
        if not value.isascii():
            value = quote(value, safe=_PRINTABLE, errors="surrogateescape")
        if name == "set-cookie" or name not in fitted:
            fitted.add(name, value)
        else:
            fitted[name] = f"{fitted[name]}, {value}"
    return fitted


def _take_contexts(request: Request) -> None:
    # The last of each, since some releases of the adapter add theirs after a client's.
    texts = [request.headers.get_list(name)[-1] for name in _CONTEXTS]
    request.headers.discard(*_CONTEXTS)
    event: dict[str, Any]
    event, invocation = map(json.loads, texts)
    request.id = event["requestId"] or request.id
    request.peer = request.client = event["identity"]["sourceIp"] or ""
    request.scheme = "https"
    request.path = _without_mapping(request.path, event)
    public_path = paths.keep_path(event.get("path") or "")  # With the stage, which the request's path lacks.
    request.base = public_path.removesuffix(request.path) if public_path.endswith(request.path) else ""
    request.deadline = Deadline.after(invocation["deadline"] / 1000 - time.time() - TIME_TO_ANSWER)


def _without_mapping(path: str, context: dict[str, Any]) -> str:
    """Under a custom domain the path begins with the mapping, which the matched resource lacks.

    The adapter passes on no path parameters, so the resource is found where it first fits.
    """
    resource = context.get("resourcePath")
    if not resource or context.get("path") != path:  # At the API's own address, the context's path has the stage.
        return path
    pattern = re.sub(r"\\{\w+\\\+\\}", ".+", re.escape(resource.rstrip("/")))
    pattern = re.sub(r"\\{\w+\\}", "[^/]+", pattern)
    found = re.search(f"(?=/|$){pattern}/?$", path)
    return (found[0] or "/") if found else path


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
