"""What the admin function knows of the routes, whose code it does not have."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gatelet.aws import boto
from gatelet.config import status_reports
from gatelet.config.compiled import Compiled
from gatelet.config.needs import FunctionAccess
from gatelet.config.outline import in_words, layers, outline
from gatelet.front.function import STATUS_EVENT


@dataclass(frozen=True)
class Listed:
    name: str  # Its folder's.
    outline: dict[str, Any]
    has_status: bool


class Catalog:
    """The build writes it into the function. Under `dev` and `serve` the routes themselves are at hand."""

    def __init__(self) -> None:
        self.routes: Mapping[str, Any] = {}  # The tooling sets this.
        self.compiled = Compiled.of(lambda _: json.dumps([*map(self._entry, self.routes)]).encode(), "routes")

    def listed(self) -> list[Listed]:
        return [Listed(*entry) for entry in json.loads(self.compiled.read())]

    async def statuses(self, name: str) -> Any:
        """For each of a route's policies and its handler. None if its function does not answer."""
        if name in self.routes:
            return await status_reports.statuses(self.routes[name].pieces)
        return await boto.in_thread(_ask, os.environ.get(FunctionAccess(name).variable))

    def _entry(self, name: str) -> tuple[str, dict[str, Any], bool]:
        route = self.routes[name]
        stages = [*((policy, None) for policy in route.policies), *layers(route.to)]
        facts = {
            "api": route.api_name,
            "path": route.path,
            "methods": route.routed_methods,
            "host": route.host and (route.host if isinstance(route.host, str) else in_words(route.host)),
            **{option: getattr(route, option) for option in ("timeout", "memory", "stream")},
            "pipeline": [outline(*stage) | {"summary": in_words(*stage)} for stage in stages],
        }
        return name, facts, bool(status_reports.reporters(route.pieces))


def _ask(function: str | None) -> Any:
    if not function:
        return None
    try:
        reply = boto.client("lambda").invoke(FunctionName=function, Payload=json.dumps(STATUS_EVENT))
        return None if "FunctionError" in reply else json.load(reply["Payload"])["statuses"]
    except boto.FAILURES:
        return None
