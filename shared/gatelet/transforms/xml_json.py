"""The JSON form of XML, in both directions. docs/transforms.md has it as a table."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any, TypeAlias

from gatelet.config.options import Options
from gatelet.http.bodies import Unreadable
from gatelet.http.exact_json import as_text
from gatelet.transforms.xml_tree import BLANKS, Draft, Element, fold, is_declaration, is_name, local, require_room

TEXT, CHILDREN = "#text", "#children"

_Named: TypeAlias = tuple[str, Any]  # An element that has been read: its name and its value.


def check_lists(options: Options, hints: Sequence[str]) -> None:
    if options.strings("lists"):
        sound = all(is_name(name) for hint in hints for name in hint.split("/"))
        options.require("lists", sound, 'Use names of elements, such as "item", or "order/line" with the parent.')


class Reader:
    """From elements to values. With `nil`, XML Schema's mark for no value reads as null, and its types are left out."""

    def __init__(
        self, lists: Sequence[str] = (), *, strip: bool = False, ordered: bool = False, nil: bool = False
    ) -> None:
        self._strip, self._ordered, self._nil = strip, ordered, nil
        # A hint holds whatever prefix the sender has chosen.
        hints = [[*map(local, hint.split("/"))] for hint in lists]
        self._anywhere = {hint[0] for hint in hints if len(hint) == 1}
        self._within: dict[str, list[tuple[tuple[str, ...], str]]] = {}
        for *parents, name in (hint.split("/") for hint in lists if "/" in hint):
            self._within.setdefault(local(parents[-1]), []).append((tuple(map(local, parents)), name))

    def document(self, text: str) -> dict[str, Any]:
        """Reads each element as it ends, since a tree takes several times the memory of its values."""
        name, value = fold(text, self._named)
        return {name: value}

    def value(self, element: Element) -> Any:
        return self._folded(element, [element.name])[1]

    def _folded(self, element: Element, path: list[str]) -> _Named:
        children = [
            child if isinstance(child, str) else self._folded(child, [*path, child.name]) for child in element.children
        ]
        return self._named(path, element.attributes, children)

    def _named(self, path: list[str], attributes: dict[str, str], children: list[_Named | str]) -> _Named:
        return self._name(path[-1]), self._value(path, attributes, children)

    def _value(self, path: list[str], attributes: dict[str, str], children: list[_Named | str]) -> Any:
        if self._nil and attributes:
            marks = {name: local(name) for name in attributes if ":" in name and local(name) in ("nil", "type")}
            if any(mark == "nil" and attributes[name] in ("true", "1") for name, mark in marks.items()):
                return None
            attributes = {name: value for name, value in attributes.items() if name not in marks}
        fields = self._attributes(attributes) if attributes else {}
        elements = [child for child in children if not isinstance(child, str)]
        text = "".join([child for child in children if isinstance(child, str)])
        hints = self._within.get(local(path[-1]), ())
        listed = [name for parents, name in hints if tuple(map(local, path[-len(parents) :])) == parents]
        if not (elements or fields or listed):
            return text

        has_words = bool(text.strip(BLANKS))
        if elements and (has_words or self._ordered):
            return fields | {CHILDREN: _in_order(children, mixed=has_words)}
        if has_words or (text and not elements and not listed):
            fields[TEXT] = text
        return fields | self._by_name(elements, listed)

    def _name(self, name: str) -> str:
        return local(name) if self._strip else name

    def _attributes(self, attributes: dict[str, str]) -> dict[str, Any]:
        if not self._strip:
            return {f"@{name}": value for name, value in attributes.items()}
        kept = [name for name in attributes if not is_declaration(name)]
        uses = Counter(map(local, kept))  # Two that differ only by prefix keep it.
        return {f"@{local(name) if uses[local(name)] == 1 else name}": attributes[name] for name in kept}

    def _by_name(self, elements: list[_Named], listed: list[str]) -> dict[str, Any]:
        groups: dict[str, list[Any]] = {}
        for name, value in elements:
            groups.setdefault(name, []).append(value)
        lists = self._anywhere.union(map(local, listed))
        fields = {name: group if len(group) > 1 or local(name) in lists else group[0] for name, group in groups.items()}
        return fields | {self._name(name): [] for name in listed if local(name) not in map(local, groups)}


def _in_order(children: list[_Named | str], *, mixed: bool) -> list[Any]:
    ordered: list[Any] = []
    for is_text, run in groupby(children, lambda child: isinstance(child, str)):
        if not is_text:
            ordered += ({child[0]: child[1]} for child in run)
        elif "\n" not in (text := "".join(map(str, run))) or mixed:  # Or it is indentation.
            ordered.append(text)
    return ordered


class Writer:
    """From values to the elements of one document. `null` is the attributes of an element that has no value."""

    def __init__(self, item: str = "item", null: dict[str, str] | None = None) -> None:
        self._item, self._null = item, null or {}
        self._nodes = 0

    def document(self, value: Any, root: str | None = None) -> Draft:
        if root is None and isinstance(value, dict) and len(value) == 1:
            [(name, content)] = value.items()
            if not isinstance(content, list) and not name.startswith(("@", "#")):
                return self.element(_checked(name), content)
        return self.element(root or "root", value)

    def element(self, name: str, value: Any) -> Draft:
        attributes = {} if value is not None else self._null.copy()
        children: Iterable[Draft | str]
        if isinstance(value, dict):
            for key, content in _fields(value):
                if key.startswith("@") and content is not None:
                    attributes[_checked(key[1:])] = _text(key, content)
            children = self._children(value)
        else:
            children = self._children({self._item: value}) if isinstance(value, list) else [as_text(value)]
        self._nodes += 1 + len(attributes)
        require_room(self._nodes)
        return Draft(name, attributes, children)

    def _children(self, value: dict[str, Any]) -> Iterator[Draft | str]:
        for key, content in _fields(value):
            if key == TEXT:
                yield _text(key, content)
            elif not key.startswith("@"):
                _checked(key)
                for member in _members(content):
                    yield self.element(key, member)


def _fields(value: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """With those that are listed as its children in their place."""
    for key, content in value.items():
        if key != CHILDREN:
            yield key, content
        else:
            for member in _members(content):
                yield from _fields(member) if isinstance(member, dict) else [(TEXT, member)]


def _members(content: Any) -> list[Any]:
    return content if isinstance(content, list) else [content]


def _text(key: str, content: Any) -> str:
    if isinstance(content, dict | list):
        raise Unreadable(f"has an object or a list as {key[:60]!r}, where XML takes only text")
    return as_text(content)


def _checked(name: str) -> str:
    if not is_name(name):
        raise Unreadable(f"has the key {name[:60]!r}, which is not an XML name")
    return name
