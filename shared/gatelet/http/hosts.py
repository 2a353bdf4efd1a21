"""Domain names, as a route names them and as a request's Host header does."""

import re

_DOMAIN = re.compile(r"(\*\.)?([a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?\.)+[a-z]([a-z0-9-]{0,61}[a-z0-9])?")


def check_domain(text: str) -> None:
    if len(text) > 253 or not _DOMAIN.fullmatch(text):
        raise ValueError('Use a domain in lower case with no scheme or port: "api.example.com" or "*.example.com".')


def domains_for(host: str) -> tuple[str, str]:
    """The domains that would serve a Host header, the better first. A wildcard stands for one label."""
    name = host.lower().partition(":")[0].removesuffix(".")
    label, _, parent = name.partition(".")
    return name, f"*.{parent}" if label else name


def is_served(host: str, domain: str) -> bool:
    return domain in domains_for(host)
