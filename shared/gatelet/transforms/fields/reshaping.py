"""What `Fields` can do to a JSON value. Each is one pass, and all but `kept` work in place."""

from collections.abc import Mapping
from copy import deepcopy
from functools import cache
from typing import Any

from gatelet.http.bodies import Unreadable
from gatelet.transforms.fields.paths import Path, objects_at, shared_start, within_items

_NOTHING: Any = object()


def kept(value: Any, paths: tuple[Path, ...]) -> Any:
    if (result := _kept(value, paths)) is _NOTHING:
        raise Unreadable("is neither an object nor a list, so it has no fields to keep")
    return result


def _kept(value: Any, paths: tuple[Path, ...]) -> Any:
    """Text where a path expects an object is not what was asked for, so it goes."""
    if value is None or () in paths:
        return value
    if isinstance(value, list):
        paths = tuple(map(within_items, paths))
        return [result for item in value if (result := _kept(item, paths)) is not _NOTHING]
    if isinstance(value, dict):
        named, others = _branches(paths)
        wanted = ((key, rest) for key in value if (rest := named.get(key, others)))
        return {key: result for key, rest in wanted if (result := _kept(value[key], rest)) is not _NOTHING}
    return _NOTHING


@cache
def _branches(paths: tuple[Path, ...]) -> tuple[dict[str | None, tuple[Path, ...]], tuple[Path, ...]]:
    """How the paths go on below each key that they name, and below any other."""
    keys = {None, *(path[0].key for path in paths)}
    named = {key: tuple(path[1:] for path in paths if path[0].key in (key, None)) for key in keys}
    return named, named[None]


def drop(value: Any, paths: tuple[Path, ...]) -> None:
    if isinstance(value, list):
        # Where a * meets a list it may mean the items or their keys, and a secret must go either way.
        paths = tuple({*paths, *map(within_items, paths)})
        if () in paths:
            value.clear()
        for item in value:
            drop(item, paths)
    elif isinstance(value, dict):
        named, others = _branches(paths)
        for key in [*value]:
            if () in (rest := named.get(key, others)):
                del value[key]
            elif rest:
                drop(value[key], rest)


def limit(value: Any, path: Path, most: int) -> None:
    found = (holder[key] for holder in objects_at(value, path[:-1]) for key in path[-1].keys_in(holder))
    for items in found if path else [value]:
        if isinstance(items, list):
            del items[most:]


def rename(value: Any, parent: Path, names: Mapping[str, str]) -> None:
    """Each field keeps its place, and displaces one that already has the new name."""
    for holder in objects_at(value, parent):
        if taken := {new for old, new in names.items() if old in holder}:
            fields = [(names.get(key, key), item) for key, item in holder.items() if key in names or key not in taken]
            holder.clear()
            holder.update(fields)


def move(value: Any, source: Path, target: Path) -> None:
    """Within each object that both paths lead through."""
    shared = shared_start(source, target)
    *parents, name = (str(step.key) for step in target[shared:])
    for holder in objects_at(value, source[:shared]):
        if (moved := _take(holder, source[shared:])) is _NOTHING:
            continue
        for key in parents:
            if holder.get(key) is None:
                holder[key] = {}
            if not isinstance(holder := holder[key], dict):
                raise Unreadable(f"has no object as {key!r} to move {source[-1].key!r} into")
        holder[name] = moved


def _take(value: Any, path: Path) -> Any:
    """From a list, a list of what its items had. An object that is left empty goes too."""
    if isinstance(value, list):
        return [taken for item in value if (taken := _take(item, path)) is not _NOTHING]
    if not isinstance(value, dict) or (key := path[0].key) not in value:
        return _NOTHING
    taken = _take(value[key], path[1:]) if path[1:] else value.pop(key)
    if taken is not _NOTHING and value.get(key) == {}:
        del value[key]
    return taken


def fill(value: Any, path: Path, default: Any) -> None:
    """Makes the objects on the way, unless the path says that a list or unknown keys lie there."""
    for depth, step in enumerate(path):
        rest = path[depth + 1 :]
        if step.key is not None and not any(later.in_list or later.key is None for later in rest):
            for holder in objects_at(value, path[:depth]):
                if step.key not in holder:
                    holder[step.key] = {} if rest else deepcopy(default)
