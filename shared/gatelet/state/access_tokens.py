"""Short-lived tokens that stand for an API key: JWTs signed with Ed25519."""

import asyncio
import hashlib
import hmac
import re
import time
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import jwt
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from gatelet.config.caches import TtlCache
from gatelet.config.needs import Extra
from gatelet.config.settings import StackSecret
from gatelet.core.deadline import Deadline
from gatelet.state.dynamo import ConditionFailed, StoreDown, within
from gatelet.state.keys import Key
from gatelet.state.signers import ONLY, Signers
from gatelet.state.tables import together

_SEED = StackSecret("GATELET_TOKEN_SEED", "What the keys that sign access tokens are derived from.")
_TYPE = "gatelet+jwt"

ISSUE = (Extra("jwt"), _SEED, Signers.table.access(Signers.kind, "GetItem", "PutItem"))
VERIFY = (Extra("jwt"), *Signers.reading())

_SHORTEST_PAUSE = 0.2
_signers: TtlCache[str, Signers | None] = TtlCache(seconds=4)
_newest_signers: TtlCache[str, Signers | None] = TtlCache(_SHORTEST_PAUSE)


async def issue(key: Key, apis: Sequence[str], lifetime: int, deadline: Deadline) -> str:
    # Never from memory: a token must not be signed with a key that has just been withdrawn.
    seed = await _SEED.get()
    key_id, private = await within(deadline, _current_signer(seed))
    now = int(time.time())
    claims = {"sub": key.developer, "client_id": key.id, "scope": " ".join(apis), "iat": now, "exp": now + lifetime}
    return jwt.encode(claims, private, "EdDSA", headers={"kid": key_id, "typ": _TYPE})


async def verify(token: str, deadline: Deadline) -> dict[str, Any] | None:
    """The claims of a token that this stack signed, expired or not."""
    try:
        header = jwt.get_unverified_header(token)
    except (jwt.PyJWTError, ValueError, RecursionError):
        return None
    key_id = str(header.get("kid"))
    if header.get("typ") != _TYPE or not re.fullmatch(r"[0-9a-f]{16}", key_id):
        return None
    if not (public := await _public_key(key_id, deadline)):
        return None
    try:
        verifier = Ed25519PublicKey.from_public_bytes(bytes.fromhex(public))
        return jwt.decode(token, verifier, ["EdDSA"], options={"verify_exp": False, "verify_iat": False})
    except jwt.PyJWTError:
        return None


async def _public_key(key_id: str, deadline: Deadline) -> str | None:
    async def read() -> Signers | None:
        return await within(deadline, Signers.find(ONLY))

    table = Signers.table.name
    signers = await _signers.get(table, read)
    if not (signers and key_id in signers.keys):
        # After the pause, any read is newer than the token. Made-up key ids cause only one read for each pause.
        await asyncio.sleep(_SHORTEST_PAUSE)
        if (signers := await _newest_signers.get(table, read)) and key_id in signers.keys:
            _signers.forget(table)
    return signers.public_key(key_id, time.time()) if signers else None


async def _current_signer(seed: str) -> tuple[str, Ed25519PrivateKey]:
    for _ in range(3):
        signers = await Signers.find(ONLY) or Signers()
        key_id, private = _derive(seed, signers.generation)
        # While a new seed spreads, some instances sign with the old one, whose key is then retired but valid.
        if signers.public_key(key_id, time.time()):
            return key_id, private
        public = private.public_key().public_bytes_raw().hex()
        try:
            await together(signers.with_key(key_id, public, time.time()).replacing())
        except ConditionFailed:
            continue
        return key_id, private
    raise StoreDown("The signing keys keep changing.")


@lru_cache(maxsize=4)
def _derive(seed: str, generation: int) -> tuple[str, Ed25519PrivateKey]:
    private = Ed25519PrivateKey.from_private_bytes(hmac.digest(seed.encode(), b"signer %d" % generation, "sha256"))
    return hashlib.sha256(private.public_key().public_bytes_raw()).hexdigest()[:16], private
