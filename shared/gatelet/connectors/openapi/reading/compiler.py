"""From a document to all that a running function needs of it."""

import hashlib
from collections.abc import Mapping
from typing import Any

from google.api import httpbody_pb2
from google.protobuf import any_pb2
from google.protobuf.descriptor_pb2 import FileDescriptorProto, ServiceDescriptorProto

from gatelet.config.options import ConfigError, Mistake
from gatelet.connectors.openapi.contract import Entry, pack_contract
from gatelet.connectors.openapi.reading import names
from gatelet.connectors.openapi.reading.contracts import Contracts
from gatelet.connectors.openapi.reading.messages import Messages
from gatelet.connectors.openapi.reading.methods import Methods
from gatelet.connectors.openapi.reading.operations import Operation, method_names, operations_in
from gatelet.connectors.openapi.reading.shaper import Shaper
from gatelet.connectors.openapi.reading.spec import Spec
from gatelet.http import exact_json
from gatelet.schema import plain_json
from gatelet.schema.description import Note, pack


def compile_spec(spec: Spec, package: str | None = None) -> bytes:
    """A digest, the contract and the description, parted by line feeds. Raises ConfigError."""
    package = package or names.package_of(spec.root.document.name)
    if not (operations := [*operations_in(spec)]):
        raise spec.root["paths"].wrong("It has no operation under paths, so there is nothing to serve.")
    named = method_names(operations, package)
    shaper = Shaper(spec)
    contracts = Contracts(shaper)
    messages = Messages(spec, shaper, package, (service for service, _ in named.values()))
    methods = Methods(shaper, contracts, messages)
    services: dict[str, ServiceDescriptorProto] = {}
    bound: dict[tuple[str, str], Operation] = {}
    entries: list[Entry] = []
    mistakes: list[Mistake] = []
    for operation in operations:
        service, name = named[operation]
        try:
            if (first := bound.setdefault((operation.verb, operation.template.shape), operation)) is not operation:
                raise operation.node.wrong(f"No request could tell it from {first.verb} {first.written_path}.")
            input, output, note, terms = methods.make(operation, name)
            messages.finish()
        except ConfigError as error:
            mistakes += error.mistakes
            continue
        if service not in services:
            services[service] = messages.file.service.add(name=service)
        services[service].method.add(name=name, input_type=f".{input}", output_type=f".{output}")
        messages.notes[full_name := f"{package}.{service}.{name}"] = note
        entries.append(Entry.of(full_name, operation.verb, operation.template.text, terms))
    if mistakes:
        raise ConfigError(*dict.fromkeys(mistakes))

    for tag in spec.root["tags"].items():
        if (service := f"{names.pascal(str(tag['name'].value))}Service") in services:
            messages.notes[f"{package}.{service}"] = {"doc": tag.doc()}
    digest = hashlib.sha256(exact_json.dumps([file.value for file in spec.files.values()])).hexdigest()
    contract = pack_contract(entries, contracts.rules.definitions)
    return b"\n".join((digest.encode(), contract, _described(messages.file, messages.notes)))


def _described(file: FileDescriptorProto, notes: Mapping[str, Note]) -> bytes:
    modules = any_pb2, httpbody_pb2
    any_file, body_file = (FileDescriptorProto.FromString(each.DESCRIPTOR.serialized_pb) for each in modules)
    file.dependency.extend([body_file.name, plain_json.JSON_FILE])
    lean: dict[str, Any] = {name: {key: value for key, value in note.items() if value} for name, note in notes.items()}
    return pack(
        [any_file, body_file, plain_json.json_file(), file], {name: note for name, note in lean.items() if note}
    )
