"""A fault, apart from how either version spells it."""

from dataclasses import dataclass
from typing import NamedTuple

from gatelet.transforms.soap.envelope import V11, V12, Envelope, Version
from gatelet.transforms.xml_tree import Element, Scope, is_name, local, prefix

_AS_1_2 = {"Client": "Sender", "Server": "Receiver"}
_AS_1_1 = {"Sender": "Client", "Receiver": "Server", "DataEncodingUnknown": "Client"}
_STANDARD = {*_AS_1_2, *_AS_1_1, "VersionMismatch", "MustUnderstand"}


class Code(NamedTuple):
    namespace: str
    name: str


@dataclass(frozen=True)
class Fault:
    codes: list[Code]  # From the most general on, as the service gave them.
    reason: str
    node: str
    detail: Element | None
    scope: Scope  # The prefixes that hold inside the detail.

    @property
    def code(self) -> str:
        return ".".join(code.name for code in self.codes)

    @property
    def kind(self) -> str:
        """One of SOAP 1.2's five codes."""
        first = self.codes[0].name
        return _AS_1_2.get(first, first) if first in _STANDARD else "Receiver"

    @property
    def subcodes(self) -> list[Code]:
        return self.codes[self.codes[0].name in _STANDARD :]

    def status(self, version: Version) -> int:
        return 400 if version is V12 and self.kind == "Sender" else 500


def read_fault(envelope: Envelope) -> Fault | None:
    if not (fault := envelope.fault):
        return None
    scope = fault.scope(envelope.scope)
    if envelope.version is V11:
        given = _code(fault.find("faultcode"), scope)
        first, *others = given.name.split(".")
        codes = [Code("", name) for name in (first, *others)] if first in _STANDARD else [given]
        reason, node, detail = fault.find("faultstring"), fault.find("faultactor"), fault.find("detail")
    else:
        codes, level, inner = [], fault.find("Code"), scope
        while level:
            inner = level.scope(inner)
            codes.append(_code(level.find("Value"), inner))
            level = level.find("Subcode")
        reasons = fault.find("Reason")
        reason, node = reasons and (reasons.find("Text") or reasons), fault.find("Node") or fault.find("Role")
        detail = fault.find("Detail")
    return Fault(
        codes or [Code("", "Receiver")], _text(reason), _text(node), detail, detail.scope(scope) if detail else scope
    )


def _text(element: Element | None) -> str:
    return element.text.strip() if element else ""


def _code(element: Element | None, scope: Scope) -> Code:
    name = _text(element)
    return Code(element.scope(scope).get(prefix(name), "") if element else "", local(name) or "Server")


def write_fault(fault: Fault, version: Version) -> Element:
    """It declares every prefix that the detail knew, since text in there may use one too."""
    ours = "env"
    while ours in fault.scope:
        ours += "_"
    declared = {f"xmlns:{name}": namespace for name, namespace in fault.scope.items() if name}
    details: list[Element | str] = [*fault.detail.children] if fault.detail else []
    if default := fault.scope.get(""):
        for entry in fault.detail.elements if fault.detail else ():
            entry.attributes.setdefault("xmlns", default)

    def part(name: str, *children: Element | str, **attributes: str) -> Element:
        return Element(name if version is V11 else f"{ours}:{name}", attributes, [*children])

    if version is V11:
        code = ".".join([_AS_1_1.get(fault.kind, fault.kind), *(code.name for code in fault.subcodes)])
        parts = [part("faultcode", f"{ours}:{code}"), part("faultstring", fault.reason)]
        optional = [part("faultactor", *filter(None, [fault.node])), part("detail", *details)]
    else:
        level = code_part = part("Code", part("Value", f"{ours}:{fault.kind}"))
        for namespace, name in fault.subcodes:
            name = name if is_name(name) else f"_{''.join(filter(str.isalnum, name))}"  # Some services use numbers.
            value = part("Value", f"c:{name}", **{"xmlns:c": namespace}) if namespace else part("Value", name)
            level.children.append(level := part("Subcode", value))
        parts = [code_part, part("Reason", part("Text", fault.reason, **{"xml:lang": "en"}))]
        optional = [part("Node", *filter(None, [fault.node])), part("Detail", *details)]
    attributes = declared | {f"xmlns:{ours}": version.namespace, "xmlns": ""}
    return Element(f"{ours}:Fault", attributes, [*parts, *(part for part in optional if part.children)])
