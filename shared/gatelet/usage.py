"""The usage function: it adds up the log lines that CloudWatch sends it."""

import base64
import gzip
import hashlib
import json
from dataclasses import dataclass
from typing import Any

from gatelet.aws.blocking import blocking
from gatelet.config.options import Options
from gatelet.config.piece import Piece
from gatelet.front.function import Event
from gatelet.state.usage import counting, store

__all__ = ["Usage"]


@dataclass(frozen=True, kw_only=True)
class Usage(Piece):
    """A Lambda handler. The template subscribes it to the log of every other function."""

    memory: int = 256

    timeout = 120
    needs = store.WRITE

    def check(self, options: Options) -> None:
        options.whole("memory", 128, 10_240)

    def __call__(self, event: Event, context: Any = None) -> None:
        """If it raises, Lambda calls it again with the same batch."""
        try:
            delivery = json.loads(gzip.decompress(base64.b64decode(event["awslogs"]["data"])))
            events = delivery["logEvents"]
        except (LookupError, TypeError, ValueError, OSError, EOFError):
            raise ValueError("This is not an event from a CloudWatch Logs subscription.") from None
        names = [delivery.get("logGroup"), delivery.get("logStream"), *(each["id"] for each in events)]
        batch = hashlib.sha256(json.dumps(names).encode()).hexdigest()[:32]
        blocking(store.add(batch, counting.request_lines(each["message"] for each in events)))
