"""The packages that `gatelet build` has made, under .gatelet/build.

SAM starts the command once for each function and layer. The first start builds them all and notes them in a plan, and
the others only copy. Those others must start quickly, so this module imports nothing of Gatelet's.
"""

import fcntl
import hashlib
import json
import os
import shutil
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from stat import S_ISDIR
from typing import NamedTuple

# The plan cannot know every file that a route reads, so it serves one run of `sam build` only.
_LONGEST_RUN = 600
_INPUTS = ("functions", "shared", "gatelet.toml", "resources.yaml", "template.yaml")


class Package(NamedTuple):
    key: str  # The name of its folder, which changes with anything that it was made from.
    warnings: list[str]
    failure: str | None = None


class BuildCache:
    def __init__(self, root: Path) -> None:
        self._folder = root / ".gatelet/build"
        self._plan = self._folder / "plan.json"
        self._state = stamp(root / name for name in _INPUTS) + tools_stamp()

    @contextmanager
    def locked(self) -> Iterator[None]:
        """`sam build --parallel` starts many at once."""
        self._folder.mkdir(parents=True, exist_ok=True)
        (self._folder.parent / ".gitignore").write_text("*\n")
        with (self._folder / "lock").open("w") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            yield

    def folder_of(self, key: str) -> Path:
        return self._folder / "packages" / key

    def take(self, logical_id: str) -> Package | None:
        """Each only once, since to ask again is to begin another run."""
        with suppress(OSError, ValueError, LookupError):
            plan = json.loads(self._plan.read_text())
            if plan["state"] == self._state and 0 <= time.time() - plan["made"] < _LONGEST_RUN:
                package = Package(*plan["packages"].pop(logical_id))
                self._plan.write_text(json.dumps(plan))
                return package if package.failure or self.folder_of(package.key).is_dir() else None
        return None

    def note(self, packages: Mapping[str, Package], keys_in_use: Iterable[str]) -> None:
        self._plan.write_text(json.dumps({"state": self._state, "made": time.time(), "packages": packages}))
        kept = set(map(self.folder_of, keys_in_use))
        for folder in (self._folder / "packages").glob("*"):
            if folder not in kept:
                shutil.rmtree(folder)


def tools_stamp() -> str:
    """Changes with Gatelet itself, and when a package is installed beside it."""
    library = find_spec("gatelet")
    folders = [Path(__file__).parent, *map(Path, (library and library.submodule_search_locations) or ())]
    installed = [(place, Path(place).stat().st_mtime_ns) for place in sys.path if _holds_packages(place)]
    return digest(stamp(folders), sys.executable, installed)


def _holds_packages(place: str) -> bool:
    return place.endswith("-packages") and Path(place).is_dir()


def stamp(paths: Iterable[Path]) -> str:
    """Changes when any file in them does."""
    return digest([mark for path in paths for mark in _marks(path)])


def _marks(path: Path) -> Iterator[object]:
    files = [str(path)]
    visited = set()
    for folder, folders, names in os.walk(path, followlinks=True):
        real = os.path.realpath(folder)
        yield folder, real  # A link may have been pointed at another folder.
        if real in visited:
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(name for name in folders if name != "__pycache__" and not name.startswith("."))
        files += (f"{folder}/{name}" for name in sorted(names))
    for file in files:
        with suppress(OSError):
            status = os.stat(file)  # noqa: PTH116 (A Path for each of a thousand files would double the time.)
            # A folder's own times change when Python writes bytecode into it.
            yield file if S_ISDIR(status.st_mode) else (file, status.st_ino, status.st_ctime_ns, status.st_size)


def digest(*values: object) -> str:
    return hashlib.sha256(ascii(values).encode()).hexdigest()[:32]
