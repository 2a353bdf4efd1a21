"""Runs each part through a pipeline's steps by itself, and hands on the results in either order.

A part's place is a path through a tree: (2, 0) is the first part that followed from the third call.
Request order is the order of places.
"""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterable, Awaitable, Callable, Sequence
from contextlib import aclosing
from typing import NamedTuple, TypeAlias

from gatelet.compose.part import Part
from gatelet.compose.session import Exhausted, Session
from gatelet.core.handlers import answer_failure
from gatelet.core.response import Response
from gatelet.http.problem import Problem

Pending: TypeAlias = Awaitable[Response] | Response
Place: TypeAlias = tuple[int, ...]
# A step gives the part to go on with, or the parts that take its place: none, for one that it drops.
Step: TypeAlias = Callable[[Part], Awaitable[Part | list[Pending]]]
Source: TypeAlias = AsyncIterable[tuple[str | None, Pending]]


class _Event(NamedTuple):
    place: Place
    outcome: Part | int | Exception  # A number says how many parts lie directly below the place.


class Flow:
    def __init__(self, session: Session, source: Source, steps: Sequence[Step]) -> None:
        self._session, self._steps = session, steps
        self._events: asyncio.Queue[_Event] = asyncio.Queue()
        self._tasks = [session.start(self._feed(source))]
        self._unsettled = 1

    async def as_they_arrive(self) -> AsyncGenerator[Part]:
        async with aclosing(self._outcomes()) as outcomes:
            async for _, outcome in outcomes:
                if isinstance(outcome, Part):
                    yield outcome

    async def in_request_order(self) -> AsyncGenerator[Part]:
        settled: dict[Place, Part | int] = {}
        due: Place = (0,)
        async with aclosing(self._outcomes()) as outcomes:
            async for place, outcome in outcomes:
                settled[place] = outcome
                while due:
                    if isinstance(siblings := settled.get(due[:-1]), int) and due[-1] >= siblings:
                        due = (*due[:-2], due[-2] + 1) if len(due) > 1 else ()
                    elif due not in settled:
                        break
                    elif isinstance(found := settled[due], Part):
                        yield found
                        del settled[due]
                        due = (*due[:-1], due[-1] + 1)
                    else:
                        due = (*due, 0)

    async def _outcomes(self) -> AsyncGenerator[tuple[Place, Part | int]]:
        """A failure is raised as soon as it happens, whatever its place."""
        try:
            while self._unsettled:
                place, outcome = await self._events.get()
                self._unsettled -= 1
                if isinstance(outcome, Exception):
                    raise outcome
                yield place, outcome
        finally:
            for task in self._tasks:
                task.cancel()

    async def _feed(self, source: Source) -> None:
        count = 0
        try:
            async for name, pending in source:
                self._start((count,), pending, 0, name, {})
                count += 1
        except Exception as error:
            return self._events.put_nowait(_Event((), error))
        return self._events.put_nowait(_Event((), count))

    def _start(
        self, place: Place, pending: Pending, first_step: int, name: str | None, meta: dict[str, object]
    ) -> None:
        self._unsettled += 1
        self._tasks.append(task := self._session.start(self._settle(place, pending, first_step, name, meta)))
        if asyncio.iscoroutine(pending):  # Should the task be cancelled before it starts, Python would warn.
            task.add_done_callback(lambda _: pending.close())

    async def _settle(
        self, place: Place, pending: Pending, first_step: int, name: str | None, meta: dict[str, object]
    ) -> None:
        outcome: Part | int | Exception
        try:
            arrived = pending if isinstance(pending, Response) else await pending
            if not isinstance(arrived, Response):
                raise TypeError(f"A pipeline takes calls and responses, not a {type(arrived).__name__}.")
            part = arrived if isinstance(arrived, Part) else Part.of(arrived.copy())
            part.name, part.meta = name or part.name, meta | part.meta
            outcome = await self._pass(place, part, first_step)
        except Exception as error:
            outcome = error
        self._events.put_nowait(_Event(place, outcome))

    async def _pass(self, place: Place, part: Part, first_step: int) -> Part | int:
        """A failed part passes every step untouched, so no step has to think of failures."""
        if part.failed:
            return part
        part.raise_for_status()
        for number in range(first_step, len(self._steps)):
            try:
                result = await self._steps[number](part)
            except Problem as problem:
                if not part.optional or isinstance(problem, Exhausted):
                    raise
                return self._reported(part, problem)
            if isinstance(result, list):
                for index, pending in enumerate(result):
                    self._start((*place, index), pending, number + 1, part.name, part.meta)
                return len(result)
            part = result
        # Whatever status a step has given it is no failure, should a further stage look again.
        part.accepted = (part.status,)
        return part

    def _reported(self, part: Part, problem: Problem) -> Part:
        self._session.missing += 1
        part = part.replace(answer_failure(self._session.request, problem))
        part.failed = True
        return part
