"""The last steps that every response takes, whichever way it leaves."""

from collections.abc import Callable
from typing import TypeVar

from gatelet.core.handlers import answer_failure
from gatelet.core.request import Request
from gatelet.core.response import Response
from gatelet.front import results
from gatelet.front.log import log_request
from gatelet.http.headers import Headers

T = TypeVar("T")


def conclude(request: Request, response: Response, write: Callable[[Response], T]) -> T:
    """Frames, writes and logs a response. One that cannot be written is replaced by the reason."""
    try:
        written = write(framed := _framed(request, response))
    except Exception as error:
        response = _replaced(request, response, error)
        written = write(framed := _framed(request, response))
    request.record.bytes_out = len(framed.body)
    log_request(request, response.status)
    return written


def fitted(request: Request, response: Response) -> Response:
    """Finds out early what `conclude` would, while the outermost policies can still see the failure."""
    try:
        if request.payload_limit and request.method != "HEAD" and not response.stream:
            results.require_room(response, request.payload_limit)
    except Exception as error:
        return _replaced(request, response, error)
    return response


def _replaced(request: Request, response: Response, error: Exception) -> Response:
    failure = answer_failure(request, error)
    # These speak of the caller, not the body. Without the first a browser would hide the reason.
    for name, value in response.headers.multi_items():
        if name.startswith(("access-control-", "ratelimit-", "vary")):
            failure.headers.add(name, value)
    return failure


def frame_head(request: Request, response: Response) -> Headers:
    headers = response.headers.copy()
    headers.drop_hop_by_hop()
    headers["x-request-id"] = request.id
    return headers


def is_bodiless(request: Request, response: Response) -> bool:
    return request.method == "HEAD" or response.status in (204, 304)


def _framed(request: Request, response: Response) -> Response:
    status, bodiless = response.status, is_bodiless(request, response)
    body = b"" if bodiless and response.stream else response.body
    framed = Response(status, b"" if bodiless else body)
    framed.headers = frame_head(request, response)
    if status == 204:
        framed.headers.discard("content-length")
    elif not bodiless or (body and status != 304):
        framed.headers["content-length"] = str(len(body))
    return framed
