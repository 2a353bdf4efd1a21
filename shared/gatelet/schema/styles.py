"""How OpenAPI spells a value in a path, a query, a header, a cookie or a form. All text here is percent-decoded."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias
from urllib.parse import parse_qsl

from gatelet.http import exact_json
from gatelet.http.bodies import Unreadable
from gatelet.http.limits import MESSAGE_NESTING
from gatelet.schema.errors import Unfit
from gatelet.schema.texts import Layout, laid_out

Pairs: TypeAlias = dict[str, list[str]]

FORM = "application/x-www-form-urlencoded"
MULTIPART = "multipart/form-data"
ABSENT: Any = object()

_DELIMITERS = {"spaceDelimited": " ", "pipeDelimited": "|"}
_STEPS = re.compile(r"(\[[^][]*\])+").fullmatch


class Parameter(NamedTuple):
    """Its methods raise Unfit, with a path that starts below the parameter."""

    name: str
    style: str  # One of OpenAPI's, or "json".
    explode: bool
    layout: Layout

    @property
    def is_spread(self) -> bool:
        """Whether its properties stand in a query under their own names."""
        return self._kind == "object" and self.explode and self.style not in ("deepObject", "json")

    def read(self, text: str) -> Any:
        """From a path or a header."""
        if self.style == "matrix":
            pairs = grouped(piece.partition("=")[::2] for piece in _after(";", text).split(";"))
            if (value := self.take(pairs)) is ABSENT or pairs:
                raise Unfit(f"must be written as ;{self.name}=value")
            return value
        return self._value(_after(".", text) if self.style == "label" else text, assigns=self.explode)

    def take(self, pairs: Pairs) -> Any:
        """Removes what is its own. A spread one takes its turn last, since it may want all that is left."""
        if self.style == "deepObject" and (nested := self._take_nested(pairs)):
            return laid_out(self.layout, nested)
        if self.is_spread:
            known = self.layout.get("properties", {})
            names = [name for name in pairs if name in known or not known or "others" in self.layout]
            return laid_out(self.layout, {name: _sole(pairs.pop(name)) for name in names}) if names else ABSENT
        if not (texts := pairs.pop(self.name, None)):
            return ABSENT
        if self._kind == "array" and self.explode and self.style != "json":
            return laid_out(self.layout, texts)
        if texts[1:]:
            raise Unfit("is given twice")
        return laid_out(self.layout, texts[0]) if self.style == "deepObject" else self._value(texts[0])

    def write(self, value: Any) -> str:
        """For a path."""
        if self.style == "matrix":
            pairs = [(_without(";=", name), _without(";", text)) for name, text in self.pairs(value)]
            return "".join(f";{name}={text}" if text else f";{name}" for name, text in pairs)
        return "." * (self.style == "label") + self._text(value, assigns=self.explode)

    def pairs(self, value: Any) -> list[tuple[str, str]]:
        """For a query or a form."""
        if self.style == "deepObject":
            return [*_nested_pairs(self.name, value)]
        if self.style == "json" or not self.explode:
            return [(self.name, self._text(value))]
        members = value.items() if isinstance(value, dict) else [(self.name, value)]
        return [(name, exact_json.as_text(item)) for name, held in members for item in _listed(held)]

    @property
    def _kind(self) -> str:
        types = self.layout.get("types", ())
        return "array" if "array" in types else "object" if {*types} - {"null"} == {"object"} else "scalar"

    @property
    def _delimiter(self) -> str:
        return "." if self.style == "label" and self.explode else _DELIMITERS.get(self.style, ",")

    def _value(self, text: str, *, assigns: bool = False) -> Any:
        if self.style == "json":
            try:
                return exact_json.loads(text.encode(errors="surrogateescape"))
            except Unreadable as error:
                raise Unfit(str(error)) from None
        items = text.split(self._delimiter) if text else []
        if self._kind != "object":
            return laid_out(self.layout, items if self._kind == "array" else text)
        if not all("=" in item for item in items) if assigns else len(items) % 2:
            raise Unfit("must have a value for each name")
        pairs = (item.partition("=")[::2] for item in items) if assigns else zip(items[::2], items[1::2], strict=True)
        return laid_out(self.layout, {name: _sole(texts) for name, texts in grouped(pairs).items()})

    def _text(self, value: Any, *, assigns: bool = False) -> str:
        if self.style == "json":
            return exact_json.dumps(value).decode()
        if isinstance(value, dict) and assigns:
            value = [f"{_without('=', name)}={exact_json.as_text(member)}" for name, member in value.items()]
        elif isinstance(value, dict):
            value = [item for pair in value.items() for item in pair]
        if not isinstance(value, list):
            return exact_json.as_text(value)
        return self._delimiter.join(_without(self._delimiter, exact_json.as_text(item)) for item in value)

    def _take_nested(self, pairs: Pairs) -> Any:
        top: dict[str, Any] = {}
        for name in [name for name in pairs if name.startswith(self.name) and _STEPS(name, len(self.name))]:
            steps = name[len(self.name) :].removesuffix("[]").replace("]", "").split("[")
            if len(steps) > MESSAGE_NESTING:
                raise Unfit(f"is nested more than {MESSAGE_NESTING} levels deep")
            owner: Any = top
            for step in steps[:-1]:
                owner = owner.setdefault(step, {}) if isinstance(owner, dict) else None
            if not isinstance(owner, dict) or steps[-1] in owner:
                raise Unfit("is given twice", *steps[1:])
            owner[steps[-1]] = pairs.pop(name) if name.endswith("[]") else _sole(pairs.pop(name))
        if top and self.name in pairs:
            raise Unfit("is given twice")
        return top.get("")


def grouped(pairs: Iterable[tuple[str, str]]) -> Pairs:
    found: Pairs = {}
    for name, text in pairs:
        found.setdefault(name, []).append(text)
    return found


def pairs_in(query: str) -> Pairs:
    return grouped(parse_qsl(query, keep_blank_values=True, errors="surrogateescape"))


def read_form(fields: Sequence[Parameter], pairs: Pairs) -> dict[str, Any]:
    """What no field takes stays text."""
    members = {}
    for field in sorted(fields, key=lambda field: field.is_spread):
        try:
            if (value := field.take(pairs)) is not ABSENT:
                members[field.name] = value
        except Unfit as unfit:
            raise unfit.within(field.name) from None
    return {name: _sole(texts) for name, texts in pairs.items()} | members


def _nested_pairs(name: str, value: Any) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for key, member in value.items():
            yield from _nested_pairs(f"{name}[{_without('[]', key)}]", member)
    elif isinstance(value, list):
        for index, item in enumerate(value):
            yield from _nested_pairs(f"{name}[{index}]" if isinstance(item, dict | list) else f"{name}[]", item)
    else:
        yield name, exact_json.as_text(value)


def _without(marks: str, text: str) -> str:
    """Escaping would not do, since most servers decode a value before they split it."""
    if mark := next((mark for mark in marks if mark in text), None):
        raise Unfit(f'must not hold "{mark}", which parts its members')
    return text


def _after(mark: str, text: str) -> str:
    if not text.startswith(mark):
        raise Unfit(f'must start with "{mark}"')
    return text[1:]


def _sole(texts: list[str]) -> str | list[str]:
    """A repeated one stays a list, so a schema that wants a single value refuses it."""
    return texts if texts[1:] else texts[0]


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
