"""A query string that can be read by name and still goes on byte for byte."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from urllib.parse import quote, unquote_plus


class Query(Mapping[str, str]):
    """Immutable. Reading a repeated name gives its first value; `get_list` gives them all."""

    def __init__(self, raw: str = "") -> None:
        self.raw = raw

    @cached_property
    def _values(self) -> dict[str, list[str]]:
        values: dict[str, list[str]] = {}
        for pair in filter(None, self.raw.split("&")):
            name, _, value = pair.partition("=")
            values.setdefault(unquote_plus(name), []).append(unquote_plus(value))
        return values

    def get_list(self, name: str) -> list[str]:
        return list(self._values.get(name, ()))

    def without(self, name: str) -> "Query":
        pairs = self.raw.split("&")
        return Query("&".join(pair for pair in pairs if unquote_plus(pair.partition("=")[0]) != name))

    def adding(self, name: str, value: str) -> "Query":
        pair = f"{quote(name, safe='')}={quote(value, safe='')}"
        return Query(f"{self.raw}&{pair}" if self.raw else pair)

    def __getitem__(self, name: str) -> str:
        return self._values[name][0]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return f"<Query {', '.join(self._values)}>"
