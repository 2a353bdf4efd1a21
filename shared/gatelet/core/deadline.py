"""The one moment by which a request's work must be done."""

import time
from typing import NamedTuple, Self


class Deadline(NamedTuple):
    at: float  # On the monotonic clock, which is also asyncio's.

    @classmethod
    def after(cls, seconds: float) -> Self:
        return cls(time.monotonic() + seconds)

    @property
    def remaining(self) -> float:
        return max(0.0, self.at - time.monotonic())
