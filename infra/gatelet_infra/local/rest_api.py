"""What a REST API does to requests and responses that an HTTP API does not."""

from urllib.parse import parse_qsl, quote, urlencode

from gatelet.front.function import AsgiMessage
from gatelet.http.problem import Problem

_RENAMED = (b"www-authenticate", b"authorization", b"date", b"server")


def as_received(scope: AsgiMessage) -> AsgiMessage:
    """The request as a function behind a REST API gets it."""
    query = scope["query_string"].decode("latin-1")
    if "|" in query:
        raise Problem(400, "A REST API refuses a bare | in a query. Write it as %7C.")
    # It decodes the query, also at each semicolon, so the first spelling is lost.
    pairs = parse_qsl(query.replace(";", "&"), keep_blank_values=True, errors="replace")
    overrides = [value for name, value in scope["headers"] if name == b"x-http-method-override"]
    method = overrides[-1].decode("latin-1").upper() if overrides else scope["method"]
    return {**scope, "method": method, "query_string": urlencode(pairs, quote_via=quote).encode()}


def as_sent(message: AsgiMessage) -> AsgiMessage:
    """A function's response as the client gets it."""
    if message["type"] != "http.response.start":
        return message
    headers = [(b"x-amzn-remapped-" + name if name in _RENAMED else name, value) for name, value in message["headers"]]
    return {**message, "headers": headers}
