"""First answers, kept for Idempotency. Powertools' persistence layer does the locking and the comparing."""

import base64
import os
import time
import zlib
from functools import lru_cache
from typing import Any, NamedTuple

from aws_lambda_powertools.utilities.idempotency import DynamoDBPersistenceLayer, IdempotencyConfig
from aws_lambda_powertools.utilities.idempotency.exceptions import (
    IdempotencyItemAlreadyExistsError,
    IdempotencyItemNotFoundError,
    IdempotencyValidationError,
)

from gatelet.aws import boto
from gatelet.core.response import Response
from gatelet.http.problem import Problem
from gatelet.state import dynamo
from gatelet.state.tables import FORMAT_VERSION, STATE, key_of, require_known_version

KIND = "idempotency"
USE = (STATE.access(KIND, "GetItem", "PutItem", "UpdateItem", "DeleteItem"),)

_PART = 300_000  # An item holds 400 KB.


class InFlight(Exception):
    pass


class Mismatch(Exception):
    pass


class Claim(NamedTuple):
    """Every method blocks, and may raise StoreDown."""

    key: tuple[str, ...]
    scope: tuple[str, ...]  # Empty on a route.
    fingerprint: str
    lifetime: int

    def stake(self, seconds: float) -> Response | None:
        """None if the key is now ours for so long, or else its first answer."""
        unscoped = self._replace(scope=())._answer() if self.scope else None
        if unscoped:
            return unscoped
        try:
            with dynamo.guarded():
                self._layer().save_inprogress(self._subject(), int(seconds * 1000))
        except IdempotencyValidationError:
            raise Mismatch from None
        except IdempotencyItemAlreadyExistsError as taken:
            if not (stored := taken.old_data_record and taken.old_data_record.response_json_as_dict()):
                raise InFlight from None
            return _restore(stored)
        return None

    def fulfil(self, response: Response) -> None:
        text = base64.b64encode(zlib.compress(response.body, 1)).decode()
        first, *later = (text[start : start + _PART] for start in range(0, len(text), _PART))
        names = [key_of(KIND, "part", os.urandom(16).hex()) for _ in later]
        for name, part in zip(names, later, strict=True):
            STATE.put({"pk": name, "text": part, "ttl": int(time.time()) + self.lifetime + 3600})
        # A cookie may be a credential, and those are not stored.
        headers = [field for field in response.headers.multi_items() if field[0] != "set-cookie"]
        stored = {"v": FORMAT_VERSION, "status": response.status, "headers": headers, "body": first, "parts": names}
        stored["problem"] = response.problem and response.problem.detail
        with dynamo.guarded():
            self._layer().save_success(self._subject(), stored)

    def release(self) -> None:
        with dynamo.guarded():
            self._layer().delete_record(self._subject(), InFlight())

    def _answer(self) -> Response | None:
        """The first answer to this very request, if it has one.

        Version 0.1 kept the answers of every scope under the route's key, and a repeat must still find those.
        """
        try:
            with dynamo.guarded():
                record = self._layer().get_record(self._subject())
        except (IdempotencyItemNotFoundError, IdempotencyValidationError):
            return None
        stored = record and not record.is_expired and record.response_json_as_dict()
        return _restore(stored) if stored else None

    def _subject(self) -> dict[str, object]:
        return {"key": (*self.key, *self.scope), "fingerprint": self.fingerprint}

    def _layer(self) -> DynamoDBPersistenceLayer:
        return _layer(boto.client("dynamodb"), STATE.name, self.lifetime)


@lru_cache(maxsize=8)
def _layer(client: Any, table: str, lifetime: int) -> DynamoDBPersistenceLayer:
    layer = DynamoDBPersistenceLayer(table, key_attr="pk", expiry_attr="ttl", boto3_client=client)
    config = IdempotencyConfig("key", "fingerprint", expires_after_seconds=lifetime, hash_function="sha256")
    layer.configure(config, key_prefix=KIND)
    return layer


def _restore(stored: dict[str, Any]) -> Response:
    require_known_version(stored)
    parts = [STATE.get(name) for name in stored["parts"]]
    if not all(parts):
        raise dynamo.StoreDown("A part of a stored answer is missing.")
    text = stored["body"] + "".join(part["text"] for part in parts if part)
    response = Response(
        stored["status"], zlib.decompress(base64.b64decode(text)), headers=map(tuple, stored["headers"])
    )
    response.problem = stored["problem"] and Problem(response.status, stored["problem"])
    return response
