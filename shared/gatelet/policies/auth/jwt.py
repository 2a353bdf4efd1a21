"""Identifies an end user by a signed token from an identity provider."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, lru_cache
from typing import Any

import jwt
from cryptography.hazmat.primitives.serialization import load_pem_public_key

from gatelet.config.needs import Extra
from gatelet.config.options import Options, is_number
from gatelet.config.settings import Text, misconfigured, resolve, resolve_all
from gatelet.core.identity import Identity
from gatelet.core.request import Request
from gatelet.policies.auth.authenticator import Missing, invalid_token
from gatelet.policies.auth.key_sets import KeySet, PublicKey
from gatelet.policies.auth.user_tokens import UserToken
from gatelet.wire.fetch import check_url

_SYMMETRIC = ("HS256", "HS384", "HS512")
_ASYMMETRIC = (*(f"{family}{bits}" for family in ("RS", "PS", "ES") for bits in (256, 384, 512)), "EdDSA")
_SHORTEST_SECRET = 32
# What a token that is not a token can make a JSON or key library raise.
_MALFORMED = (jwt.PyJWTError, ValueError, TypeError, RecursionError)


@dataclass(frozen=True)
class Jwt(UserToken):
    """The keys come from the issuer's OIDC discovery document, unless `jwks_url` or `key` gives them."""

    issuer: Text | Sequence[Text]
    _: KW_ONLY
    audience: Text | Sequence[Text] | None = None
    jwks_url: Text | None = None
    key: Text | None = None
    algorithms: Sequence[str] = ("RS256", "ES256")
    leeway: float = 0

    needs = (Extra("jwt"),)

    def check(self, options: Options) -> None:
        super().check(options)
        if options.texts("issuer") and not (self.jwks_url or self.key):
            options.parses("issuer", check_url)
        if self.audience is None:
            options.reject("audience", "Name the audience, or tokens meant for any other service would pass.")
        options.texts("audience")
        if options.text("jwks_url"):
            options.parses("jwks_url", check_url)
        options.seconds("leeway", zero=True, most=300)
        if self.key and self.jwks_url:
            options.reject("jwks_url", "Give jwks_url or key, not both.")
        if options.strings("algorithms"):
            chosen = set(self.algorithms)
            sound = chosen and (chosen <= set(_ASYMMETRIC) or (self.key and chosen <= set(_SYMMETRIC)))
            advice = f"Choose among {', '.join(_ASYMMETRIC)}; or, with key=, among {', '.join(_SYMMETRIC)}."
            if options.require("algorithms", sound, advice) and options.text("key"):
                options.parses("key", lambda text: _read_key(text, self.algorithms[0] in _SYMMETRIC), secret=True)

    async def identify(self, request: Request) -> Identity | Missing:
        if isinstance(token := await self.credential(request), Missing):
            return token
        try:
            unverified = jwt.decode_complete(token, options={"verify_signature": False})
        except _MALFORMED:
            raise invalid_token("The token is not a JWT.") from None
        # They are read before the signature only to choose the keys, among those of our own issuers.
        header, claims = unverified["header"], unverified["payload"]
        if header.get("alg") not in self.algorithms:
            raise invalid_token("The token is signed with an algorithm that this route does not accept.")
        if (issuer := claims.get("iss")) not in await resolve_all(self.issuer):
            raise invalid_token("The token is from an issuer that this route does not accept.")
        if not await self._is_signed(token, header, issuer, request):
            raise invalid_token("The token's signature is not valid.")
        self._check_times(claims)
        return await self.user_in(token, claims, issuer, self.audience)

    async def _is_signed(self, token: str, header: dict[str, Any], issuer: str, request: Request) -> bool:
        algorithm, key_id = header["alg"], header.get("kid")
        if self.key:
            try:
                key = _read_key(await resolve(self.key), algorithm in _SYMMETRIC)
            except ValueError as error:
                raise misconfigured(f"The value of {self.key} is no key. {error}") from None
            return _verifies(token, algorithm, [key])

        def fitting(keys: list[PublicKey]) -> list[Any]:
            return [key.key for key in keys if key_id in (None, key.id) and key.algorithm in (None, algorithm)]

        if issuer not in self._key_sets:
            self._key_sets[issuer] = KeySet(issuer, await resolve(self.jwks_url) if self.jwks_url else None)
        key_set = self._key_sets[issuer]
        known = await key_set.current(request)
        if _verifies(token, algorithm, fitting(known)):
            return True
        # Some issuers name no key, or give a new key the old one's name.
        newest = await key_set.newest(request)
        if not any(key_id in (None, key.id) for key in newest):
            key_set.require_complete()
        return newest is not known and _verifies(token, algorithm, fitting(newest))

    def _check_times(self, claims: dict[str, Any]) -> None:
        now, end, start = time.time(), claims.get("exp"), claims.get("nbf", 0)
        if not (is_number(end) and is_number(start)):
            raise invalid_token("The token has no exp, or a time that is not a number.")
        if now - self.leeway >= claims["exp"]:
            raise invalid_token("The token has expired.")
        if now + self.leeway < start:
            raise invalid_token("The token is not valid yet.")

    @cached_property
    def _key_sets(self) -> dict[str, KeySet]:
        return {}


def _verifies(token: str, algorithm: str, keys: Iterable[Any]) -> bool:
    for key in keys:
        try:
            jwt.api_jws.decode(token, key, [algorithm])
        except _MALFORMED:
            continue
        return True
    return False


@lru_cache(maxsize=16)
def _read_key(text: str, symmetric: bool) -> Any:
    if symmetric:
        if "-----BEGIN" in text or len(text.encode()) < _SHORTEST_SECRET:
            raise ValueError(f"The HS algorithms take a shared secret of {_SHORTEST_SECRET} bytes or more.")
        return text
    try:
        # A one-line setting has its line breaks spelled out.
        return load_pem_public_key(text.replace("\\n", "\n").encode())
    except ValueError:
        raise ValueError('Use a public key in PEM form, or a shared secret with algorithms=["HS256"].') from None
