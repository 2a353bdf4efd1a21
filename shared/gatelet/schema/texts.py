"""A URL, a header and a form hold only text. A schema sees it as the type that it asks for, where the text allows."""

import re
from collections.abc import Collection
from typing import Any, TypedDict

from gatelet.http.exact_json import Spelled

_INTEGER = re.compile(r"-?[0-9]{1,100}")
_NUMBER = re.compile(r"-?[0-9]{1,100}(\.[0-9]{1,100})?([eE][+-]?[0-9]{1,2})?")


class Layout(TypedDict, total=False):
    """The types that a schema asks for."""

    types: list[str]
    items: "Layout"
    properties: dict[str, "Layout"]
    others: "Layout"


def as_type(types: Collection[str], text: str) -> Any:
    if ("integer" in types or "number" in types) and _INTEGER.fullmatch(text):
        return int(text)
    if "number" in types and _NUMBER.fullmatch(text):
        return Spelled(text)
    if "boolean" in types and text.lower() in ("true", "false"):
        return text.lower() == "true"
    return text


def laid_out(layout: Layout, texts: Any) -> Any:
    """`texts` is a text, or lists and dicts of them."""
    types = layout.get("types", ())
    if "array" in types and isinstance(texts, dict) and all(map(_INTEGER.fullmatch, texts)):
        texts = [texts[index] for index in sorted(texts, key=int)]
    if isinstance(texts, dict):
        known, others = layout.get("properties", {}), layout.get("others", {})
        return {name: laid_out(known.get(name, others), member) for name, member in texts.items()}
    if isinstance(texts, list) or "array" in types:
        return [laid_out(layout.get("items", {}), item) for item in (texts if isinstance(texts, list) else [texts])]
    return as_type(types, texts)
