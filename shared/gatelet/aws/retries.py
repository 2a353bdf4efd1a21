"""The one table of which calls to AWS are sent again, and the time that their attempts share."""

import random
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from gatelet.aws.failure import AwsFailure

MOST_ATTEMPTS = 3
LONGEST_ATTEMPT = 2.0
FAIR_ATTEMPT = 0.5  # A shorter one that times out says more about its request than about the service.

_SHORTEST_ATTEMPT = 0.15
_FIRST_PAUSE = 0.025

# AWS has refused the call for now, so it had no effect.
_PASSING_ERRORS = frozenset(
    {
        "ProvisionedThroughputExceeded",
        "RequestLimitExceeded",
        "RequestThrottled",
        "Throttling",
        "ThrottlingError",
        "TooManyRequests",
        "TransactionConflict",
        "TransactionInProgress",
        "NoConnection",
    }
)


def may_send_again(failure: AwsFailure, *, repeatable: bool) -> bool:
    """A call is `repeatable` if it only reads, or if making it twice does no more than making it once.

    | The call met                                           | It is sent again    |
    | A throttle, a conflict or no connection                | Always              |
    | A hang-up, a timeout, a 5xx or a damaged answer        | If it is repeatable |
    | Any other error, such as a failed condition or no right | Never              |
    """
    if failure.in_doubt:
        return repeatable
    # A cancelled transaction gives a reason for each of its writes.
    reasons = {reason.get("Code", "None") for reason in failure.document.get("CancellationReasons", ())} - {"None"}
    return (reasons or {failure.code.removesuffix("Exception")}) <= _PASSING_ERRORS


def pause_after(attempts: int) -> float:
    """It is random, so that instances which were throttled together do not return together."""
    return random.uniform(0.5, 1) * _FIRST_PAUSE * 4.0 ** (attempts - 1)


class TimeLimit:
    """The time for all the calls of one piece of work."""

    __slots__ = ("end",)

    def __init__(self, seconds: float = float("inf")) -> None:
        self.end = time.monotonic() + seconds

    @property
    def remaining(self) -> float:
        return self.end - time.monotonic()

    def for_attempt(self) -> float:
        """Where there is time for two attempts, a dead connection does not get all of it."""
        remaining = self.remaining
        return min(LONGEST_ATTEMPT, remaining, max(remaining / 2, _SHORTEST_ATTEMPT))

    @contextmanager
    def stopped(self) -> Iterator[None]:
        """For our own set-up, which says nothing about the service."""
        started = time.monotonic()
        try:
            yield
        finally:
            self.end += time.monotonic() - started


time_limit = ContextVar("time_limit", default=TimeLimit())  # noqa: B039 (An endless limit cannot change.)
