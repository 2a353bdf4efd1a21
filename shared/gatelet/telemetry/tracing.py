"""Trace context, W3C's and X-Ray's. The gateway passes it on, and adds no spans of its own."""

import os
import re

from gatelet.http.headers import Headers

VARIABLE = "GATELET_TRACING"  # "true" where Lambda records a segment for each request.

_X_RAY = "x-amzn-trace-id"
_CONTEXT = ("traceparent", "tracestate", _X_RAY)
_W3C_ID = re.compile(r"[0-9a-f]{2}-(?!0{32})([0-9a-f]{32})-[0-9a-f]{16}-[0-9a-f]{2}")
_X_RAY_ID = re.compile(r"Root=(1-[0-9a-f]{8}-[0-9a-f]{24})")


def is_traced() -> bool:
    return os.environ.get(VARIABLE) == "true"


def pass_on(received: Headers, outgoing: Headers) -> None:
    """For a call that the gateway makes up, too, so that it joins the client's trace."""
    for name in _CONTEXT:
        if name in received and name not in outgoing:
            outgoing[name] = received[name]
    # This one names the function's segment as the parent. With tracing off it would tell a back end not to sample.
    if is_traced() and (own := os.environ.get("_X_AMZN_TRACE_ID")):
        outgoing[_X_RAY] = own


def trace_id(headers: Headers) -> str | None:
    found = _W3C_ID.match(headers.get("traceparent", "")) or _X_RAY_ID.search(headers.get(_X_RAY, ""))
    return found[1] if found else None


def segment_trace_id() -> str | None:
    """That of the segment which Lambda records, by which X-Ray finds a request's log line."""
    found = _X_RAY_ID.search(os.environ.get("_X_AMZN_TRACE_ID", "")) if is_traced() else None
    return found[1] if found else None
