"""Reads a project's text files as editors really save them."""

import tomllib
from pathlib import Path
from typing import Any

from gatelet.config.folders import decode_file
from gatelet.config.options import ConfigError, Mistake
from gatelet.http.bodies import Unreadable


def read_text(file: Path) -> str:
    try:
        text = decode_file(file)
    except Unreadable as error:
        raise ConfigError(Mistake(str(file), None, "", f"The file {error}")) from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_toml(root: Path, name: str) -> dict[str, Any]:
    """Empty if the project has no such file. Raises ConfigError."""
    if not (root / name).is_file():
        return {}
    try:
        return tomllib.loads(read_text(root / name))
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(Mistake(name, None, "", f"It is not valid TOML: {error}.")) from None
