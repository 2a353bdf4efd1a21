"""Gathers what adapters need from descriptors, comments and a service config. It runs at build time."""

import graphlib
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from google.api import annotations_pb2, field_behavior_pb2, http_pb2
from google.protobuf.descriptor_pb2 import FileDescriptorProto

from gatelet.config.options import ConfigError, Mistake, suggestion
from gatelet.connectors.grpc.protoc import compile_protos, read_set
from gatelet.schema.description import Binding, Description, Note, pack
from gatelet.schema.documents import Document
from gatelet.schema.errors import Unfit
from gatelet.schema.json_reader import JsonReader

_CHILDREN = ("message_type", "nested_type", "enum_type", "field", "value", "service", "method")


def describe(
    folder: Path, protos: Sequence[str], include: Sequence[str], descriptor_set: str | None, service_config: str | None
) -> bytes:
    source = folder / (descriptor_set or protos[0])
    if descriptor_set:
        found = read_set(source)
        # An imported service, such as Google's Operations, is not this back end's.
        own = [file for file in found.file if file.service and not file.name.startswith("google/")] or found.file
        served = {file.name: descriptor_set for file in own}
    else:
        found, served = compile_protos(protos, include, folder)
    files = _in_import_order(found.file, source)
    notes: dict[str, Note] = {}
    for file in files:
        notes.update(_notes(file, served.get(file.name), has_lines=not descriptor_set))
        file.ClearField("source_code_info")
    if service_config:
        _apply(Document(service_config, folder), notes)
    try:
        methods = Description.of(files, notes).methods
    except TypeError as error:
        raise ConfigError(Mistake(str(source), None, "", str(error))) from None
    if not methods:
        raise ConfigError(Mistake(str(source), None, "", "It declares no service with a method."))
    return pack(files, notes)


def _in_import_order(files: Sequence[FileDescriptorProto], source: Path) -> list[FileDescriptorProto]:
    named = {file.name: file for file in files}
    try:
        order = graphlib.TopologicalSorter({name: file.dependency for name, file in named.items()}).static_order()
        return [named[name] for name in order]
    except graphlib.CycleError:
        advice = "Its files import one another in a circle."
    except KeyError as missing:
        advice = f"It lacks {missing.args[0]}. Make it with `protoc --include_imports`."
    raise ConfigError(Mistake(str(source), None, "", advice))


def _notes(file: FileDescriptorProto, place: str | None, *, has_lines: bool) -> Iterator[tuple[str, Note]]:
    locations = {tuple(location.path): location for location in file.source_code_info.location}
    for name, path, element in _elements(file, file.package, ()):
        note: Note = {}
        location = locations.get(path)
        comment = location and (location.leading_comments or location.trailing_comments)
        if comment and (place or not file.name.startswith("google/")):
            text = comment.decode(errors="replace") if isinstance(comment, bytes) else comment
            note["doc"] = re.sub(r"(?m)^ |\r", "", text).strip()
        if element.DESCRIPTOR.name == "FieldDescriptorProto":
            behaviours = element.options.Extensions[field_behavior_pb2.field_behavior]
            if field_behavior_pb2.REQUIRED in behaviours or element.label == element.LABEL_REQUIRED:
                note["required"] = True
        elif element.DESCRIPTOR.name == "MethodDescriptorProto" and place:
            note["place"] = place, location.span[0] + 1 if location and has_lines else None
            note["bindings"] = [*_bindings(element.options.Extensions[annotations_pb2.http])]
        if note:
            yield name, note


def _elements(parent: Any, name: str, path: tuple[int, ...]) -> Iterator[tuple[str, tuple[int, ...], Any]]:
    """With its full name, and the path by which source_code_info refers to it."""
    for field in (field for field in parent.DESCRIPTOR.fields if field.name in _CHILDREN):
        for index, child in enumerate(getattr(parent, field.name)):
            place = f"{name}.{child.name}".removeprefix("."), (*path, field.number, index)
            yield *place, child
            yield from _elements(child, *place)


def _bindings(rule: Any) -> Iterator[Binding]:
    if verb := rule.WhichOneof("pattern"):
        verb, path = (rule.custom.kind, rule.custom.path) if verb == "custom" else (verb, getattr(rule, verb))
        yield Binding(verb.upper(), path, rule.body, rule.response_body)
    for further in rule.additional_bindings:
        yield from _bindings(further)


def _apply(config: Document, notes: dict[str, Note]) -> None:
    """Its rules replace a method's annotation, as they do at Google."""
    http = config.value.get("http") if isinstance(config.value, dict) else None
    try:
        rules = JsonReader().read(http_pb2.Http.DESCRIPTOR, http).rules
    except Unfit as unfit:
        advice = str(unfit.within("http")) if http else "A service config lists its rules under http.rules."
        raise ConfigError(config.mistake(unfit.path, advice)) from None
    methods = [name for name, note in notes.items() if "bindings" in note]
    mistakes = []
    for index, rule in enumerate(rules):
        path = ("http", "rules", index)
        if rule.selector not in methods:
            advice = f'The service has no method "{rule.selector}".{suggestion(rule.selector, methods)}'
            mistakes.append(config.mistake((*path, "selector"), advice))
        elif not rule.WhichOneof("pattern"):
            mistakes.append(config.mistake(path, "A rule needs a path under get, put, post, delete, patch or custom."))
        else:
            notes[rule.selector] |= {"bindings": [*_bindings(rule)], "place": (config.name, config.line_of(path))}
    if mistakes:
        raise ConfigError(*mistakes)
