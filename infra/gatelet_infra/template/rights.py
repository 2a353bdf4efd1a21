"""What a role may do, as few IAM statements that allow exactly that."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import Any

_EVERY_KEY = "*"


class Rights:
    def __init__(self) -> None:
        self._keys: dict[tuple[Hashable, str], set[str]] = defaultdict(set)

    def allow(self, actions: Iterable[str], resource: Hashable, keys: str | None = None) -> None:
        """`keys` is a pattern that confines the actions to some of a table's items."""
        for action in actions:
            self._keys[resource, action].add(keys or _EVERY_KEY)

    def forget(self, resource: Hashable) -> None:
        for place in [place for place in self._keys if place[0] == resource]:
            del self._keys[place]

    def statements(self) -> list[dict[str, Any]]:
        """Joins actions that have the same resource and keys, then resources that have the same actions and keys."""
        actions = defaultdict(list)
        for (resource, action), keys in self._keys.items():
            actions[resource, () if _EVERY_KEY in keys else tuple(sorted(keys))].append(action)
        resources = defaultdict(list)
        for (resource, patterns), names in actions.items():
            resources[tuple(sorted(names)), patterns].append(resource)
        return [
            statement(names, _one_or_all(listed), _confined_to(patterns))
            for (names, patterns), listed in resources.items()
        ]


def statement(actions: Iterable[str], resource: Any, condition: Any = None) -> dict[str, Any]:
    allowed = {"Effect": "Allow", "Action": _one_or_all(list(actions)), "Resource": resource}
    return allowed | ({"Condition": condition} if condition else {})


def policy(statements: list[dict[str, Any]]) -> dict[str, Any]:
    return {"Version": "2012-10-17", "Statement": statements}


def _confined_to(patterns: tuple[str, ...]) -> object:
    return {"ForAllValues:StringLike": {"dynamodb:LeadingKeys": list(patterns)}} if patterns else None


def _one_or_all(values: list[Any]) -> Any:
    return values[0] if len(values) == 1 else values
