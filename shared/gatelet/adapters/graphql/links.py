"""Finds what a relation's names stand for. Each function raises ValueError with advice."""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple, TypeAlias

from google.protobuf.descriptor import Descriptor, FieldDescriptor

from gatelet.adapters.graphql.names import Names, is_object, reachable
from gatelet.adapters.graphql.relation import Relation
from gatelet.config.options import suggestion
from gatelet.schema import kinds, plain_json
from gatelet.schema.description import Description, Method

Path: TypeAlias = tuple[FieldDescriptor, ...]

_IS_NAME = re.compile(r"(?!__)[A-Za-z_]\w*", re.ASCII).fullmatch
_KEYS = {
    FieldDescriptor.CPPTYPE_INT32,
    FieldDescriptor.CPPTYPE_INT64,
    FieldDescriptor.CPPTYPE_UINT32,
    FieldDescriptor.CPPTYPE_UINT64,
    FieldDescriptor.CPPTYPE_STRING,
}


class Link(NamedTuple):
    owner: Descriptor
    name: str
    rpc: Method
    arguments: Mapping[Path, Path]  # To a field of the request, from one of the owner.
    pick: Path

    def is_in(self, view: Description) -> bool:
        paths = (*self.arguments, *self.arguments.values(), self.pick)
        return view.hidden.isdisjoint([self.rpc.name, *(field.full_name for path in paths for field in path)])


def link(key: str, relation: Relation, names: Names) -> Link:
    """What is hidden counts here, since hiding it only takes the relation away."""
    methods = names.description.all_methods
    found = reachable([rpc.output for rpc in methods.values()], lambda kind: kind.fields)
    types = {kind.full_name: kind for kind in found if isinstance(kind, Descriptor)}
    owner_name, _, name = key.rpartition(".")
    if not (owner_name and _IS_NAME(name)):
        raise ValueError('Name a type and its new field, such as "User.posts".')
    owner = types[_full_name(owner_name, types, "type that a method returns")]
    if name in names.fields(owner):
        raise ValueError(f"{owner.full_name} has a field {name} already. Choose another name.")
    rpc = methods[_full_name(relation.method, methods, "method")]
    if not rpc.reads_only or rpc.client_streaming:
        raise ValueError(f"A query would call {rpc.name}, so it must be bound to GET and take one message.")
    arguments = {_path(rpc.input, to): _path(owner, source) for to, source in relation.arguments.items()}
    for to, source in arguments.items():
        if not _fits(to[-1], source[-1]):
            raise ValueError(f"{to[-1].full_name} cannot take the value of {source[-1].full_name}. Their types differ.")
    body = body_of(rpc)
    pick = _path(body[-1] if body else rpc.output, relation.pick) if relation.pick else ()
    return Link(owner, name, rpc, arguments, body + pick)


def body_of(rpc: Method) -> Path:
    """Plain JSON that is not an object travels in a message of one field, which a client has no use for."""
    name = rpc.bindings[0].response_body if rpc.bindings and plain_json.is_plain(rpc.output) else ""
    return (rpc.output.fields_by_name[name],) if name else ()


def is_key(field: FieldDescriptor) -> bool:
    """Whether it is text or a whole number, which services use alike for ids."""
    kind = field.message_type
    field = kind.fields[0] if kind and kind.full_name in kinds.WRAPPERS else field
    return field.cpp_type in _KEYS and field.type != field.TYPE_BYTES


def _full_name(name: str, known: Collection[str], what: str) -> str:
    """The start of a name may be left out."""
    found = [name] if name in known else sorted(each for each in known if each.endswith(f".{name}"))
    if len(found) > 1:
        raise ValueError(f"{name} could be {' or '.join(found)}. Give the full name.")
    if not found:
        as_long = {".".join(each.split(".")[-1 - name.count(".") :]) for each in known}
        raise ValueError(f"The service has no {what} by the name {name}.{suggestion(name, sorted(as_long))}")
    return found[0]


def _path(start: Descriptor | FieldDescriptor, text: str) -> Path:
    """Under either spelling. A JSON name may hold a dot itself."""
    kind = start if isinstance(start, Descriptor) else None if start.is_repeated else start.message_type
    if kind is None or not is_object(kind):
        raise ValueError(f"{start.full_name} is not one object, so it has no field {text}.")
    fields = {
        name: field
        for field in kind.fields
        if not plain_json.is_others(field)
        for name in (field.name, field.json_name)
    }
    if text in fields:
        return (fields[text],)
    first, _, rest = text.partition(".")
    if first not in fields:
        listing = f" Its fields are {', '.join(field.name for field in dict.fromkeys(fields.values())) or 'none'}."
        raise ValueError(f"{kind.full_name} has no field {first}.{suggestion(first, fields) or listing}")
    return (fields[first], *_path(fields[first], rest))


def _fits(to: FieldDescriptor, source: FieldDescriptor) -> bool:
    if source.is_repeated and not to.is_repeated:
        return False
    types = {kinds.type_name(to), kinds.type_name(source)}
    return (is_key(to) and is_key(source)) or plain_json.JSON in types or (to.type == source.type and len(types) == 1)
