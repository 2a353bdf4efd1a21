"""How a call fails, in terms that every protocol can express."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from gatelet.http.headers import Headers, HeaderSource
from gatelet.http.problem import Problem
from gatelet.schema.codes import Code


class Detail(NamedTuple):
    """A google.protobuf.Any, from google.rpc.Status."""

    type_url: str
    value: bytes


class RpcError(Problem):
    """A problem with a code. `status` is for a back end that has said more exactly what HTTP calls it."""

    def __init__(
        self,
        code: Code,
        detail: str,
        *,
        details: Sequence[Detail] = (),
        status: int | None = None,
        headers: HeaderSource | None = None,
        cause: str | None = None,
        **members: Any,
    ) -> None:
        super().__init__(status or code.http_status, detail, headers=headers, cause=cause, code=code.name, **members)
        self.code, self.details = code, details
        self.trailing: Sequence[str] = ()  # The names of those of its headers that the service sent as trailers.

    def take_headers(self, *sources: Headers) -> None:
        """Those of the reply that this error stands in for."""
        fields = [field for source in sources for field in source.multi_items()]
        self.headers.discard(*(name for name, _ in fields))
        for name, value in fields:
            self.headers.add(name, value)


def as_rpc_error(problem: Problem) -> RpcError:
    if isinstance(problem, RpcError):
        return problem
    error = RpcError(Code.of_http(problem.status), problem.detail, status=problem.status, headers=problem.headers)
    error.cause, error.members = problem.cause, {**error.members, **problem.members}
    error.is_refusal = problem.is_refusal
    return error


def too_late() -> RpcError:
    error = RpcError(Code.DEADLINE_EXCEEDED, "The call was not answered within the client's timeout.")
    error.is_refusal = True  # Or any client could open a circuit.
    return error


class Unfit(ValueError):
    """A value that does not fit its field. `reason` completes the sentence "The field ..."."""

    def __init__(self, reason: str, *path: str | int) -> None:
        self.reason, self.path = reason, path

    def within(self, *steps: str | int) -> "Unfit":
        self.path = (*steps, *self.path)
        return self

    @property
    def field(self) -> str:
        steps = (f"[{step}]" if isinstance(step, int) else f".{step[:100]}" for step in self.path)
        return "".join(steps).removeprefix(".").encode(errors="replace").decode()

    def __str__(self) -> str:
        return f"The field {self.field} {self.reason}." if self.path else f"The message {self.reason}."

    def from_client(self) -> RpcError:
        return RpcError(Code.INVALID_ARGUMENT, str(self), field=self.field)

    def from_backend(self) -> RpcError:
        detail = "The back end's response does not fit its description."
        # The field may be one that this caller is not to know of.
        return RpcError(Code.INTERNAL, detail, status=502, cause=f"{detail} {self}")
