"""Reads a field of a message as the value that graphql-core goes on with. Only what a query asks for is read."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, TypeAlias

from google.protobuf.descriptor import Descriptor, FieldDescriptor

from gatelet.adapters.graphql.links import Path, is_key
from gatelet.adapters.graphql.names import is_empty, is_object
from gatelet.http import bodies, exact_json
from gatelet.http.problem import Problem
from gatelet.schema import kinds
from gatelet.schema.errors import Unfit
from gatelet.schema.json_writer import JsonWriter
from gatelet.schema.plain_json import OTHERS

Read: TypeAlias = Callable[[Any], Any]

_WRITER = JsonWriter()


def message_reader(kind: Descriptor) -> Read:
    """An object stays a message."""
    return (lambda message: message) if is_object(kind) else (lambda _: True) if is_empty(kind) else _written


def field_reader(field: FieldDescriptor) -> Read:
    name = field.name
    item = message_reader(field.message_type) if field.message_type else None

    def read(message: Any) -> Any:
        if item is None:
            return _WRITER.write_field(message, field)
        return [*map(item, getattr(message, name))] if field.is_repeated else item(getattr(message, name))

    if kinds.map_entry(field):
        return lambda message: _entries(getattr(message, name))
    return (lambda message: read(message) if message.HasField(name) else None) if may_be_unset(field) else read


def path_reader(kind: Descriptor, path: Path) -> Read:
    steps = [*map(field_reader, path)] or [message_reader(kind)]

    def read(value: Any) -> Any:
        for step in steps:
            value = value if value is None or isinstance(value, Exception) else step(value)
        return value

    return read


def may_be_unset(field: FieldDescriptor) -> bool:
    return field.has_presence and not (field.containing_type and field.containing_type.GetOptions().map_entry)


def argument(message: Any, source: Path, to: FieldDescriptor) -> Any:
    """As JSON. None if the message lacks it, since a method may take an empty id to mean any."""
    for field in source:
        if not (message.HasField(field.name) if field.has_presence else _is_filled(message, field)):
            return None
        holder, message = message, getattr(message, field.name)
    if (value := _WRITER.write_field(holder, source[-1])) is None or kinds.map_entry(to):
        return value
    items = value if isinstance(value, list) and to.is_repeated else [value]
    items = [*map(exact_json.as_text, items)] if is_key(to) else items
    return items if to.is_repeated else items[0]


def others(message: Any) -> dict[str, Any]:
    """Without the nulls and empty lists that are kept there for the typed fields."""
    typed = {field.json_name for field in message.DESCRIPTOR.fields if field.name != OTHERS}
    members = exact_json.loads(getattr(message, OTHERS) or "{}")
    return {name: value for name, value in members.items() if name not in typed}


def text(body: Any) -> str:
    """Of an HttpBody."""
    try:
        return bodies.decode_text(body.data, body.content_type)
    except bodies.Unreadable as error:
        raise Problem(502, f"The body {error}. Ask for its data.") from None


def _is_filled(message: Any, field: FieldDescriptor) -> bool:
    return bool(getattr(message, field.name)) or not (field.is_repeated or is_key(field))


def _written(message: Any) -> Any:
    """graphql-core takes an exception for the failure of that one value, even in a list."""
    try:
        return _WRITER.write(message)
    except Unfit as unfit:
        return unfit


def _entries(members: Any) -> list[SimpleNamespace]:
    return [SimpleNamespace(key=key, value=members[key]) for key in sorted(members)]
