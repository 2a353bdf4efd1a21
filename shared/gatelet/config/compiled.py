"""What is made from a function's files when it is built, so that a cold start only reads the result."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Self

from gatelet.config.exports import installing_advice
from gatelet.config.folders import home_folder
from gatelet.config.needs import Need

FOLDER = "_compiled"  # Inside a built function.


@dataclass(frozen=True)
class Compiled(Need):
    """Where there is no build, as under `gatelet dev` and in tests, it is made on first use."""

    name: str
    folder: Path = field(compare=False)
    make: Callable[[Path], bytes] = field(compare=False)  # From the function's folder. Raises ConfigError.

    @classmethod
    def of(cls, make: Callable[[Path], bytes], kind: str, *options: object) -> Self:
        """Call it while the piece is being built. `options` are all that the result depends on, files apart."""
        return cls(f"{kind}-{hashlib.sha256(repr(options).encode()).hexdigest()[:12]}", home_folder(), make)

    def read(self) -> bytes:
        return self._content

    @cached_property
    def _content(self) -> bytes:
        built = self.folder / FOLDER / self.name
        try:
            return built.read_bytes() if built.is_file() else self.make(self.folder)
        except ModuleNotFoundError as error:
            raise ModuleNotFoundError(installing_advice("Compiling it", error), name=error.name) from error


def is_built() -> bool:
    """Whether the function that is loading came out of a build, which has checked its files."""
    return (home_folder() / FOLDER).is_dir()
