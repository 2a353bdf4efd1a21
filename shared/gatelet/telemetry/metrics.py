"""A request's measurements, as the members that make CloudWatch read metrics out of its log line (EMF)."""

import time
from collections.abc import Sequence
from typing import Any

_NAMESPACE = "Gatelet"
_MOST = 100  # Metrics in one directive, and values of one metric.


class Measurements:
    """A line has one value for each dimension, so whatever else tells two metrics apart belongs in their names."""

    def __init__(self) -> None:
        self._counts: dict[str, int] = {}
        self._times: dict[str, list[float]] = {}

    def count(self, name: str, amount: int = 1) -> None:
        self._counts[name] = self._counts.get(name, 0) + amount

    def time(self, name: str, seconds: float) -> None:
        self._times.setdefault(name, []).append(round(seconds * 1000, 2))

    def embedded(self, *dimensions: str) -> dict[str, Any]:
        """`dimensions` name string members that the line already has."""
        if not (units := dict.fromkeys(self._counts, "Count") | dict.fromkeys(self._times, "Milliseconds")):
            return {}
        metrics = [{"Name": name, "Unit": unit} for name, unit in units.items()]
        directives = [
            {"Namespace": _NAMESPACE, "Dimensions": [dimensions], "Metrics": metrics[start : start + _MOST]}
            for start in range(0, len(metrics), _MOST)
        ]
        return {
            "_aws": {"Timestamp": int(time.time() * 1000), "CloudWatchMetrics": directives},
            **self._counts,
            **{name: _thinned(values) for name, values in self._times.items()},
        }


def _thinned(values: Sequence[float]) -> Sequence[float]:
    """Evenly by rank, which keeps the percentiles, the least and the greatest."""
    if len(values) <= _MOST:
        return values
    ranked = sorted(values)
    return [ranked[place * (len(ranked) - 1) // (_MOST - 1)] for place in range(_MOST)]
