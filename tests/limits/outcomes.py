"""An attempt takes a size, does that much to the gateway, and gives PASSED or the words of the refusal."""

import gzip
from pathlib import Path

from gatelet import ConfigError
from gatelet.http.limits import MB
from tests.support.events import call, public

PASSED = "passed"
MEGABYTE = b"x" * MB


def told(response):
    return PASSED if response.status < 300 else f"{response.status} {response.json()['detail']}"


def checked(build):
    try:
        build()
    except ConfigError as error:
        return str(error)
    return PASSED


def saved(name, text):
    Path(name).write_text(text)
    return str(Path(name).absolute())


def filler(size):
    """As steps of a script, which take no memory of their own."""
    return [MEGABYTE] * (size // MB) + [MEGABYTE[: size % MB]]


def posted(to, body, *policies, headers=None):
    """Zipped if need be, as a client must to get more than Lambda's payload through."""
    headers, body = {"content-type": "application/json"} | (headers or {}), body.encode()
    if len(body) > 4 * MB:
        body, headers["content-encoding"] = gzip.compress(body, 1), "gzip"
    return call(public(to, policies=policies), "POST", "/p", headers, body)
