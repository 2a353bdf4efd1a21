"""Which outcomes of a call count as failures, as options spell them: `["timeout", 503, "UNAVAILABLE"]`."""

from collections.abc import Sequence
from functools import lru_cache
from typing import TypeAlias

from gatelet.config.options import Options
from gatelet.config.statuses import expand
from gatelet.core.response import Response
from gatelet.schema.codes import Code
from gatelet.wire.failure import CallFailed

Failures: TypeAlias = Sequence[int | str | range]
Outcome: TypeAlias = Response | CallFailed

_NAMES = ("connection", "timeout", *(code.name for code in Code if code))


def is_failure(outcome: Outcome, failures: Failures) -> bool:
    if isinstance(outcome, CallFailed):
        return outcome.kind in failures
    code = outcome.problem.members.get("code") if outcome.problem else outcome.code
    return outcome.status in _statuses(tuple(failures)) or code in failures


def check_failures(options: Options, name: str, failures: Failures) -> None:
    try:
        _statuses(tuple(failures))
    except (ValueError, TypeError):
        advice = 'Use a list of "connection", "timeout", statuses, classes and gRPC codes, such as ["timeout", "5xx"].'
        options.reject(name, advice)


@lru_cache(maxsize=64)
def _statuses(failures: Failures) -> frozenset[int]:
    return expand([member for member in failures if member not in _NAMES])
