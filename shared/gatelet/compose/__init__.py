"""One request in place of many."""

from typing import TYPE_CHECKING

from gatelet.config.exports import on_demand

__all__ = ["Backend", "Batch", "Compose", "Part", "Pipeline", "timer"]

if TYPE_CHECKING:
    from gatelet.compose.backend import Backend
    from gatelet.compose.batch import Batch
    from gatelet.compose.compose import Compose
    from gatelet.compose.part import Part
    from gatelet.compose.pipeline import Pipeline
    from gatelet.compose.session import timer
else:
    __getattr__ = on_demand(
        __name__, Backend="backend", Batch="batch", Compose="compose", Part="part", Pipeline="pipeline", timer="session"
    )
