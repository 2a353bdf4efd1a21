"""Which method of which path leads to which function, on one API."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from gatelet.http.limits import METHODS
from gatelet.http.problem import Problem
from gatelet_infra.entry import Entry
from gatelet_infra.router import Router

ANY = "ANY"
_BELOW = "/{proxy+}"


class RouteKey(NamedTuple):
    method: str
    path: str
    entry: Entry


def route_keys(entries: Sequence[Entry]) -> list[RouteKey]:
    """Gives each method of each path to one function.

    API Gateway prefers a named method to ANY, but `sam local` does not. So ANY is kept for a path that is not shared.
    """
    winners = {
        (method, path): entry
        for entry in sorted(entries, key=_strength)
        for method in entry.function.routed_methods or METHODS
        for path in _paths(entry)
    }
    keys = []
    for entry in entries:
        for path in _paths(entry):
            won = [method for method in METHODS if winners.get((method, path)) is entry]
            takes_any = len(won) == len(METHODS) and not entry.function.routed_methods
            keys += [RouteKey(method, path, entry) for method in ([ANY] if takes_any else won)]
    return keys


def fallbacks(keys: Sequence[RouteKey]) -> Iterator[RouteKey]:
    """The keys that let a REST API route as an HTTP API does.

    It picks a path before it looks at the method, so a method that the path lacks would not reach a wider route.
    """
    entries = {id(key.entry.function): key.entry for key in keys}
    router = Router(entry.function for entry in entries.values())
    taken = {(key.method, key.path) for key in keys}
    for path in dict.fromkeys(key.path for key in keys if (ANY, key.path) not in taken):
        for method in METHODS:
            if (method, path) not in taken:
                # No literal segment holds a brace, so the path's parameters match only parameters.
                with suppress(Problem):
                    yield RouteKey(method, path, entries[id(router.choose(method, path))])


def _strength(entry: Entry) -> tuple[bool, bool, bool]:
    """An exact path beats a mount, then a host's own route a shared one, then a listed method any method."""
    function = entry.function
    return not function.pattern.mounts, bool(function.host), bool(function.routed_methods)


def _paths(entry: Entry) -> Iterator[str]:
    pattern = entry.function.pattern
    # API Gateway refuses /a/{id} beside /a/{name}/b, so a parameter is named after its position.
    places = enumerate(zip(pattern.segments, pattern.names, strict=True), 1)
    path = "".join(f"/{{p{position}}}" if name else f"/{segment}" for position, (segment, name) in places)
    yield path or "/"
    if pattern.mounts:  # /x/{proxy+} does not match /x.
        yield path + _BELOW
