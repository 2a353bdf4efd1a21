"""A configured address: the one host, and the base path, that calls to it stay on."""

import re
from dataclasses import dataclass
from functools import cached_property, lru_cache
from urllib.parse import urlsplit

import httpx

from gatelet.http import paths


@dataclass(frozen=True, eq=False)  # Each is parsed once, so it can be compared by identity.
class Origin:
    url: httpx.URL  # Scheme, host and port only.
    path: str  # Encoded, as configured; "" when there is none.
    label: str  # What logs call it.

    @cached_property
    def netloc(self) -> bytes:
        return self.url.netloc

    @cached_property
    def host(self) -> str:
        return self.netloc.decode()

    @cached_property
    def name(self) -> str:
        """The same on every instance, and fit to be stored even where the address is a secret."""
        from hashlib import sha256

        return sha256(f"{self.url}{self.path}".encode()).hexdigest()[:16]

    @cached_property
    def address(self) -> str:
        return f"{self.url}{self.path.removesuffix('/')}"

    def join(self, rest: str) -> str:
        return (self.path.removesuffix("/") + rest if rest else self.path) or "/"


@lru_cache(maxsize=256)
def parse_origin(address: str, label: str | None = None) -> Origin:
    """Raises ValueError with advice that never quotes the address, which may be a secret."""
    address = address.strip()
    try:
        parts = urlsplit(address)
        url = httpx.URL(f"{parts.scheme}://{parts.netloc}")
        sound = parts.scheme in ("http", "https") and parts.port != 0 and url.host and not re.search(r"\s", address)
    except (ValueError, httpx.InvalidURL):
        sound = False
    if not sound:
        raise ValueError('Use a full address, such as "https://orders.example.com/v1".')
    if "@" in parts.netloc:
        raise ValueError("Take the user name and password out of the address, and give them as options.")
    if parts.query or parts.fragment:
        raise ValueError("An address ends with its path. Remove the query or fragment.")
    if paths.has_dot_segment(parts.path):
        raise ValueError('Remove the "." or ".." from the address\'s path.')
    if paths.PARAMETER.search(parts.path):
        raise ValueError('An address takes no {parameters}. Put them in path="...".')
    return Origin(url, paths.keep_path(parts.path), label or address)
