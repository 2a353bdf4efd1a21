"""Finds the project that a command is run in."""

from pathlib import Path


def find_root(start: Path) -> Path:
    """The nearest folder, from `start` upwards, that holds a project."""
    start = start.resolve()
    for folder in (start, *start.parents):
        if (folder / "gatelet.toml").is_file() or any(folder.glob("functions/*/handler.py")):
            return folder
    # `gatelet build` comes this way hundreds of times, and otherwise needs nothing of the library.
    from gatelet.config.options import ConfigError, Mistake

    advice = "There is no functions/NAME/handler.py here. Start a project with `gatelet init DIR`."
    raise ConfigError(Mistake(str(start), None, "", advice))
