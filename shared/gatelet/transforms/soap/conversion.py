"""Lets a client of one SOAP version call a service of the other."""

from gatelet.core.handlers import Handler
from gatelet.core.request import Request
from gatelet.core.response import Response
from gatelet.http.bodies import is_xml
from gatelet.transforms.body import blaming, has_body, readable_response
from gatelet.transforms.soap.envelope import V12, Envelope, Version, action_of, put_call, put_envelope
from gatelet.transforms.soap.faults import read_fault, write_fault
from gatelet.transforms.xml_tree import Element, Scope, is_declaration, local, prefix

_LAST_ROLE = f"{V12.namespace}/role/ultimateReceiver"


async def call_in_version(request: Request, next: Handler, version: Version) -> Response:
    if not has_body(request):  # Such as a GET for the WSDL.
        return await next(request)
    with blaming(request):
        envelope = Envelope(request.text)
        if (clients := envelope.version) is not version:
            put_call(request, _converted(envelope, version), version, action_of(request, clients))

    response = await readable_response(request, next)
    # A web server's own 401 or 503 says more as it is.
    if response.problem or not has_body(response) or (response.status >= 300 and not is_xml(response.media_type)):
        return response
    with blaming(response):
        if (envelope := Envelope(response.text)).version is not clients:
            fault = read_fault(envelope)
            root = _converted(envelope, clients)
            if fault:
                envelope.body.children, response.status = [write_fault(fault, clients)], fault.status(clients)
            put_envelope(response, root, clients)
    return response


def _converted(envelope: Envelope, new: Version) -> Element:
    """Changes it in place. Prefixes stay as they are, and come to stand for the other namespace."""
    root, old = envelope.root, envelope.version
    outermost = root.scope()
    style = _take_style(root, outermost, old)
    for section in root.elements:
        scope = section.scope(outermost)
        inherited = _take_style(section, scope, old) or style
        for entry in section.elements:
            _convert_attributes(entry, entry.scope(scope), old, new)
            if inherited and not any(local(name) == "encodingStyle" for name in entry.attributes):
                entry.attributes |= inherited
            _rebind(entry, old, new)
        _rebind(section, old, new)
    _rebind(root, old, new)
    return root


def _own_attributes(element: Element, scope: Scope, version: Version) -> dict[str, str]:
    """The written name of each attribute that SOAP defines, by its local one."""
    return {
        local(name): name for name in element.attributes if ":" in name and scope.get(prefix(name)) == version.namespace
    }


def _take_style(element: Element, scope: Scope, version: Version) -> dict[str, str]:
    """SOAP 1.2 allows encodingStyle only on the entries of the header and the body, so it moves down to them."""
    name = _own_attributes(element, scope, version).get("encodingStyle")
    return {name: element.attributes.pop(name)} if name else {}


def _convert_attributes(entry: Element, scope: Scope, old: Version, new: Version) -> None:
    attributes, own = entry.attributes, _own_attributes(entry, scope, old)
    if name := own.get("mustUnderstand"):
        attributes[name] = new.booleans[attributes[name].strip() in ("1", "true")]
    if (name := own.get(old.role)) and (role := attributes.pop(name)) != _LAST_ROLE:
        attributes[f"{prefix(name)}:{new.role}"] = new.next_role if role == old.next_role else role
    if name := own.get("relay"):
        del attributes[name]


def _rebind(element: Element, old: Version, new: Version) -> None:
    for name, value in element.attributes.items():
        if value == old.namespace and is_declaration(name):
            element.attributes[name] = new.namespace
