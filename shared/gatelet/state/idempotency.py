"""First answers, kept for Idempotency. A record is a lock while its request is in flight, and then holds the answer."""

import base64
import hashlib
import json
import os
import time
import zlib
from contextlib import suppress
from typing import Any

from gatelet.core.response import Response
from gatelet.http.problem import Problem
from gatelet.state.attributes import Item
from gatelet.state.dynamo import ConditionFailed, StoreDown
from gatelet.state.tables import FORMAT_VERSION, STATE, key_of, require_known_version

KIND = "idempotency"
USE = (STATE.access(KIND, "GetItem", "PutItem", "UpdateItem", "DeleteItem"),)

_PART = 300_000  # An item holds 400 KB.
_IN_FLIGHT, _ANSWERED = "INPROGRESS", "COMPLETED"
_IS_FREE = "attribute_not_exists(#pk) OR #ttl < :now OR #status = :in_flight AND #in_progress_expiration < :now_ms"


class InFlight(Exception):
    pass


class Mismatch(Exception):
    pass


class Claim:
    """One request's claim to a key. `scope` is empty on a route. Every method may raise StoreDown."""

    def __init__(self, key: tuple[str, ...], scope: tuple[str, ...], fingerprint: str, lifetime: int) -> None:
        self._pk = f"{KIND}#{_digest([*key, *scope])}"
        self._unscoped_pk = f"{KIND}#{_digest(key)}" if scope else None
        self._validation = _digest(fingerprint)
        self._lifetime = lifetime
        self._token = os.urandom(8).hex()

    async def stake(self, seconds: float) -> Response | None:
        """None if the key is now ours for so long, or else its first answer."""
        earlier = await self._answer_of_version_0_1()
        if earlier:
            return earlier
        now = time.time()
        lock = {
            "pk": self._pk,
            "status": _IN_FLIGHT,
            "validation": self._validation,
            "claim": self._token,
            "in_progress_expiration": int((now + seconds) * 1000),
            "ttl": int(now) + self._lifetime,
        }
        try:
            await STATE.put(lock, _IS_FREE, now=int(now), now_ms=int(now * 1000), in_flight=_IN_FLIGHT)
        except ConditionFailed as taken:
            record = taken.item or {}
        else:
            return None
        if record.get("validation", self._validation) != self._validation:
            raise Mismatch
        if record.get("status") != _ANSWERED:
            raise InFlight
        return await _answer_in(record)

    async def fulfil(self, response: Response) -> None:
        text = base64.b64encode(zlib.compress(response.body, 1)).decode()
        first, *later = (text[start : start + _PART] for start in range(0, len(text), _PART))
        names = [key_of(KIND, "part", os.urandom(16).hex()) for _ in later]
        ttl = int(time.time()) + self._lifetime
        for name, part in zip(names, later, strict=True):
            await STATE.put({"pk": name, "text": part, "ttl": ttl + 3600})
        # A cookie may be a credential, and those are not stored.
        headers = [field for field in response.headers.multi_items() if field[0] != "set-cookie"]
        stored = {"v": FORMAT_VERSION, "status": response.status, "headers": headers, "body": first, "parts": names}
        stored["problem"] = response.problem and response.problem.detail
        await STATE.update(
            self._pk,
            "SET #status = :status, #data = :data, #validation = :validation, #claim = :claim, #ttl = :ttl",
            status=_ANSWERED,
            data=json.dumps(stored),
            validation=self._validation,
            claim=self._token,
            ttl=ttl,
        )

    async def release(self) -> None:
        with suppress(ConditionFailed):  # The key may be another request's by now.
            await STATE.delete(self._pk, "#claim = :claim", claim=self._token)

    async def _answer_of_version_0_1(self) -> Response | None:
        """That version kept the answers of every scope under the route's key. Its records have no `claim`."""
        record = await STATE.get(self._unscoped_pk) if self._unscoped_pk else None
        if record is None or "claim" in record or record["ttl"] < time.time():
            return None
        is_ours = record.get("status") == _ANSWERED and record.get("validation") == self._validation
        return await _answer_in(record) if is_ours else None


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()


async def _answer_in(record: Item) -> Response:
    stored: dict[str, Any] = require_known_version(json.loads(record["data"]))
    text = stored["body"]
    for name in stored["parts"]:
        part = await STATE.get(name)
        if part is None:
            raise StoreDown("A part of a stored answer is missing.")
        text += part["text"]
    body = zlib.decompress(base64.b64decode(text))
    response = Response(stored["status"], body, headers=map(tuple, stored["headers"]))
    response.problem = stored["problem"] and Problem(response.status, stored["problem"])
    return response
