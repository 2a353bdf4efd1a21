"""Finds the origin that an option names, which may be a Setting or a Secret."""

import os
from collections.abc import Callable

from gatelet.config.settings import Setting, Text, label_of, misconfigured, resolve
from gatelet.wire.origin import Origin, parse_origin


async def resolve_origin(address: Text, parse: Callable[[str, str | None], Origin] = parse_origin) -> Origin:
    try:
        return parse(await resolve(address), label_of(address))
    except ValueError as error:
        raise misconfigured(f"The value of {address} is not an address. {error}") from None


def may_use_tls(address: Text) -> bool:
    """As far as can be told without reading a secret."""
    if isinstance(address, Setting):
        address = os.environ.get(address.name, address.default or "")
    return not (isinstance(address, str) and address.startswith("http://"))
