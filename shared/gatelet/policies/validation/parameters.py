"""Parameters and headers are text. A schema sees each as the type that it asks for, where the text allows."""

from collections.abc import Iterable, Mapping
from typing import Any

from gatelet.http.exact_json import Spelled
from gatelet.policies.validation.schema import Part, alternatives
from gatelet.schema.texts import as_type
from gatelet.schema.validation.keywords import matches

_TYPE_NAMES = {bool: "boolean", int: "integer", float: "number", Spelled: "number"}
_NUMERIC_KEYWORDS = {"minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum", "multipleOf"}


def names_in(root: Part) -> list[str]:
    schemas = [part.schema for part in alternatives(root)]
    return [*{name: None for schema in schemas for key in ("required", "properties") for name in schema.get(key, ())}]


def typed(texts: Mapping[str, list[str]], root: Part, *, commas: bool = False) -> dict[str, Any]:
    """One that is repeated is a list, so a schema that wants a single value refuses it."""
    objects = [*alternatives(root)]
    found = {}
    for name, values in texts.items():
        parts = _all(Part(_schema_for(name, schema), resolver) for schema, resolver in objects)
        if "array" in (types := _types(parts)):
            items = _types(_all(Part(schema.get("items"), resolver) for schema, resolver in parts))
            members = [member.strip() for value in values for member in value.split(",")] if commas else values
            found[name] = [as_type(items, member) for member in members]
        else:
            found[name] = as_type(types, values[0]) if len(values) == 1 else values
    return found


def _schema_for(name: str, schema: dict[str, Any]) -> Any:
    by_pattern = (inner for pattern, inner in schema.get("patternProperties", {}).items() if matches(pattern, name))
    return schema.get("properties", {}).get(name, next(by_pattern, schema.get("additionalProperties")))


def _all(parts: Iterable[Part]) -> list[Part]:
    return [alternative for part in parts for alternative in alternatives(part)]


def _types(parts: list[Part]) -> set[str]:
    types: set[str] = set()
    for schema, _ in parts:
        if "type" in schema:
            types.update([schema["type"]] if isinstance(schema["type"], str) else schema["type"])
        else:
            types.update(_TYPE_NAMES.get(type(value), "") for value in schema.get("enum", [schema.get("const")]))
            types.update(["number"] if schema.keys() & _NUMERIC_KEYWORDS else [])
    return types
