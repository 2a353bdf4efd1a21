"""Clients' IP addresses, and ranges of them."""

import ipaddress
from collections.abc import Iterable
from functools import lru_cache
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network


def parse_address(text: str) -> IPv4Address | IPv6Address | None:
    """Takes the port that some proxies add, and reads an IPv4 address in IPv6 dress as itself."""
    text = text.strip()
    if text.startswith("["):
        text = text[1:].partition("]")[0]
    elif text.count(":") == 1:
        text = text.partition(":")[0]
    try:
        address = ipaddress.ip_address(text.partition("%")[0])
    except ValueError:
        return None
    return address.ipv4_mapped or address if isinstance(address, IPv6Address) else address


def subscriber(client: str) -> str:
    """What to count a client by. One IPv6 subscriber holds a whole /64."""
    if ":" not in client or (address := parse_address(client)) is None:
        return client
    return str(IPv6Network((int(address), 64), strict=False) if address.version == 6 else address)


@lru_cache(maxsize=1024)
def parse_ranges(text: str) -> tuple[IPv4Network | IPv6Network, ...]:
    """Ranges and single addresses, apart by commas or spaces. Raises ValueError."""
    ranges: list[IPv4Network | IPv6Network] = []
    for word in text.replace(",", " ").split():
        network = ipaddress.ip_network(word)
        if isinstance(network, IPv6Network) and (mapped := network.network_address.ipv4_mapped):
            network = IPv4Network((mapped, network.prefixlen - 96))
        ranges.append(network)
    return tuple(ranges)


def is_within(client: str, ranges: Iterable[str]) -> bool:
    address = parse_address(client)
    return address is not None and any(address in network for network in parse_ranges(",".join(ranges)))
