"""Calls a function that a route's author gave as an option. It may be plain or async."""

import inspect
from collections.abc import Awaitable, Callable
from typing import TypeAlias, TypeVar

from gatelet.core.request import Request
from gatelet.http.problem import Problem

T = TypeVar("T")

OfRequest: TypeAlias = Callable[[Request], T | Awaitable[T]]


async def ask(function: OfRequest[T], request: Request) -> T:
    answer = function(request)
    return await answer if inspect.isawaitable(answer) else answer


async def holds(condition: OfRequest[object], request: Request) -> bool:
    """So that `request.json()["tier"] == "gold"` is simply false for a request with no such field, or no JSON."""
    try:
        return bool(await ask(condition, request))
    except (LookupError, TypeError, AttributeError, ValueError) as error:
        if not isinstance(error, LookupError):  # It may be a slip in the condition as well as an odd request.
            request.record.fault(f"A condition raised {type(error).__name__}, and was taken not to hold.")
    except Problem as problem:
        if problem.status != 400:
            raise
    return False
