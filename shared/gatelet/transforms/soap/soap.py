"""A JSON front for a SOAP service or, without a namespace, a converter between SOAP 1.1 and 1.2."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

from gatelet.config.options import Options
from gatelet.core.handlers import Handler
from gatelet.core.request import Request
from gatelet.core.response import Response
from gatelet.core.traits import Traits
from gatelet.http.bodies import Unreadable, is_xml
from gatelet.http.paths import Pattern
from gatelet.http.problem import Problem
from gatelet.http.query import Query
from gatelet.transforms.base import Transform
from gatelet.transforms.body import blaming, forget_body, has_body, readable_response, sent_as
from gatelet.transforms.soap.conversion import call_in_version
from gatelet.transforms.soap.envelope import VERSIONS, Envelope, is_action, put_call
from gatelet.transforms.soap.faults import Fault, read_fault
from gatelet.transforms.xml_json import Reader, Writer, check_lists
from gatelet.transforms.xml_tree import Element, is_name

_PARAMETER = "operation"
_XSI = "http://www.w3.org/2001/XMLSchema-instance"
_LONGEST_REASON = 1000


@dataclass(frozen=True, kw_only=True)
class Soap(Transform):
    """`version` is the service's. Of `operations`, the path's {operation} or else its last segment picks one."""

    version: Literal["1.1", "1.2"] = "1.1"
    namespace: str | None = None
    operation: str | None = None
    operations: Sequence[str] | Mapping[str, str] | None = None
    action: str | Mapping[str, str] | None = None
    qualified: bool = True
    order: Sequence[str] = ()
    lists: Sequence[str] = ()

    @property
    def traits(self) -> Traits:
        return replace(super().traits, reads_response_body=True)

    def check(self, options: Options) -> None:
        super().check(options)
        options.choice("version", *VERSIONS)
        options.flag("qualified")
        options.strings("order")
        check_lists(options, self.lists)
        if self.namespace is None:
            if self.operation or self.operations or self.action or self.order or self.lists or not self.qualified:
                options.reject_whole("A JSON front needs namespace, the targetNamespace in the service's WSDL.")
        elif options.require(
            "namespace", self.namespace and _is_uri(self.namespace), "Use the WSDL's targetNamespace."
        ):
            self._check_operations(options)

    def _check_operations(self, options: Options) -> None:
        if (self.operation is None) == (self.operations is None):
            options.reject_whole("With a namespace, give either operation or operations.")
            return
        given = self.operations.values() if isinstance(self.operations, Mapping) else self.operations
        names = [self.operation] if given is None else [] if isinstance(given, str | int) else [*given]
        sound = names and all(is_name(name) and ":" not in str(name) for name in names)
        advice = 'Use a name, such as "GetQuote".' if given is None else 'Use a list of names, such as ["GetQuote"].'
        if options.require("operation" if given is None else "operations", sound, advice):
            actions = [*map(self.action.get, map(str, names))] if isinstance(self.action, Mapping) else [self.action]
            advice = 'Use a URI, such as "urn:quotes#{operation}", or a dict with one for each operation.'
            options.require("action", all(map(_is_uri, actions)), advice)

    def check_pattern(self, route: Pattern) -> Iterator[str]:
        if self.operations and not (
            route.mounts or _PARAMETER in route.params or route.names[-1:] not in ((), (None,))
        ):
            yield "Soap picks among its operations by the path. End it with /{operation}."

    async def apply(self, request: Request, next: Handler) -> Response:
        if self.namespace is None:
            return await call_in_version(request, next, VERSIONS[self.version])
        response = await readable_response(self._call(request, self.namespace), next)
        if not response.problem:
            with blaming(response):
                self._unwrap(response)
        return response

    def _call(self, request: Request, namespace: str) -> Request:
        params = request.params.copy()
        operation, version = self.operation or self._chosen(request, params), VERSIONS[self.version]
        call = sent_as(request, "POST")
        # A service has one address, so nothing of the client's path or query is added to it.
        call.mount, call.query = request.path, Query()
        with blaming(request):
            entry = Writer(null={"xsi:nil": "true"}).element(f"op:{operation}", _arguments(request, params)).built()
            entry.attributes |= {"xmlns:op": namespace, "xmlns": namespace if self.qualified else ""}
            if self.order:
                _sort(entry, {name: place for place, name in enumerate(self.order)})
            declared = {"xmlns:soap": version.namespace, "xmlns:xsi": _XSI}
            root = Element("soap:Envelope", declared, [Element("soap:Body", {}, [entry])])
            put_call(call, root, version, self._action(namespace, operation))
        return call

    def _chosen(self, request: Request, params: dict[str, str]) -> str:
        """Takes the parameter that chose it out of `params`, since that is no argument."""
        given = self.operations or ()
        offered = given if isinstance(given, Mapping) else {name: name for name in given}
        if _PARAMETER in params or (params and request.mount is None):
            word = params.pop(_PARAMETER if _PARAMETER in params else [*params][-1])
        else:
            word = request.path.rstrip("/").rpartition("/")[2]
        if word not in offered:
            raise Problem(404, f"There is no such operation. The route offers {', '.join(offered)}.")
        return offered[word]

    def _action(self, namespace: str, operation: str) -> str:
        if isinstance(self.action, Mapping):
            return self.action[operation]
        template = f"{namespace.rstrip('/')}/{{operation}}" if self.action is None else self.action
        return template.replace("{operation}", operation)

    def _unwrap(self, response: Response) -> None:
        failed = response.status >= 300
        envelope = (
            Envelope(response.text) if has_body(response) and (is_xml(response.media_type) or not failed) else None
        )
        if envelope and (fault := read_fault(envelope)):
            raise self._problem(fault)
        if failed:
            raise Unreadable(f"has the status {response.status} and no SOAP fault")
        if not envelope:  # A one-way operation.
            forget_body(response, keep_type=False)
            return
        entries = envelope.body.elements
        value = self._reader.value(entries[0] if len(entries) == 1 else envelope.body)
        response.set_json({} if isinstance(value, str) and not value.strip() else value)

    def _problem(self, fault: Fault) -> Problem:
        detail = {"detail": self._reader.value(fault.detail)} if fault.detail and fault.detail.children else {}
        reason = fault.reason[:_LONGEST_REASON] or "The service answered with a fault."
        return Problem(400 if fault.kind == "Sender" else 502, reason, fault={"code": fault.code, **detail})

    @cached_property
    def _reader(self) -> Reader:
        return Reader(self.lists, strip=True, nil=True)


def _is_uri(value: object) -> bool:
    return isinstance(value, str) and value.isascii() and bool(is_action(value))


def _arguments(request: Request, params: dict[str, str]) -> dict[str, Any]:
    """The path's parameters, which nothing overrides, and then the body's fields or else the query's."""
    given = request.json() if has_body(request) else {name: request.query.get_list(name) for name in request.query}
    if not isinstance(given, dict):
        raise Unreadable("is not a JSON object")
    # By such a key, a second element could be slipped in beside a parameter's.
    if odd := next((key for key in given if key.startswith("#") or (params and ":" in key)), None):
        raise Unreadable(f"has the key {odd[:60]!r}, which is not the name of an argument")
    return params | given | params


def _sort(element: Element, places: Mapping[str, int]) -> None:
    """A schema's sequence has an order, and a JSON object has none."""
    if children := element.elements:
        if not element.text:
            element.children = [*sorted(children, key=lambda child: places.get(child.name, len(places)))]
        for child in children:
            _sort(child, places)
