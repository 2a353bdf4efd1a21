"""The two further functions that a route with a Queue brings: its worker, and the reader of its dead letters."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from gatelet.config.needs import needs_of
from gatelet.config.options import Mistake
from gatelet.config.piece import is_sound, parts
from gatelet.config.resources import TaskQueue
from gatelet_infra.entry import ConsumerEntry, Entry
from gatelet_infra.loading.handler import load_handler
from gatelet_infra.loading.own_code import OwnCode

if TYPE_CHECKING:
    from gatelet.connectors import Worker

# What a worker's function gets beyond its timeout, to store the result and to call back.
TIME_TO_CONCLUDE = 20

_LONGEST_TIMEOUT = 900 - TIME_TO_CONCLUDE


def load_consumers(entry: Entry, mistakes: list[Mistake]) -> list[ConsumerEntry]:
    if not (queues := entry.needs_of_kind(TaskQueue)):
        return []
    from gatelet.connectors import Queue  # Only a project that has one need have its packages.
    from gatelet.connectors.queue.dead_letters import DeadLetters

    pieces = [part for part in parts(entry.function) if isinstance(part, Queue)]
    if not is_sound(pieces):
        return []
    if len({*map(id, pieces)}) > 1:
        mistakes.append(entry.mistake("A route has one Queue. Give each adapter the same object."))
    queue = queues[0]
    needs = tuple(needs_of(DeadLetters.needs_for(queue)))
    dead_letters = ConsumerEntry(entry.folder, DeadLetters(), needs, queue=queue, title="DeadLetters")
    worker = _load_worker(entry, queue, mistakes) if queue.worker else None
    return [worker, dead_letters] if worker else [dead_letters]


def _load_worker(entry: Entry, queue: TaskQueue, mistakes: list[Mistake]) -> ConsumerEntry | None:
    from gatelet.connectors import Worker

    own = OwnCode(entry.folder, str(queue.worker).removesuffix(".py"))
    if not own.file.is_file():
        advice = (
            "Write it, with handler = Worker(your_function), or use Queue(worker=None) for one that runs elsewhere."
        )
        mistakes.append(entry.mistake(f"Its Queue has no {queue.worker} beside it. {advice}"))
        return None
    advice = "Assign the worker to the name handler: handler = Worker(your_function)."
    if not (found := load_handler(own, Worker, advice, mistakes)):
        return None
    worker = ConsumerEntry(entry.folder, *found, module=own.module, queue=queue, title="Worker")
    if is_sound(worker.function):
        mistakes += map(worker.mistake, _misfits(found[0], queue))
    return replace(worker, needs=tuple(needs_of([Worker.needs_for(queue), worker.needs])))


def _misfits(worker: "Worker", queue: TaskQueue) -> Iterator[str]:
    if worker.timeout > _LONGEST_TIMEOUT:
        yield f"On Lambda its timeout is at most {_LONGEST_TIMEOUT}. Run longer work elsewhere: Queue(worker=None)."
    if worker.queue not in (None, queue.name):
        yield f"It works for the queue of its own folder, {queue.name}. Leave out queue=."
    if queue.calls_back and not worker.callback_secret:
        yield 'Its Queue takes callbacks, which it must sign. Give it callback_secret=Secret("...").'
