"""Lets code that is not async, such as a worker or the tooling, call AWS."""

import asyncio
import threading
from collections.abc import Coroutine
from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")


def blocking(work: Coroutine[Any, Any, T]) -> T:
    """Waits for the work. It runs on a thread of its own, since the caller's may be running a loop already."""
    return asyncio.run_coroutine_threadsafe(work, _loop()).result()


@cache
def _loop() -> asyncio.AbstractEventLoop:
    """Pooled connections belong to a loop, so one loop serves every call."""
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, name="gatelet-aws", daemon=True).start()
    return loop
