"""The types of arguments, and how their values become a method's request."""

from collections.abc import Mapping
from typing import Any

from google.protobuf.descriptor import Descriptor, FieldDescriptor
from graphql import (
    GraphQLArgument,
    GraphQLBoolean,
    GraphQLInputField,
    GraphQLInputObjectType,
    GraphQLList,
    GraphQLNonNull,
)

from gatelet.adapters.graphql import scalars
from gatelet.adapters.graphql.links import Path
from gatelet.adapters.graphql.names import PLACEHOLDER, is_empty, is_object
from gatelet.adapters.graphql.view import OTHERS_DOC, PLACEHOLDER_DOC, View
from gatelet.http import exact_json
from gatelet.schema import kinds
from gatelet.schema.description import Method, new_message
from gatelet.schema.errors import Unfit
from gatelet.schema.json_reader import JsonReader
from gatelet.schema.plain_json import OTHERS

_WHOLE = "input"  # The one argument of a method that takes a stream or a scalar.
_READER = JsonReader()


class Inputs:
    def __init__(self, view: View) -> None:
        self._view = view
        self._types: dict[Descriptor, GraphQLInputObjectType] = {}

    def arguments(self, rpc: Method, without: list[FieldDescriptor]) -> dict[str, GraphQLArgument]:
        if rpc.client_streaming:
            return {_WHOLE: GraphQLArgument(GraphQLNonNull(GraphQLList(_member_type(self._of_message(rpc.input)))))}
        if not is_object(rpc.input):
            return {} if is_empty(rpc.input) else {_WHOLE: GraphQLArgument(self._of_message(rpc.input))}
        fields = {name: field for name, field in self._view.fields(rpc.input).items() if field not in without}
        arguments = {name: self._argument(name, field) for name, field in fields.items()}
        if self._view.has_others(rpc.input):
            arguments[OTHERS] = GraphQLArgument(scalars.JSON, description=OTHERS_DOC)
        return arguments

    def messages(self, rpc: Method, arguments: dict[str, Any], bound: Mapping[Path, Any]) -> list[Any]:
        """`bound` holds the JSON values that a relation supplies."""
        try:
            if rpc.client_streaming:
                return [self._read(rpc.input, item, _WHOLE, index) for index, item in enumerate(arguments[_WHOLE])]
            if not is_object(rpc.input):
                return [self._read(rpc.input, arguments.get(_WHOLE), _WHOLE)]
            members = self._json(rpc.input, arguments)
            for (*outer, last), value in bound.items():
                inner = members
                for field in outer:
                    inner = inner.setdefault(field.json_name, {})
                inner[last.json_name] = value
            return [_READER.read(rpc.input, members)]
        except Unfit as unfit:
            raise unfit.from_client() from None

    def _argument(self, name: str, field: FieldDescriptor) -> GraphQLArgument:
        """Fields further in are never required: an update may leave them out, and JSON may want a null."""
        kind = self._of_field(field)
        is_required = self._view.description.note(field.full_name).get("required")
        return GraphQLArgument(GraphQLNonNull(kind) if is_required else kind, description=self._view.about(name, field))

    def _of_field(self, field: FieldDescriptor) -> Any:
        item = self._of_message(field.message_type) if field.message_type else self._view.leaf(field)
        return GraphQLList(_member_type(item)) if field.is_repeated else item

    def _of_message(self, kind: Descriptor) -> Any:
        if not is_object(kind):
            return scalars.of_message(kind)
        if kind not in self._types:
            self._types[kind] = GraphQLInputObjectType(
                self._view.names.inputs[kind], lambda: self._fields(kind), description=self._view.doc(kind.full_name)
            )
        return self._types[kind]

    def _fields(self, kind: Descriptor) -> dict[str, GraphQLInputField]:
        if kind.GetOptions().map_entry:
            return {field.name: GraphQLInputField(_member_type(self._of_field(field))) for field in kind.fields}
        fields = {
            name: GraphQLInputField(self._of_field(field), description=self._view.about(name, field))
            for name, field in self._view.fields(kind).items()
        }
        if self._view.has_others(kind):
            fields[OTHERS] = GraphQLInputField(scalars.JSON, description=OTHERS_DOC)
        return fields or {PLACEHOLDER: GraphQLInputField(GraphQLBoolean, description=PLACEHOLDER_DOC)}

    def _read(self, kind: Descriptor, value: Any, *path: str | int) -> Any:
        try:
            if is_empty(kind) or (value is None and scalars.of_message(kind) is not scalars.JSON):
                return new_message(kind)
            return _READER.read(kind, self._json(kind, value))
        except Unfit as unfit:
            raise unfit.within(*path) from None

    def _json(self, kind: Descriptor | None, value: Any) -> Any:
        """The value as the JSON mapping spells it."""
        if kind is None or value is None:
            return value
        if not is_object(kind):
            return ({} if value else None) if is_empty(kind) else value
        fields, members = self._view.names.fields(kind), {}
        for name, member in value.items():
            try:
                if field := fields.get(name):
                    members[field.json_name] = self._member(field, member)
                elif name == OTHERS and member is not None:
                    members |= self._others(kind, member)
            except Unfit as unfit:
                raise unfit.within(name) from None
        return members

    def _member(self, field: FieldDescriptor, value: Any) -> Any:
        if value is None or not field.is_repeated:
            return self._json(field.message_type, value)
        items = []
        for index, item in enumerate(value):
            try:
                items.append(self._json(field.message_type, item))
            except Unfit as unfit:
                raise unfit.within(index) from None
        return _as_map(items) if kinds.map_entry(field) else items

    def _others(self, kind: Descriptor, members: Any) -> dict[str, Any]:
        if not isinstance(members, dict):
            raise Unfit("must be an object")
        for name, field in self._view.fields(kind).items():
            if field.json_name in members:
                raise Unfit(f"belongs in the field {name}", field.json_name)
        hidden = {field.json_name for field in kind.fields if field.full_name in self._view.description.hidden}
        return {name: value for name, value in members.items() if name not in hidden}


def _member_type(kind: Any) -> Any:
    """In a list or a map, only JSON can be null."""
    return kind if kind is scalars.JSON else GraphQLNonNull(kind)


def _as_map(entries: list[dict[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for index, entry in enumerate(entries):
        if (key := exact_json.as_text(entry["key"])) in members:
            raise Unfit("is given twice", index, "key")
        members[key] = entry.get("value")
    return members
