"""Does ahead of time whatever a first request would have to do that takes no call to a back end.

Lambda gives a function a whole core while it initialises, and afterwards only the share that its memory buys.
"""

from gatelet.config.needs import AwsApi, needs_of
from gatelet.config.piece import parts
from gatelet.core.traits import BuiltIn
from gatelet.front.log import logger


def warm_up(pieces: object) -> None:
    logger()
    for need in needs_of(pieces):
        if isinstance(need, AwsApi):
            _warm_up_service(need.name)
    for piece in parts(pieces):
        if isinstance(piece, BuiltIn):
            piece.warm_up()


def _warm_up_service(name: str) -> None:
    # A route that calls no service should not wait for the client to load.
    from gatelet.aws.client import SERVICES

    if name in SERVICES:
        SERVICES[name].warm_up()
