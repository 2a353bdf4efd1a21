"""What requests are checked against, for one operation."""

from gatelet.connectors.openapi.contract import Content, Expected
from gatelet.connectors.openapi.reading.operations import Input, style_of
from gatelet.connectors.openapi.reading.rules import Rules
from gatelet.connectors.openapi.reading.shaper import Shaper
from gatelet.connectors.openapi.reading.spec import Node
from gatelet.http.bodies import is_json, media_type
from gatelet.schema.styles import FORM, MULTIPART, Parameter


class Contracts:
    def __init__(self, shaper: Shaper) -> None:
        self._shaper, self.rules = shaper, Rules(shaper)

    def expected(self, given: Input, field: str) -> Expected:
        style, explode = style_of(given.node, given.place)
        if any(map(is_json, media_in(given.node))):
            style = "json"
        parameter = Parameter(given.name, style, explode, self._shaper.layout(given.schema))
        may_be_empty = given.node["allowEmptyValue"].flag()
        return Expected(given.place, parameter, given.required, may_be_empty, self.rules.of(given.schema), field)

    def content(self, kind: str, media: Node) -> Content:
        """Only JSON and forms are read."""
        if kind not in (FORM, MULTIPART):
            return Content(self.rules.of(media["schema"]) if holds_json(kind, media, self._shaper) else None, [])
        fields = []
        for name, schema in self._shaper.shape(media["schema"]).properties.items():
            encoding, layout = media["encoding"][name], self._shaper.layout(schema)
            style, explode = style_of(encoding, "query")
            is_styled = kind == FORM and ("style" in encoding or "explode" in encoding)
            if not is_styled and layout.get("types") == ["object"]:
                style = "json"
            fields.append(Parameter(name, style, explode or kind == MULTIPART, layout))
        return Content(self.rules.of(media["schema"]), fields)


def media_in(holder: Node) -> dict[str, Node]:
    """Of a body, a response or a parameter."""
    return {media_type(kind): media for kind, media in holder["content"].members().items()}


def holds_json(kind: str, media: Node, shaper: Shaper) -> bool:
    """Some generators write */* for JSON, and some application/json for a file."""
    shape = shaper.shape(media["schema"])
    if kind in ("*/*", "application/*"):
        return shape.kind not in (None, "string")
    return is_json(kind) and shape.keywords.get("format") != "binary"
