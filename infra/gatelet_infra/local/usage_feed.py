"""Stands in for CloudWatch's log subscription: it hands the workers' log lines to the code that adds them up."""

import os
import threading
from collections import deque

from gatelet.aws.blocking import blocking
from gatelet.state.dynamo import StoreDown
from gatelet.state.usage import counting, store
from gatelet_infra.local import console

_EVERY = 1
_BATCH = 20_000
_MOST_WAITING = 200_000  # Some 150 MB, while DynamoDB is away.


class UsageFeed:
    """It runs in the supervisor, so that it costs a request nothing and outlives a worker that is killed."""

    def __init__(self) -> None:
        self.is_on = False
        self._waiting: deque[bytes] = deque(maxlen=_MOST_WAITING)
        self._batch: tuple[str, list[bytes]] | None = None  # Tried again under the same name, so it counts once.
        self._failing = False
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def take(self, line: bytes) -> None:
        if self.is_on:
            self._waiting.append(line)

    def close(self) -> None:
        self._closing.set()
        self._thread.join(10)

    def _run(self) -> None:
        while not self._closing.wait(_EVERY):
            self._flush()
        self._flush()

    def _flush(self) -> None:
        while self._batch or self._waiting:
            if self._batch is None:
                lines = [self._waiting.popleft() for _ in range(min(_BATCH, len(self._waiting)))]
                self._batch = os.urandom(16).hex(), lines
            name, lines = self._batch
            try:
                blocking(store.add(name, counting.count(counting.request_lines(lines))))
            except StoreDown as outage:
                if not self._failing:
                    console.say(f"Usage waits, for up to {_MOST_WAITING:,} requests. {outage.cause}")
                self._failing = True
                return
            is_last, self._batch, self._failing = len(self._batch[1]) < _BATCH, None, False
            if is_last and not self._closing.is_set():
                return
