"""uvicorn's HTTP/1.1, on h11 since httptools knows only a fixed list of methods."""

from contextlib import suppress

import h11
from uvicorn.protocols.http import h11_impl

from gatelet.core.handlers import answer_failure
from gatelet.core.request import Request
from gatelet.front.reply import conclude
from gatelet.http.problem import Problem

# Some back ends answer with these, and uvicorn drops the connection for want of a phrase.
h11_impl.STATUS_PHRASES.update(dict.fromkeys(range(600, 1000), b""))


class Protocol(h11_impl.H11Protocol):
    def send_400_response(self, msg: str) -> None:
        """What cannot be parsed gets a problem and a log line, as every other refusal does."""
        request = Request("", "")
        problem = Problem(400, "The request is not valid HTTP/1.1. In a URL, percent-encode spaces and non-ASCII text.")
        response = conclude(request, answer_failure(request, problem), lambda framed: framed)
        headers = [*response.headers.raw(), (b"connection", b"close")]
        head = h11.Response(status_code=400, headers=headers, reason=b"Bad Request")
        with suppress(h11.LocalProtocolError):  # The request has had its answer, and only its body is broken.
            for event in (head, h11.Data(response.body), h11.EndOfMessage()):
                self.transport.write(self.conn.send(event))
        self.transport.close()
