"""A document's operations, with their names, parameters and bodies."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from gatelet.config.options import suggestion
from gatelet.connectors.openapi.reading import names
from gatelet.connectors.openapi.reading.spec import Node, Spec
from gatelet.core.identity import HEADER_PREFIX
from gatelet.http.headers import HOP_BY_HOP, PROXY_CLAIMS, is_token
from gatelet.http.paths import has_dot_segment
from gatelet.schema.templates import Template

_VERBS = ("get", "put", "post", "delete", "options", "head", "patch", "trace")
_OF_A_PATH = (*_VERBS, "$ref", "summary", "description", "servers", "parameters")
_STYLES = {
    "path": ("simple", "label", "matrix"),
    "query": ("form", "spaceDelimited", "pipeDelimited", "deepObject"),
    "header": ("simple",),
    "cookie": ("form",),
}
# OpenAPI says to ignore the first three. The others are the gateway's to send.
_NOT_THE_CLIENTS = re.compile(
    f"accept|content-type|authorization|host|content-length|{HEADER_PREFIX}.*|{HOP_BY_HOP.pattern}|{PROXY_CLAIMS.pattern}"
).fullmatch
_VARIABLE = re.compile(r"\{([^{}]*)\}")


@dataclass(frozen=True)
class Input:
    """A parameter."""

    name: str
    place: str
    node: Node

    @property
    def required(self) -> bool:
        return self.place == "path" or self.node["required"].flag()

    @property
    def schema(self) -> Node:
        return next(iter(self.node["content"].members().values()), self.node)["schema"]


@dataclass(frozen=True)
class Operation:
    verb: str
    written_path: str
    node: Node
    shared: Node  # The parameters of its path.

    @property
    def path(self) -> str:
        """Some documents tell two operations on one path apart by a fragment, which no client sends."""
        return self.written_path.partition("#")[0]

    @cached_property
    def inputs(self) -> list[Input]:
        found = {}
        for node in (each.resolved() for listed in (self.shared, self.node["parameters"]) for each in listed.items()):
            name, place = node["name"].text(), node["in"].text()
            if place not in _STYLES or not name:
                raise node.wrong(f"A parameter has a name, and is `in` one of {', '.join(_STYLES)}.")
            if place == "header" and not is_token(name):
                raise node["name"].wrong("This is not a header's name.")
            found[place, name.lower() if place == "header" else name] = Input(name, place, node)
        variables = _VARIABLE.findall(self.path)
        # Many documents forget to declare one, or keep one too many. Both at once are a slip that would lose a schema.
        spare = [each for each in found.values() if each.place == "path" and each.name not in variables]
        if spare and (lacking := [name for name in variables if ("path", name) not in found]):
            raise spare[0].node["name"].wrong(f"{self.path} has no {{{spare[0].name}}}. Did you mean {lacking[0]}?")
        untold = Node(self.node.document, (*self.node.path, "parameters", "path"), None, self.node.spec)
        in_path = [found.get(("path", name)) or Input(name, "path", untold) for name in variables]
        keys = _key_headers(self.node.spec)
        ours = {
            (place, name) for place, name in found if place == "header" and (name in keys or _NOT_THE_CLIENTS(name))
        }
        return [*in_path, *(each for key, each in found.items() if key[0] != "path" and key not in ours)]

    @cached_property
    def fields(self) -> dict[Input, str]:
        """What each parameter of the path and the query is called in JSON."""
        found: dict[Input, str] = {}
        for place in ("query", "path"):
            for each in (each for each in self.inputs if each.place == place):
                found[each] = names.fresh(each.name, found.values())
        return {each: found[each] for each in self.inputs if each in found}

    @cached_property
    def template(self) -> Template:
        """With the names of fields for its variables."""
        if re.search(r"[*?]", self.path) or has_dot_segment(self.path):
            raise self.node.wrong('A path holds no "*", no query and no "." or ".." segment.')
        if len({*(variables := _VARIABLE.findall(self.path))}) < len(variables):
            raise self.node.wrong("A parameter stands in its path twice. Give each a name of its own.")
        spelled = names.field_names(self.fields.values())
        fields = {each.name: spelled[name] for each, name in self.fields.items() if each.place == "path"}
        try:
            return Template(_VARIABLE.sub(lambda variable: f"{{{fields[variable[1]]}}}", self.path))
        except ValueError as error:
            raise self.node.wrong(str(error)) from None

    @property
    def body(self) -> Node:
        return self.node["requestBody"].resolved()

    @property
    def responses(self) -> dict[str, Node]:
        listed = self.node["responses"].members().items()
        return {status.upper(): each.resolved() for status, each in listed if not status.startswith("x-")}


def operations_in(spec: Spec) -> Iterator[Operation]:
    for path, item in spec.root["paths"].members().items():
        members = {} if path.startswith("x-") else item.resolved().members() | item.members()
        for name, node in members.items():
            if name in _VERBS:
                yield Operation(name.upper(), path, node, members.get("parameters") or item["parameters"])
            elif name not in _OF_A_PATH and not name.startswith("x-"):
                raise node.wrong(f"A path has no {name}.{suggestion(name.lower(), _OF_A_PATH)}")


def method_names(operations: list[Operation], package: str) -> dict[Operation, tuple[str, str]]:
    """Each one's service and method. Those that would share a name all lose it, so that no selector changes its aim."""
    by_path = {each: names.pascal(each.verb.lower() + _VARIABLE.sub(r" by \1 ", each.path)) for each in operations}
    ids = {each: each.node["operationId"].text() for each in operations}
    wanted = {each: names.pascal(id) if re.search("[A-Za-z]", id) else by_path[each] for each, id in ids.items()}
    uses = Counter(wanted.values())
    taken: set[str] = set()
    found = {}
    for each in sorted(operations, key=lambda each: (each.path, each.verb)):
        name = wanted[each] if uses[wanted[each]] == 1 else f"{wanted[each]}_{by_path[each]}"
        taken.add(name := names.fresh(name, taken))
        tag = next((str(tag.value) for tag in each.node["tags"].items()), "")
        found[each] = f"{names.pascal(tag if re.search('[A-Za-z]', tag) else package)}Service", name
    return found


def style_of(node: Node, place: str) -> tuple[str, bool]:
    """And whether it is exploded. `node` is a parameter, or the encoding of a form's field."""
    if (style := node["style"].text(_STYLES[place][0])) not in _STYLES[place]:
        raise node["style"].wrong(f"In a {place}, the style is {' or '.join(_STYLES[place])}.")
    return style, node["explode"].flag(style == "form")


def _key_headers(spec: Spec) -> set[str]:
    """Those that carry the back end's own keys, which `Http(auth=...)` adds."""
    schemes = (each.resolved() for each in spec.root["components"]["securitySchemes"].members().values())
    return {scheme["name"].text().lower() for scheme in schemes if scheme["in"].text() == "header"}
