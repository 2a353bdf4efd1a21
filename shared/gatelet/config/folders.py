"""A function's own folder, to which file names in its options are relative."""

import os
from pathlib import Path

from gatelet.config.options import user_frames
from gatelet.http.bodies import Unreadable, decode_text

# On Lambda every function's folder is /var/task, so the template passes the original's name.
FOLDER_VARIABLE = "GATELET_FOLDER"

_STRUCTURED = (".json", ".jsonl", ".toml", ".yaml", ".yml")


def home_folder() -> Path:
    """The folder of the handler.py that is building a piece right now, even through a shared factory."""
    files = [Path(file) for frame in user_frames() if (file := frame.f_globals.get("__file__"))]
    fallback = files[0] if files else Path("handler.py")
    return next((file for file in files if file.name == "handler.py"), fallback).absolute().parent


def original_name(folder: Path) -> str:
    return os.environ.get(FOLDER_VARIABLE) or folder.name


def read_beside(name: str, folder: Path) -> str:
    """Raises ValueError with advice."""
    try:
        return decode_file(folder / name)
    except OSError:
        raise ValueError(f"There is no file {name} in the folder {folder.name}.") from None
    except Unreadable as error:
        raise ValueError(f"The file {name} {error}") from None


def decode_file(file: Path) -> str:
    """Raises Unreadable, with the advice in its message."""
    try:
        text = decode_text(file.read_bytes())
    except Unreadable as error:
        raise Unreadable(f"{error}. Save it as UTF-8.") from None
    # Text that is copied from a web page often has them. Nobody can see one, and YAML takes it for part of a key.
    if file.suffix.lower() in _STRUCTURED and (place := f"\n{text}".find("\n\u00a0")) >= 0:
        line = text.count("\n", 0, place) + 1
        raise Unreadable(f"is indented with a no-break space (U+00A0) on line {line}. Use ordinary spaces.")
    return text
