"""How a call ends."""

import base64
from typing import NamedTuple, Self
from urllib.parse import unquote

from gatelet.adapters.grpc_web.web import PLAIN_SUCCESS
from gatelet.core.response import Response
from gatelet.http.headers import Headers
from gatelet.http.problem import Problem, reason_phrase
from gatelet.schema.codes import Code
from gatelet.schema.errors import as_rpc_error
from gatelet.schema.metadata import DETAILS, Metadata, to_metadata


class Status(NamedTuple):
    code: Code
    message: str
    trailers: Metadata = ()

    @classmethod
    def of_trailers(cls, block: bytes) -> Self:
        """From gRPC-Web's last frame."""
        if block == PLAIN_SUCCESS:
            return cls(Code.OK, "")
        fields = Headers.from_raw(line.partition(b":")[::2] for line in block.splitlines())
        trailers = to_metadata(fields)
        if details := fields.get(DETAILS):
            trailers.append((DETAILS, base64.b64decode(details + "==")))
        return cls(Code(int(fields["grpc-status"])), unquote(fields.get("grpc-message", "")), trailers)

    @classmethod
    def of_problem(cls, problem: Problem) -> Self:
        return cls(as_rpc_error(problem).code, problem.detail)

    @classmethod
    def of_foreign(cls, response: Response) -> Self:
        """For what a policy has answered in the adapter's place."""
        if response.problem:
            return cls.of_problem(response.problem)
        message = f"The route answered with HTTP {response.status} {reason_phrase(response.status)}, not with gRPC."
        return cls(Code.of_http(response.status) or Code.UNKNOWN, message)
