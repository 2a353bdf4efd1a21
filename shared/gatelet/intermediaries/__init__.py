"""Services that wrap a service. What they do is written once, and holds under every adapter."""

from typing import TYPE_CHECKING

from gatelet.config.exports import on_demand

__all__ = [
    "Filter",
    "Hide",
    "PerMethod",
    "Show",
]

if TYPE_CHECKING:
    from gatelet.intermediaries.filter.filter import Filter
    from gatelet.intermediaries.filter.rules import Hide, Show
    from gatelet.intermediaries.per_method import PerMethod
else:
    __getattr__ = on_demand(
        __name__,
        Filter="filter.filter",
        Hide="filter.rules",
        PerMethod="per_method",
        Show="filter.rules",
    )
