"""Assembles a function or a layer from our own sources and third-party packages."""

import os
import shutil
from collections.abc import Callable
from functools import partial
from importlib.metadata import distributions
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import gatelet
from gatelet.config import compiled
from gatelet.config.needs import BOTO3
from gatelet.http.limits import MB
from gatelet_infra.build import bytecode, dependencies, leaks
from gatelet_infra.build.dependencies import REQUIREMENTS
from gatelet_infra.build.rehearsal import Rehearsal
from gatelet_infra.build.sources import copy_sources
from gatelet_infra.build.start_script import write_start_script
from gatelet_infra.build_cache import digest, stamp, tools_stamp
from gatelet_infra.entry import Entry, Unit
from gatelet_infra.failure import Failure
from gatelet_infra.project import Project
from gatelet_infra.template.names import extras_of, function_id, layer_id

_LARGEST = 250 * MB


class Recipe(NamedTuple):
    logical_id: str
    key: str  # It changes with anything that the package is made from.
    gather: Callable[[Path, Path], None]  # Fills a folder of own sources and one of installed packages.
    sources: str  # The project's folder that it takes.
    layer: str | None  # A function's. None for a layer itself.

    @property
    def is_layer(self) -> bool:
        return self.layer is None


class Builder:
    """Knows what all of a project's packages have in common, so that it is worked out once."""

    def __init__(self, project: Project) -> None:
        self._project = project
        self._shared = project.root / "shared"
        self._python = bytecode.find_python(project.config.python)
        self._rehearsal = Rehearsal(project.root)
        self._private_keys = [*leaks.private_keys(project.root)]
        self._versions: dict[tuple[str, ...], dict[str, str]] = {}
        self._common = tools_stamp(), stamp([self._shared]), project.config, self._python, _resolution(self._shared)
        self.recipes: dict[str, Recipe] = {}
        for extras in sorted({extras_of(unit) for unit in project.units}):
            self.recipes[layer_id(extras)] = self._layer_recipe(extras)
        for unit in project.units:
            self.recipes[function_id(unit)] = self._function_recipe(unit)

    def build(self, recipe: Recipe, destination: Path) -> list[str]:
        """Returns warnings."""
        with TemporaryDirectory() as scratch:
            warnings = self._assemble(recipe, Path(scratch))
            self._require_small(recipe, _size(Path(scratch)))
            for folder in sorted(Path(scratch).iterdir()):
                shutil.copytree(folder, destination / "python" if recipe.is_layer else destination, dirs_exist_ok=True)
        keys = (key for key in self._private_keys if Path(key.file).is_relative_to(recipe.sources))
        return [*warnings, *map(str, keys)]

    def _layer_recipe(self, extras: tuple[str, ...]) -> Recipe:
        key = digest(self._common, extras)
        return Recipe(layer_id(extras), key, partial(self._gather_layer, extras), "shared", None)

    def _function_recipe(self, unit: Unit) -> Recipe:
        made = {each.name: each.read() for each in unit.needs_of_kind(compiled.Compiled)}
        streams = isinstance(unit, Entry) and unit.function.stream
        inputs = function_id(unit), stamp([unit.folder]), _resolution(unit.folder), extras_of(unit), made, streams
        gather = partial(self._gather_function, unit, made, streams)
        layer = layer_id(extras_of(unit))
        return Recipe(function_id(unit), digest(self._common, inputs), gather, f"functions/{unit.name}", layer)

    def _assemble(self, recipe: Recipe, scratch: Path) -> list[str]:
        own, installed = scratch / "own", scratch / "installed"
        installed.mkdir()
        recipe.gather(own, installed)
        _require_distinct(own, installed)
        return self._precompile(own, installed, "/opt/python" if recipe.is_layer else "/var/task")

    def _gather_function(self, unit: Unit, made: dict[str, bytes], streams: bool, own: Path, installed: Path) -> None:
        if unit.module is None:
            _write_library_handler(type(unit.function), own)
            return
        copy_sources(unit.folder, own, without=[REQUIREMENTS])
        if (unit.folder / REQUIREMENTS).is_file():
            versions = self._versions_in(extras_of(unit))
            dependencies.install_requirements(unit.folder / REQUIREMENTS, versions, self._project.config, installed)
        for name, content in made.items():
            (own / compiled.FOLDER).mkdir(0o755, exist_ok=True)
            (own / compiled.FOLDER / name).write_bytes(content)
        if streams:
            write_start_script(installed)
        # Lambda's runtime has a boto3 of its own, for a function whose layer has none.
        provided = self._versions_in((*extras_of(unit), BOTO3.name))
        self._rehearsal.run(unit, own, [*provided, *(one.name for one in distributions(path=[str(installed)]))])

    def _versions_in(self, extras: tuple[str, ...]) -> dict[str, str]:
        if extras not in self._versions:
            self._versions[extras] = dependencies.resolve(extras, self._project.config, self._shared)
        return self._versions[extras]

    def _gather_layer(self, extras: tuple[str, ...], own: Path, installed: Path) -> None:
        left_out = ["testing.py"] if "admin" in extras else ["testing.py", "admin"]
        copy_sources(Path(gatelet.__file__).parent, own / "gatelet", without=left_out)
        if self._shared.is_dir():
            copy_sources(self._shared, own, without=["gatelet", REQUIREMENTS])
        dependencies.install_layer(extras, self._project.config, self._shared, installed)

    def _precompile(self, own: Path, installed: Path, location: str) -> list[str]:
        version = self._project.config.python
        if self._python is None:
            return [
                f"There is no Python {version} on this machine, so nothing is precompiled and cold starts are slower. "
                f"Install it, for example with `uv python install {version}`, and build again."
            ]
        errors = bytecode.compile_folder(self._python, own, location)
        if errors:
            raise Failure(f"Python {version}, which the functions run on, cannot read this code.\n{errors}")
        # Some packages ship files that are not meant to compile, such as templates.
        bytecode.compile_folder(self._python, installed, location)
        return []

    def _require_small(self, recipe: Recipe, size: int) -> None:
        """Lambda's limit is on a function and its layer together."""
        taken = f"{recipe.logical_id} takes {size // MB} MB"
        shared = leaks.deployed_size(self._shared, ["gatelet"]) if self._shared.is_dir() else 0
        # To weigh the layer is to build it once more. Gatelet's own packages leave ample room for a fifth of the limit.
        is_near = size + shared > _LARGEST // 5 or (size > MB and (self._shared / REQUIREMENTS).is_file())
        if recipe.layer and size <= _LARGEST and is_near:
            with TemporaryDirectory() as scratch:
                self._assemble(self.recipes[recipe.layer], Path(scratch))
                layer_size = _size(Path(scratch))
            size += layer_size
            taken = f"{taken} and {recipe.layer} {layer_size // MB} MB"
        if size > _LARGEST:
            raise Failure(f"{taken}, and Lambda allows {_LARGEST // MB} MB for a function with its layer.")


def _resolution(folder: Path) -> object:
    """Requirements that are not pinned may resolve differently each time, so what is made from them is not reused."""
    return None if dependencies.is_pinned(folder / REQUIREMENTS) else os.urandom(8)


def _write_library_handler(kind: type, own: Path) -> None:
    own.mkdir(0o755)
    (own / "handler.py").write_text(f"from {kind.__module__} import {kind.__name__}\n\nhandler = {kind.__name__}()\n")
    (own / "handler.py").chmod(0o644)


def _require_distinct(own: Path, installed: Path) -> None:
    taken = {path.name.removesuffix(".py") for path in installed.iterdir()}
    if clashes := sorted(path.name for path in own.iterdir() if path.name.removesuffix(".py") in taken):
        raise Failure(f"{clashes[0]} has the name of a package that is deployed beside it. Rename it.")


def _size(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
