"""Signs in to ElastiCache as the function's role."""

import asyncio
import os
import time
from typing import Self

from valkey.credentials import CredentialProvider

from gatelet.aws.endpoints import current_account
from gatelet.aws.signing import Signer
from gatelet.state.cache_variables import NAME_VARIABLE, USER_VARIABLE

_LIFETIME = 900  # The most that ElastiCache allows.
_RENEWED_AFTER = 60  # A password also ends with the credentials that signed it.


class IamLogin(CredentialProvider):
    """The password is a presigned request. valkey-py asks for it without awaiting, so `renew` makes it beforehand."""

    def __init__(self, cache: str, user: str) -> None:
        self._cache = cache.lower()
        self._user = user
        self._password = ""
        self._made_at = 0.0

    @classmethod
    def from_environment(cls) -> Self | None:
        cache, user = os.environ.get(NAME_VARIABLE), os.environ.get(USER_VARIABLE)
        return cls(cache, user) if cache and user else None

    async def renew(self) -> None:
        """Raises AwsFailure."""
        if 0 <= time.time() - self._made_at < _RENEWED_AFTER:
            return
        account = await asyncio.to_thread(current_account)
        signer = Signer(await account.credentials(), account.region, "elasticache")
        parameters = {"Action": "connect", "User": self._user, "ResourceType": "ServerlessCache"}
        self._password = f"{self._cache}/?{signer.presign_get(self._cache, parameters, _LIFETIME)}"
        self._made_at = time.time()

    def get_credentials(self) -> tuple[str, str]:
        return self._user, self._password
