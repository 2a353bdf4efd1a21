"""The cache's options, which the policy checks and each look-up goes by."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from gatelet.config.options import Options
from gatelet.core.conditions import OfRequest
from gatelet.core.traits import BuiltIn
from gatelet.http.headers import is_token
from gatelet.http.limits import LAMBDA_PAYLOAD, MB
from gatelet.state import purges


@dataclass(frozen=True, kw_only=True)
class CacheOptions(BuiltIn):
    ttl: float | None = None  # For responses that say nothing of their lifetime.
    stale_on_failure: float = 0
    shared: bool = False
    vary: Sequence[str] = ()
    tags: Sequence[str] | OfRequest[Iterable[str]] = ()
    obey_client: bool = True
    wait: float = 5
    max_size: int = MB

    def check(self, options: Options) -> None:
        options.seconds("ttl", most=purges.LONGEST_KEPT)
        options.seconds("stale_on_failure", zero=True, most=purges.LONGEST_KEPT)
        options.flag("shared")
        if options.strings("vary"):
            options.require("vary", all(map(is_token, self.vary)), "List header names one by one.")
        if not callable(self.tags):
            options.strings("tags")
        options.flag("obey_client")
        options.seconds("wait", zero=True)
        options.whole("max_size", 1, LAMBDA_PAYLOAD)
