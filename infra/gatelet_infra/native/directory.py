"""Finds the route for a native call, which names a method but no route's path."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

from gatelet.adapters import GrpcWeb, Protocols
from gatelet.config.options import ConfigError, Mistake, show
from gatelet.http import hosts
from gatelet.http.problem import Problem
from gatelet.route import Route
from gatelet.schema.codes import Code
from gatelet.schema.description import Method, not_offered
from gatelet.schema.errors import RpcError
from gatelet_infra.hosts import host_of
from gatelet_infra.project import Project
from gatelet_infra.router import HostRouter
from gatelet_infra.values import domain_of

# grpcio does not show a server the call's :authority.
HOST = "x-forwarded-host"
HEALTH = "grpc.health.v1.Health"

_OPT_OUT = "GrpcWeb(..., native=False)"


class Offer(NamedTuple):
    folder: str
    route: Route
    domain: str  # Empty for a route on every host.
    methods: Mapping[str, Method]  # By path.

    @property
    def mount(self) -> str:
        return self.route.path.removesuffix("/*")

    def mistake(self, advice: str) -> Mistake:
        return Mistake(f"functions/{self.folder}/handler.py", None, f"Route({show(self.route.path)})", advice)


class Directory:
    def __init__(self, project: Project, environment: Mapping[str, str]) -> None:
        """Raises ConfigError."""
        router = HostRouter([entry.function for entry in project.entries], environment)
        # By a method's path or a service's name, and then by domain.
        self._by_method: dict[str, dict[str, Offer]] = {}
        self._by_service: dict[str, dict[str, Offer]] = {}
        mistakes: dict[tuple[str, str], Mistake] = {}
        for offer in _offers(project, environment):
            if offer.route.pattern.params:
                advice = f"A native gRPC call has no path to give {{{offer.route.pattern.params[0]}}}. Use {_OPT_OUT}."
                mistakes[offer.folder, ""] = offer.mistake(advice)
                continue
            for path in (path for path in offer.methods if _reaches(router, offer, path)):
                self._by_service.setdefault(_service_of(path), {}).setdefault(offer.domain, offer)
                if (rival := self._by_method.setdefault(path, {}).setdefault(offer.domain, offer)) is not offer:
                    advice = (
                        f"functions/{rival.folder} offers {path} too, and a native gRPC call has no prefix to choose "
                        f"by. Give one of them {_OPT_OUT}, or a host of its own."
                    )
                    mistakes.setdefault((offer.folder, rival.folder), offer.mistake(advice))
        if mistakes:
            raise ConfigError(*mistakes.values())
        if not self._by_method:
            advice = "No route offers a method to native gRPC. Give one to=GrpcWeb(service), or leave the option out."
            raise ConfigError(Mistake("functions", None, "--grpc-port", advice))

    @property
    def services(self) -> set[str]:
        return {*self._by_service}

    @property
    def largest_message(self) -> int:
        return max(offer.route.max_body for offers in self._by_method.values() for offer in offers.values())

    def find(self, path: str, host: str) -> Offer:
        """Raises RpcError. An unknown method goes to its service's route, there to fare as a hidden one does."""
        offer = _for_host(self._by_method.get(path, {}), host)
        if offer is None:
            offer = _for_host(self._by_service.get(_service_of(path), {}), host)
            if offer is None or path in offer.methods:
                raise not_offered()
        return offer


def _for_host(offers: Mapping[str, Offer], host: str) -> Offer | None:
    if host:
        return next((offers[domain] for domain in (*hosts.domains_for(host), "") if domain in offers), None)
    if "" in offers or not offers:
        return offers.get("")
    first, *others = offers.values()
    if others or first.domain.startswith("*"):
        raise RpcError(Code.INVALID_ARGUMENT, f"This service is offered on several hosts. Name one in {HOST} metadata.")
    return first


def _service_of(path: str) -> str:
    return path[1:].partition("/")[0]


def _offers(project: Project, environment: Mapping[str, str]) -> Iterator[Offer]:
    for entry in project.entries:
        route, host = entry.function, host_of(entry.function)
        domain = domain_of(host, environment)
        if isinstance(route, Route) and (domain or not host) and (adapter := _adapter(route.to)) and adapter.native:
            methods = adapter.service.description.methods.values()
            offered = {method.path: method for method in methods if _service_of(method.path) != HEALTH}
            yield Offer(entry.name, route, domain or "", offered)


def _adapter(handler: object) -> GrpcWeb | None:
    if isinstance(handler, Protocols):
        return next(filter(None, map(_adapter, handler.adapters)), None)
    return handler if isinstance(handler, GrpcWeb) else None


def _reaches(router: HostRouter, offer: Offer, path: str) -> bool:
    """A method that another route has taken over on HTTP must not stay open here."""
    with suppress(Problem):
        return router.choose(offer.domain, "POST", offer.mount + path) is offer.route
    return False
