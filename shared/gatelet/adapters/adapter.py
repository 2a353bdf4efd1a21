"""What all adapters have in common."""

from abc import abstractmethod

from gatelet.core.capabilities import Rewording
from gatelet.core.request import Request
from gatelet.core.response import Response
from gatelet.core.traits import BuiltIn, Traits


class Adapter(BuiltIn, Rewording):
    """Reads a client's request, makes a `Call` of each method that it asks for, and `invoke`s its service."""

    traits = Traits(streams=True)
    takes_the_rest = False  # Whether it recognizes every request.

    @abstractmethod
    async def __call__(self, request: Request) -> Response: ...

    @abstractmethod
    def recognizes(self, request: Request) -> bool:
        """Whether the request is in this adapter's protocol, for a route that speaks several."""

    def reword(self, request: Request, failure: Response) -> Response:
        return failure


def path_below_mount(request: Request) -> str:
    return request.path.removeprefix(request.mount or "") or "/"
