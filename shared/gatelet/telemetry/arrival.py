"""A request as it came, noted for the log before a policy can change it."""

import os
import re
from ipaddress import ip_network
from typing import NamedTuple, Self

from gatelet.http.addresses import parse_address
from gatelet.http.headers import Headers
from gatelet.telemetry.tracing import trace_id

ADDRESSES_VARIABLE = "GATELET_LOG_ADDRESSES"
ADDRESS_FORMS = ("full", "masked", "none")

_LONGEST_AGENT = 256
_COUNTRY = re.compile("[A-Z]{2}").fullmatch


class Arrival(NamedTuple):
    method: str
    path: str
    user_agent: str | None
    country: str | None
    trace_id: str | None

    @classmethod
    def of(cls, method: str, path: str, headers: Headers) -> Self:
        agent = headers.get("user-agent", "")[:_LONGEST_AGENT].encode(errors="replace").decode()
        country = headers.get("cloudfront-viewer-country") or headers.get("cf-ipcountry", "")
        return cls(method, path, agent or None, country if _COUNTRY(country) else None, trace_id(headers))


def logged_address(client: str) -> str | None:
    """A value that is mistyped shows nothing, since whoever set it wanted less than the default."""
    form = os.environ.get(ADDRESSES_VARIABLE) or "full"
    if form == "full":
        return client[:64].encode(errors="replace").decode() or None
    if form != "masked" or (address := parse_address(client)) is None:
        return None
    return str(ip_network((address, 24 if address.version == 4 else 48), strict=False))
