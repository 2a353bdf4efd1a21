"""Lays out what commands print for people."""

import unicodedata
from collections.abc import Iterable, Sequence

from gatelet.config.options import ConfigError


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def describe_mistakes(error: ConfigError) -> str:
    return "\n\n".join([*map(str, error.mistakes), f"{counted(len(error.mistakes), 'mistake')}."])


def table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [[name.upper().replace("_", " ") for name in columns], *([*map(_cell, row)] for row in rows)]
    widths = [max(map(_width, column)) for column in zip(*lines, strict=True)]
    padded = ((cell + " " * (width - _width(cell)) for cell, width in zip(line, widths, strict=True)) for line in lines)
    return "\n".join("  ".join(cells).rstrip() for cells in padded)


def printable(text: str) -> str:
    """Stored text must not be able to move the cursor or forge a row."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def _cell(value: object) -> str:
    if isinstance(value, list):
        value = ",".join(map(str, value))
    return "-" if value in (None, "") else printable(str(value))


def _width(text: str) -> int:
    spacing = (letter for letter in text if not unicodedata.combining(letter))
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in spacing)
