"""Clears from messages what a view hides."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from google.protobuf.descriptor import Descriptor, FieldDescriptor
from google.protobuf.message import DecodeError

from gatelet.http import exact_json
from gatelet.http.bodies import Unreadable
from gatelet.http.limits import MESSAGE_NESTING
from gatelet.intermediaries.filter.catalog import Catalog, fields_of, item_of
from gatelet.schema import kinds, plain_json
from gatelet.schema.description import Description, new_message
from gatelet.schema.errors import Detail, Unfit


class Plan(NamedTuple):
    """What there is to do in one type of message."""

    clear: list[FieldDescriptor]
    enter: list[FieldDescriptor]
    has_others: bool


class Sieve:
    """Its methods raise Unfit."""

    def __init__(self, view: Description, catalog: Catalog) -> None:
        self._view, self._hidden = view, view.hidden
        self._idle = not (affected := catalog.containing(view.hidden))
        # An Any may hold whatever is hidden.
        self._clean = catalog.types.keys() - affected - catalog.containing([kinds.ANY])
        self._plans: dict[Descriptor, Plan] = {}

    def must_read(self, kind: Descriptor) -> bool:
        return not (self._idle or kind.full_name in self._clean)

    def sift(self, message: Any, depth: int = 0) -> None:
        # A value that protobuf cannot place, such as a new member of a closed enum, is kept among these.
        message.DiscardUnknownFields()
        if not self._keeps(message, depth):
            message.Clear()

    def sift_details(self, details: Sequence[Detail]) -> list[Detail]:
        """The error must get through, so a detail that cannot be read is only dropped."""
        kept = []
        for detail in details:
            with suppress(Unfit):
                if (value := self._repacked(detail, 0)) is not None:
                    kept.append(detail._replace(value=value))
        return kept

    def _keeps(self, message: Any, depth: int) -> bool:
        """Clears it. False is for an Any that must go altogether."""
        kind = message.DESCRIPTOR
        if kind.full_name == kinds.ANY:
            if (value := self._repacked(message, depth)) is not None:
                message.value = value
            return value is not None
        plan = self._plans.get(kind) or self._plan(kind)
        for field in plan.clear:
            _clear(message, field)
        for field in plan.enter:
            self._enter(message, field, depth + 1)
        if plan.has_others and getattr(message, plain_json.OTHERS):
            self._sift_others(message)
        return True

    def _enter(self, message: Any, field: FieldDescriptor, depth: int) -> None:
        value = message.Extensions[field] if field.is_extension else getattr(message, field.name)
        if not field.is_repeated:
            is_set = message.HasExtension(field) if field.is_extension else message.HasField(field.name)
            if is_set and not self._keeps(value, depth):
                _clear(message, field)
        elif value:
            places = [*value] if kinds.map_entry(field) else range(len(value) - 1, -1, -1)
            for place in places:
                if not self._keeps(value[place], depth):
                    del value[place]

    def _repacked(self, packed: Detail, depth: int) -> bytes | None:
        if self._idle or not (packed.type_url or packed.value):
            return packed.value
        kind = kinds.find_packed(packed.type_url, self._view.pool)
        if kind is None or kind.full_name in self._hidden or kind.GetOptions().map_entry:
            return None
        if not self.must_read(kind):
            return packed.value
        if depth > MESSAGE_NESTING:
            raise Unfit(f"is nested more than {MESSAGE_NESTING} levels deep")
        message = new_message(kind)
        try:
            message.MergeFromString(packed.value)
        except DecodeError:
            return None
        message.DiscardUnknownFields()
        return message.SerializePartialToString() if self._keeps(message, depth + 1) else None

    def _sift_others(self, message: Any) -> None:
        """A hidden field's null is kept here, and many servers would read "VIN" as "vin"."""
        kind = message.DESCRIPTOR
        try:
            others = exact_json.loads(getattr(message, plain_json.OTHERS))
        except Unreadable:
            others = None
        if not isinstance(others, dict):
            raise Unfit("must hold a JSON object", plain_json.OTHERS)
        shown = {field.json_name for field in self._view.fields(kind)}
        hidden = {_folded(field.json_name) for field in self._plans[kind].clear}
        is_open = kind.fields_by_name[plain_json.OTHERS].full_name not in self._hidden
        kept = {
            name: value
            for name, value in others.items()
            if (value in (None, [], {}) if name in shown else is_open and _folded(name) not in hidden)
        }
        if not kept:
            message.ClearField(plain_json.OTHERS)
        elif len(kept) < len(others):
            setattr(message, plain_json.OTHERS, exact_json.dumps(kept).decode())

    def _plan(self, kind: Descriptor) -> Plan:
        fields = fields_of(kind)
        typed = [field for field in fields if not plain_json.is_others(field)]
        clear = [field for field in typed if field.full_name in self._hidden]
        inner = {field: item_of(field).message_type for field in typed if field not in clear}
        enter = [field for field, held in inner.items() if held and self.must_read(held)]
        return self._plans.setdefault(kind, Plan(clear, enter, len(typed) < len(fields)))


def _clear(message: Any, field: FieldDescriptor) -> None:
    if field.is_extension:
        message.ClearExtension(field)
    else:
        message.ClearField(field.name)


def _folded(name: str) -> str:
    return re.sub(r"[-_]", "", name).casefold()
