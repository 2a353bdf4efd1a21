"""The HTTP APIs, and which of their route keys lead to which function."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from gatelet.http.limits import METHODS
from gatelet_infra.entry import Entry
from gatelet_infra.hosts import Host, hosts_of, is_behind
from gatelet_infra.template import stage
from gatelet_infra.template.document import Document, Origin
from gatelet_infra.template.names import api_id
from gatelet_infra.template.syntax import ref, sub

_ANY = "ANY"
_BELOW = "/{proxy+}"
_URL = f"https://${{{api_id(None)}}}.execute-api.${{AWS::Region}}.${{AWS::URLSuffix}}"


class RouteKey(NamedTuple):
    host: Host | None
    method: str
    path: str

    @property
    def event_id(self) -> str:
        below = "Below" if self.path.endswith(_BELOW) else ""
        return (self.host.id if self.host else "") + self.method.capitalize() + below


def add_default_api(document: Document, entries: Sequence[Entry]) -> None:
    if all(entry.function.host for entry in entries):
        return
    add_api(document, None)
    document.output("ApiUrl", "Where clients call.", sub(_URL))
    if any(entry.function.path == "/admin/*" and not entry.function.host for entry in entries):
        document.output(
            "AdminUrl",
            "The admin API. Its console is under /console, and its documentation under /docs.",
            sub(f"{_URL}/admin"),
        )


def add_api(document: Document, host: Host | None, origin: Origin | None = None, **properties: Any) -> None:
    # The stage is $default, which adds nothing to a path. Without FailOnWarnings a refused route is just left out.
    properties |= {"FailOnWarnings": True, **stage.API_PROPERTIES}
    document.resource(api_id(host), "AWS::Serverless::HttpApi", properties, origin)


def route_keys(entries: Sequence[Entry]) -> dict[str, list[RouteKey]]:
    """By function, over all APIs."""
    keys = defaultdict(list)
    for host in (None, *hosts_of(entry.function for entry in entries)):
        for entry, key in _awarded([entry for entry in entries if is_behind(entry.function, host)], host):
            keys[entry.name].append(key)
    return keys


def events(keys: Sequence[RouteKey]) -> dict[str, Any]:
    return {
        key.event_id: {
            "Type": "HttpApi",
            "Properties": {"ApiId": ref(api_id(key.host)), "Method": key.method, "Path": key.path},
        }
        for key in keys
    }


def _awarded(entries: Sequence[Entry], host: Host | None) -> Iterator[tuple[Entry, RouteKey]]:
    """Gives each method of each path to one function.

    API Gateway prefers a named method to ANY, but `sam local` does not. So ANY is kept for a path that is not shared.
    """
    winners = {
        (method, path): entry
        for entry in sorted(entries, key=_strength)
        for method in entry.function.routed_methods or METHODS
        for path in _paths(entry)
    }
    for entry in entries:
        for path in _paths(entry):
            won = [method for method in METHODS if winners.get((method, path)) is entry]
            takes_any = len(won) == len(METHODS) and not entry.function.routed_methods
            yield from ((entry, RouteKey(host, method, path)) for method in ([_ANY] if takes_any else won))


def _strength(entry: Entry) -> tuple[bool, bool, bool]:
    """An exact path beats a mount, then a host's own route a shared one, then a listed method any method."""
    function = entry.function
    return not function.pattern.mounts, bool(function.host), bool(function.routed_methods)


def _paths(entry: Entry) -> Iterator[str]:
    pattern = entry.function.pattern
    # API Gateway refuses /a/{id} beside /a/{name}/b, so a parameter is named after its position.
    places = enumerate(zip(pattern.segments, pattern.names, strict=True), 1)
    path = "".join(f"/{{p{position}}}" if name else f"/{segment}" for position, (segment, name) in places)
    yield path or "/"
    if pattern.mounts:  # /x/{proxy+} does not match /x.
        yield path + _BELOW
