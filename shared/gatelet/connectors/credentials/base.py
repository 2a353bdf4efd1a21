from abc import abstractmethod

from gatelet.config.options import Options
from gatelet.config.piece import Piece
from gatelet.config.settings import Text, misconfigured, resolve
from gatelet.core.request import Request
from gatelet.http.headers import has_control
from gatelet.wire.exchange import Outgoing


class Credentials(Piece):
    @abstractmethod
    async def sign(self, outgoing: Outgoing, request: Request) -> None:
        """Adds them to one attempt, in place of whatever the client sent there."""

    async def renew(self, refused: Outgoing, request: Request) -> bool:
        """After a 401: whether there are newer ones to try."""
        return False


def check_credentials(options: Options, name: str, given: object) -> None:
    if not isinstance(given, Credentials | None):
        options.reject(name, 'Use credentials, such as BearerCredentials(Secret("TOKEN")).', shown="...")


async def header_value(text: Text) -> str:
    """A secret that was pasted or piped in often ends in a line break."""
    value = (await resolve(text)).strip()
    if has_control(value):
        raise misconfigured("A credential for the back end holds a line break or a control character.")
    return value
