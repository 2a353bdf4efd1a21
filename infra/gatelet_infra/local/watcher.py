"""Notices edits to a project.

It compares file stamps. Unlike file events, those also show a folder that is created later, a file
behind a link, and an edit made while the workers were loading.
"""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from importlib.util import cache_from_source
from pathlib import Path

from gatelet_infra import config
from gatelet_infra.environments import LOCAL_SETTINGS

_FOLDERS = ("functions", "shared")
_IGNORED = re.compile(r"[.#].*|__pycache__|node_modules|.*(~|\.py[co]|\.tmp|___)")


class Watcher:
    def __init__(self, root: Path, settings_file: str = LOCAL_SETTINGS) -> None:
        self._root = root
        self._settings_file = settings_file
        self._reported = self._previous = self._stamps()

    def changes(self) -> list[Path]:
        """The files that changed, once two looks in a row agree: an editor may save in several steps."""
        previous, self._previous = self._previous, (stamps := self._stamps())
        if stamps != previous:
            return []
        changed = sorted({file for file, _ in stamps.items() ^ self._reported.items()})
        self._reported = stamps
        for file in changed:
            _forget_bytecode(file)
        return [file.relative_to(self._root) for file in changed]

    def _stamps(self) -> dict[Path, tuple[int, ...]]:
        stamps: dict[Path, tuple[int, ...]] = {}
        for file in self._files():
            with suppress(OSError):
                status = file.stat()
                stamps[file] = (status.st_mtime_ns, status.st_ctime_ns, status.st_size)
        return stamps

    def _files(self) -> Iterator[Path]:
        yield from (self._root / name for name in (self._settings_file, config.FILE))
        visited = set()
        for top in _FOLDERS:
            for folder, folders, files in os.walk(self._root / top, followlinks=True):
                if (real := os.path.realpath(folder)) in visited:
                    folders.clear()
                    continue
                visited.add(real)
                folders[:] = sorted(name for name in folders if not _IGNORED.fullmatch(name))
                yield from (Path(folder, name) for name in files if not _IGNORED.fullmatch(name))


def _forget_bytecode(file: Path) -> None:
    """Python trusts a .pyc if its source has the same size and was changed in the same second."""
    if file.suffix == ".py":
        with suppress(OSError):
            Path(cache_from_source(str(file))).unlink()
