"""Runs a worker's function once, within its time limit."""

import asyncio
import inspect
import signal
import threading
import time
import traceback
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

from gatelet.config.options import is_async
from gatelet.connectors.queue.task import Stop, Task
from gatelet.http import exact_json
from gatelet.http.bodies import Unreadable
from gatelet.http.limits import TASK_DOCUMENT, size_in_words


def attempt(work: Callable[[Task], Any], task: Task, seconds: float, loop: asyncio.AbstractEventLoop) -> bytes | Stop:
    """Gives the result as JSON, or else why there is none."""
    started = time.monotonic()
    try:
        if is_async(work):
            result = work(task)
        else:
            with _alarm(seconds):
                result = work(task)
        if inspect.isawaitable(result):
            result = loop.run_until_complete(_within(started + seconds - time.monotonic(), result))
    except (Stop, Exception, BaseExceptionGroup, asyncio.CancelledError) as error:
        return _as_stop(error)
    return _encoded(result)


def _as_stop(error: BaseException) -> Stop:
    while isinstance(error, BaseExceptionGroup):  # From an asyncio.TaskGroup.
        error = error.exceptions[0]
    if isinstance(error, Stop):
        return error
    return Stop("The worker failed. Its log has the cause.", fault="".join(traceback.format_exception(error)))


def _encoded(result: Any) -> bytes | Stop:
    """Another attempt would give the same, so these failures are final."""
    try:
        data = exact_json.dumps(result)
        if len(data) <= TASK_DOCUMENT:
            exact_json.loads(data)  # What the route could not read must not pass for a success.
            return data
        error = f"The result takes {len(data):,} bytes as JSON, and the limit is {size_in_words(TASK_DOCUMENT)}."
        return Stop(error, final=True, fault=error)
    except (Unreadable, TypeError, ValueError, RecursionError) as error:
        return Stop("The worker's result does not fit JSON. Its log has the cause.", final=True, fault=repr(error))


def _out_of_time(*_: object) -> NoReturn:
    raise Stop("The worker ran out of time.", fault="The function did not end within the Worker's timeout.")


async def _within(seconds: float, result: Awaitable[Any]) -> Any:
    try:
        async with asyncio.timeout(seconds) as limit:
            return await result
    except TimeoutError:
        if limit.expired():
            _out_of_time()
        raise


@contextmanager
def _alarm(seconds: float) -> Iterator[None]:
    """Only a signal can stop a plain function, and only the main thread gets signals."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGALRM, _out_of_time)
    timer = signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, *timer)
        signal.signal(signal.SIGALRM, handler)
