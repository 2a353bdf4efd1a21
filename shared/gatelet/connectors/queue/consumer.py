"""What takes messages from a queue: as a Lambda handler, or by polling."""

import os
import signal
import threading
import traceback
from abc import abstractmethod
from collections.abc import Callable
from typing import Any

from gatelet.aws.account import local_endpoint
from gatelet.aws.blocking import blocking
from gatelet.config.piece import Piece, settle
from gatelet.front.function import Event, is_self_check
from gatelet.front.log import log_task
from gatelet.http.problem import Problem
from gatelet.state.self_check import self_check
from gatelet.state.sqs import Letter, QueueDown, Sqs
from gatelet.state.tables import STATE
from gatelet.state.tasks import Tasks

_LONG_POLL = 10
_LOCAL_PAUSE = 0.25
_PAUSE_IN_OUTAGE = 5


class Consumer(Piece):
    """It takes one message at a time."""

    timeout: float
    memory: int

    _fixed_options = ("timeout", "memory", "concurrency")

    @property
    @abstractmethod
    def source(self) -> Sqs: ...

    @abstractmethod
    def take(self, letter: Letter) -> bool:
        """Whether the message is done with. If not, or if this raises, it is delivered again."""

    def __call__(self, event: Event, context: Any = None) -> dict[str, Any]:
        """Reports partial batch failures, so that only those messages come again."""
        if is_self_check(event):
            return blocking(self_check(event))
        try:
            letters = [Letter.of(each["messageId"], each["receiptHandle"], each["body"]) for each in event["Records"]]
        except (KeyError, TypeError):
            raise ValueError("The event is not from SQS.") from None
        milliseconds: Callable[[], float] = getattr(context, "get_remaining_time_in_millis", lambda: float("inf"))
        kept = [
            letter
            for place, letter in enumerate(letters)
            if (place and milliseconds() / 1000 < self.timeout) or not self._settles(letter)
        ]
        return {"batchItemFailures": [{"itemIdentifier": letter.id} for letter in kept]}

    def run(self, stop: threading.Event | None = None) -> None:
        """Polls until `stop` is set, or without one until SIGTERM or SIGINT. It finishes the task in hand first."""
        if unset := [name for name in (self.source.variable, STATE.variable) if not os.environ.get(name)]:
            raise RuntimeError(f"Set {' and '.join(unset)}. The stack's outputs have the values.")
        if region := os.environ.get("AWS_REGION"):  # ECS and EKS set this one, and boto3 reads the other.
            os.environ.setdefault("AWS_DEFAULT_REGION", region)
        stop = stop or stop_on_signal()
        while not stop.is_set():
            try:
                self._poll(stop)
            except QueueDown as outage:
                self.log(None, "delayed", outage.cause)
                stop.wait(_PAUSE_IN_OUTAGE)

    def _poll(self, stop: threading.Event) -> None:
        # The local stack answers one call at a time, so a long poll would hold up all others.
        wait = 0 if local_endpoint() else _LONG_POLL
        if (letter := blocking(self.source.receive(wait))) is None:
            stop.wait(0 if wait else _LOCAL_PAUSE)
        elif stop.is_set():
            blocking(self.source.postpone(letter, 0))
        elif self._settles(letter):
            blocking(self.source.delete(letter))

    def _settles(self, letter: Letter) -> bool:
        try:
            settle(self)
            return self.take(letter)
        except Exception as error:
            self.log(letter.task, "delayed", error.cause if isinstance(error, Problem) else traceback.format_exc())
            return False

    @property
    def tasks(self) -> Tasks:
        return Tasks(self.source.name)

    def log(self, task: str | None, outcome: str, fault: str | None = None, **more: object) -> None:
        log_task({"queue": self.source.name, "task": task, "outcome": outcome, **more}, fault)


def stop_on_signal() -> threading.Event:
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        # From another thread, since the one that is interrupted may hold the event's lock.
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    return stop
