"""Identifies a developer by an API key."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from gatelet.core.identity import Identity
from gatelet.core.request import Request
from gatelet.core.traits import Principal
from gatelet.policies.auth.authenticator import Forbidden, Missing, unauthorized
from gatelet.policies.auth.places import Placed
from gatelet.state.keys import EVERY_API, Key, covers
from gatelet.state.terms import Grant


@dataclass(frozen=True, kw_only=True)
class ApiKey(Placed):
    """Reads the key from `X-Api-Key`, or from the places named, and removes it from the request."""

    authenticates = Principal.DEVELOPER
    needs = (*Key.reading(), *Grant.reading())
    usual_header = "X-Api-Key"
    noun = "an API key"
    challenge = "ApiKey"

    async def identify(self, request: Request) -> Identity | Missing:
        if isinstance(secret := await self.credential(request), Missing):
            return secret
        if (key := await Key.presented_as(secret, request.deadline)) is None:
            raise unauthorized("The API key is not valid.", self.challenge)
        if (status := key.status(time.time())) != "active":
            raise unauthorized(f"The API key is {status}.", self.challenge)
        return await holder_of(key, request)


async def holder_of(key: Key, request: Request, narrowed_to: Sequence[str] = (EVERY_API,)) -> Identity:
    identity = Identity(developer=key.developer, key_id=key.id)
    if not covers(key.apis, request.api):
        raise Forbidden(identity, f"The API key is not granted the API {request.api}.")
    if not covers(narrowed_to, request.api):
        raise Forbidden(identity, f"The token's scope does not include the API {request.api}.")
    grant = await Grant.recall(request.deadline, request.api, key.developer)
    if grant and grant.withdrawn_at:
        raise Forbidden(identity, f"Access to the API {request.api} has been withdrawn.")
    return identity
