"""Reads a project's text files as editors really save them."""

from pathlib import Path

from gatelet.config.folders import decode_file
from gatelet.config.options import ConfigError, Mistake
from gatelet.http.bodies import Unreadable


def read_text(file: Path) -> str:
    try:
        text = decode_file(file)
    except Unreadable as error:
        raise ConfigError(Mistake(str(file), None, "", f"The file {error}")) from None
    return text.replace("\r\n", "\n").replace("\r", "\n")
