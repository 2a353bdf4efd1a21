"""What the tooling knows about anything that is deployed behind the HTTP API."""

from collections.abc import Awaitable, Callable, MutableMapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias

from gatelet.config.piece import Piece
from gatelet.config.settings import Setting
from gatelet.http.paths import Pattern

Event: TypeAlias = dict[str, Any]
AsgiMessage: TypeAlias = MutableMapping[str, Any]
Receive: TypeAlias = Callable[[], Awaitable[AsgiMessage]]
Send: TypeAlias = Callable[[AsgiMessage], Awaitable[None]]
AsgiApp: TypeAlias = Callable[[AsgiMessage, Receive, Send], Awaitable[None]]

STATUS_EVENT = {"gatelet": "status"}  # The admin function asks a route with it. No front end can send it.
DOCTOR = "doctor"


def is_self_check(event: object) -> bool:
    """Whether `gatelet doctor` has sent it. No front end can."""
    return isinstance(event, dict) and event.get("gatelet") == DOCTOR


class Function(Piece):
    """A Lambda handler, `(event, context) -> result`, that is also an ASGI app under `asgi`."""

    path: str
    host: str | Setting | None = None
    stream: bool = False
    timeout: float
    memory: int
    asgi: AsgiApp

    _fixed_options = ("timeout", "memory", "max_body")

    @cached_property
    def pattern(self) -> Pattern:
        return Pattern(self.path)

    @property
    def routed_methods(self) -> Sequence[str] | None:
        """The methods that the front end must send here, or None for all of them."""
        return None
