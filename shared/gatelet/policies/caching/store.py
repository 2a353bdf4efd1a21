"""One request's place in Valkey: its entry, the marks that could have purged it, and the lock for fetching it."""

import hashlib
import math
from collections.abc import Sequence
from typing import Literal

from gatelet.core.request import Request
from gatelet.state import purges, valkey
from gatelet.state.cache_entries import Entry

_LISTS = ("accept", "accept-charset", "accept-encoding", "accept-language")  # Their case and spacing mean nothing.
_FETCHING, _PASS = b"fetching", b"pass"
_PASS_FOR = 10_000


def digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


class Store:
    """Every coroutine may raise CacheDown."""

    def __init__(self, request: Request, key: str, likely_vary: tuple[str, ...]) -> None:
        self._request, self._key = request, f"gatelet:entry:{key}"
        self._headers = request.headers.copy()  # As they are now, before policies further in change them.
        # The back end will see these too, and may vary by them.
        self._headers.update([("x-forwarded-for", request.client), *request.identity.headers()])
        self._marks = [
            purges.mark("all"),
            purges.mark("api", request.api),
            purges.mark("route", request.route.pattern),
            purges.mark("path", request.path),
        ]
        self.vary = likely_vary
        self.holds_lock = False
        self._lock = ""

    async def find(self) -> Entry | None:
        """One round trip, unless the guess at Vary was wrong or the entry has tags."""
        guess = [self._variant(self.vary)] if self.vary else []
        first, *rest = await self._get([self._key, *guess, *self._marks])
        purged_at = purges.latest(rest[len(guess) :])
        entry = self._read(first)
        if entry and entry.vary:
            data = rest[0] if entry.vary == self.vary else (await self._get([self._variant(entry.vary)]))[0]
            self.vary, entry = entry.vary, self._read(data)
        else:
            self.vary = ()
        if entry and entry.tags:
            purged_at = max(purged_at, purges.latest(await self._get([purges.mark("tag", tag) for tag in entry.tags])))
        return entry if entry and entry.requested_at > purged_at else None

    async def lock(self) -> Literal["ours", "taken", "pass"]:
        """A "pass" says that the last fetch could not be stored, so that nobody should wait for the next."""
        self._lock = f"{self._variant(self.vary)}:lock"
        deadline = self._request.deadline
        taking = ("SET", self._lock, _FETCHING, "NX", "PX", math.ceil(deadline.remaining * 1000) + 100)
        won, value = await valkey.run(deadline, taking, ("GET", self._lock))
        self.holds_lock = bool(won)
        return "ours" if won else "pass" if value == _PASS else "taken"

    async def put(self, entry: Entry, seconds: float) -> None:
        expiry = "PX", math.ceil(min(seconds, purges.LONGEST_KEPT) * 1000)
        writes: list[valkey.Command] = [("SET", self._variant(entry.vary), entry.packed(), *expiry)]
        if entry.vary:
            writes.append(("SET", self._key, Entry(vary=entry.vary).packed(), "EX", purges.LONGEST_KEPT))
        self.vary = entry.vary
        await self._finish(*writes, *([("DEL", self._lock)] if self._lock else []))

    async def put_nothing(self, *, drop: bool) -> None:
        writes: list[valkey.Command] = [("DEL", self._variant(self.vary))] if drop else []
        await self._finish(*writes, *([("SET", self._lock, _PASS, "PX", _PASS_FOR)] if self.holds_lock else []))

    async def unlock(self) -> None:
        await self._finish(*([("DEL", self._lock)] if self.holds_lock else []))

    async def _finish(self, *writes: valkey.Command) -> None:
        self.holds_lock = False
        if writes:
            await valkey.run(self._request.deadline, *writes)

    async def _get(self, keys: Sequence[str]) -> list[bytes | None]:
        return await valkey.run(self._request.deadline, *(("GET", key) for key in keys))

    def _read(self, data: bytes | None) -> Entry | None:
        entry = Entry.unpacked(data) if data else None
        if data and not entry:
            self._request.record.fault("A cache entry was corrupt.")
        return entry

    def _variant(self, names: tuple[str, ...]) -> str:
        if not names:
            return self._key
        return f"{self._key}:{digest([(name, self._normalized(name)) for name in names])}"

    def _normalized(self, name: str) -> object:
        if name in _LISTS and name in self._headers:
            # Servers often take the first language or type that they have, but any coding will do.
            tokens = [token.replace(" ", "") for token in self._headers.tokens(name)]
            return sorted(tokens) if name == "accept-encoding" else tokens
        return self._headers.get(name)
