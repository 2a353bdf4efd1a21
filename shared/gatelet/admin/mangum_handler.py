"""Tells Mangum how to read our events. Its own handlers fail on an IPv6 Host and on header bytes that are not UTF-8."""

from typing import Any
from urllib.parse import unquote

from mangum import types

from gatelet.core.response import Response
from gatelet.front import asgi, events, results
from gatelet.http.headers import Headers


class HttpEvent:
    """Any event that a route takes, read as a route reads it. A malformed one raises a Problem."""

    @classmethod
    def infer(cls, event: types.LambdaEvent, context: types.LambdaContext, config: types.LambdaConfig) -> bool:
        return True

    def __init__(self, event: types.LambdaEvent, context: types.LambdaContext, config: types.LambdaConfig) -> None:
        self._event = event
        self._request = events.read(event)

    @property
    def body(self) -> bytes:
        return self._request.body

    @property
    def scope(self) -> types.Scope:
        request = self._request
        raw_path = request.base + request.path
        return {
            "type": "http",
            "asgi": {"version": "3.0"},
            "http_version": "1.1",
            "method": request.method,
            "scheme": request.scheme,
            "root_path": unquote(request.base),
            "path": unquote(raw_path),
            "raw_path": raw_path.encode(),
            "query_string": request.query.raw.encode(),
            "headers": request.headers.raw(),
            "client": (request.client, 0),
            asgi.REQUEST_ID: request.id,
        }

    def __call__(self, response: types.Response) -> dict[str, Any]:
        headers = Headers.from_raw((name, value) for name, value in response["headers"])
        return results.write(Response(response["status"], response["body"], headers=headers), self._event)
