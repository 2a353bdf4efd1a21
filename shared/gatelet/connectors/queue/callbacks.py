"""Tells a client that its task has ended, as Standard Webhooks describes it."""

import base64
import hmac
import re
import time
from collections.abc import Sequence
from contextlib import suppress

from gatelet.config.settings import misconfigured
from gatelet.http import exact_json
from gatelet.http.headers import Headers
from gatelet.http.paths import is_under
from gatelet.state.tasks import TaskRecord
from gatelet.wire.exchange import Outgoing, exchange
from gatelet.wire.origin import Origin, parse_origin

PAUSES = (5, 60, 300, 1800, 7200)  # After each failure but the last.
TIME_LIMIT = 10

_LONGEST_ADDRESS = 2048
_SHORTEST_KEY = 24
_IS_URL = re.compile(r"[\w.~:/?\[\]@!$&'()*+,;=%-]+", re.ASCII).fullmatch


def confined(address: str | bytes, allowed: Sequence[str]) -> str:
    """Raises ValueError, which completes "The field ...". The host in what it gives is the route's own text."""
    if not allowed:
        raise ValueError("is not offered by this route")
    if len(address) > _LONGEST_ADDRESS:
        raise ValueError(f"is longer than {_LONGEST_ADDRESS:,} characters")
    try:
        bases = [*map(parse_origin, allowed)]
    except ValueError as error:
        raise misconfigured(f"One of the Queue's callbacks is not an address. {error}") from None
    with suppress(ValueError):
        if isinstance(address, str) and _IS_URL(address):
            wanted, target = _split(address)
            for base in bases:
                if wanted.url == base.url and is_under(wanted.path, base.path.removesuffix("/")):
                    return f"{base.url}{target}"
    raise ValueError("must be an address under one that this route allows")


def read_key(secret: str) -> bytes:
    """Raises ValueError with advice."""
    with suppress(ValueError):
        if len(key := base64.b64decode(secret.strip().removeprefix("whsec_"), validate=True)) >= _SHORTEST_KEY:
            return key
    raise ValueError(f"Use whsec_ and {_SHORTEST_KEY} or more bytes in base64, as from `openssl rand -base64 32`.")


async def send(task: TaskRecord, key: bytes) -> int:
    """Gives the status, and follows no redirect. Raises a Problem if there is no answer."""
    summary = task.summary()
    body = exact_json.dumps({"type": f"task.{task.state.lower()}", "timestamp": summary["ended"], "data": summary})
    id, now = f"msg_{task.id}", str(int(time.time()))
    signature = base64.b64encode(hmac.digest(key, f"{id}.{now}.".encode() + body, "sha256")).decode()
    headers = Headers({"content-type": "application/json", "user-agent": "gatelet"})
    headers.update({"webhook-id": id, "webhook-timestamp": now, "webhook-signature": f"v1,{signature}"})
    origin, target = _split(task.callback)
    return (await exchange(Outgoing(origin, "POST", target, headers, body), TIME_LIMIT)).status


def _split(address: str) -> tuple[Origin, str]:
    location, mark, query = address.partition("?")
    origin = parse_origin(location, "The callback")  # Its path may hold a token, which is not for the log.
    return origin, origin.join("") + mark + query
