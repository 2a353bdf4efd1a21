"""Why a call got no whole answer."""

from typing import Literal

from gatelet.http.problem import Problem


class CallFailed(Problem):
    """`sent` is False only where the request provably never left."""

    def __init__(
        self, status: int, detail: str, *, cause: str, kind: Literal["connection", "timeout"], sent: bool
    ) -> None:
        super().__init__(status, detail, cause=cause)
        self.kind = kind
        self.sent = sent
