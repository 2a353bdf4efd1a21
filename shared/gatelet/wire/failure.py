"""Why a call got no whole answer."""

from typing import Literal

import httpx

from gatelet.http.problem import Problem


class CallFailed(Problem):
    """`sent` is False only where the request provably never left."""

    def __init__(
        self, status: int, detail: str, *, cause: str, kind: Literal["connection", "timeout"], sent: bool
    ) -> None:
        super().__init__(status, detail, cause=cause)
        self.kind = kind
        self.sent = sent

    @property
    def timed_out(self) -> bool:
        """Whether the server was silent, even if that was before a connection was made."""
        return self.kind == "timeout" or isinstance(self.__cause__, httpx.ConnectTimeout)
