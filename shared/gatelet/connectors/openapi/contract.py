"""What a running function knows of a document's operations. Each is decoded when it is first called."""

import re
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self
from urllib.parse import unquote

import msgspec

from gatelet.http import exact_json
from gatelet.http.problem import Problem
from gatelet.schema.styles import Parameter
from gatelet.schema.templates import Template

if TYPE_CHECKING:
    from gatelet.connectors.openapi.checker import Checker

_ESCAPE = re.compile("%[0-9A-Fa-f]{2}")


class Expected(NamedTuple):
    place: str
    parameter: Parameter
    required: bool
    may_be_empty: bool
    rule: Any
    field: str  # Its name in the request message's JSON, unless it is a header or a cookie.


class Content(NamedTuple):
    rule: Any  # None for a body that is not read.
    fields: list[Parameter]  # Of a form.


class Terms(NamedTuple):
    expected: list[Expected]
    contents: dict[str, Content]  # By media type or range.
    needs_body: bool
    # These are for calls.
    sends: str
    accepts: list[str]
    errors: dict[str, tuple[str, bool]]  # By status or range: a type, and whether the body is its field.


class Entry(msgspec.Struct, array_like=True):
    name: str
    verb: str
    path: str
    terms: msgspec.Raw

    @classmethod
    def of(cls, name: str, verb: str, path: str, terms: Terms) -> Self:
        return cls(name, verb, path, msgspec.Raw(exact_json.dumps(terms)))


def pack_contract(entries: list[Entry], definitions: dict[str, Any]) -> bytes:
    return exact_json.dumps([entries, definitions])


class Operation:
    def __init__(self, entry: Entry) -> None:
        self.name, self.verb, self.template, self._terms = entry.name, entry.verb, Template(entry.path), entry.terms

    @cached_property
    def terms(self) -> Terms:
        expected, contents, *others = exact_json.loads(bytes(self._terms))
        return Terms(
            [Expected(place, Parameter(*parameter), *rest) for place, parameter, *rest in expected],
            {kind: Content(rule, [Parameter(*each) for each in fields]) for kind, (rule, fields) in contents.items()},
            *others,
        )


class Contract:
    def __init__(self, packed: bytes) -> None:
        entries, self._definitions = msgspec.json.decode(packed, type=tuple[list[Entry], msgspec.Raw])
        self.operations = {entry.name: Operation(entry) for entry in entries}
        self._ranked = sorted(self.operations.values(), key=lambda each: (each.template.vagueness, each.verb == "GET"))

    @cached_property
    def checker(self) -> "Checker":
        from gatelet.connectors.openapi.checker import Checker

        return Checker(exact_json.loads(bytes(self._definitions)))

    def find(self, verb: str, path: str) -> tuple[Operation, list[str]]:
        """With the texts of its variables."""
        matches = [*self._at(_ESCAPE.sub(_unescaped, path))]
        found = next((match for match in matches if _takes(match[0], verb)), None)
        if not matches:
            raise Problem(404, "The API has no operation at this path.")
        if not found:
            listed = ", ".join(sorted({operation.verb for operation, _ in matches}))
            raise Problem(405, f"This path takes {listed}.", headers={"allow": listed})
        # Many servers decode a path before they route it.
        if "%2f" in path.lower():
            decoded = _ESCAPE.sub(_unescaped, re.sub("%2[Ff]", "/", path))
            if any(_takes(other, verb) for other, _ in self._at(decoded)):
                raise Problem(400, "With its slashes decoded, the path is that of another operation.")
        return found

    def _at(self, path: str) -> Iterator[tuple[Operation, list[str]]]:
        for operation in self._ranked:
            if (values := operation.template.match(path)) is not None:
                yield operation, [*values.values()]


def _takes(operation: Operation, verb: str) -> bool:
    return operation.verb == verb or (verb, operation.verb) == ("HEAD", "GET")


def _unescaped(escape: re.Match[str]) -> str:
    """A server reads /%61dmin as /admin, and so must we."""
    letter = unquote(escape[0], errors="replace")
    return letter if "!" <= letter <= "~" and letter not in "%/?#" else escape[0].upper()
