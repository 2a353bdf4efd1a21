"""Where `gatelet explain` and `gatelet.testing` step into a request. A deployed route has no hooks."""

from collections.abc import Sequence
from contextvars import ContextVar
from typing import TYPE_CHECKING, Protocol

from gatelet.core.handlers import Handler, Policy
from gatelet.core.request import Request
from gatelet.core.response import Response

if TYPE_CHECKING:  # A route that calls no back end should not wait for httpx to load.
    from gatelet.wire.exchange import Outgoing


class Hooks(Protocol):
    def note_request(self, request: Request) -> None:
        """Sees a client's request before any policy does, even one that the route will refuse."""

    async def run_policy(self, policy: Policy, declared: Sequence[Policy], request: Request, next: Handler) -> Response:
        """Runs in place of a policy, in any scope. `declared` is what the author wrote there."""

    async def run_handler(self, handler: Handler, request: Request) -> Response:
        """Runs in place of a handler."""

    async def send(self, outgoing: "Outgoing", request: Request, credentials: object) -> Response | None:
        """Runs in place of one attempt at a back end, before the gateway's credentials are added.

        None lets the attempt go out.
        """


current: ContextVar[Hooks | None] = ContextVar("hooks", default=None)
