"""Assembles a function or a layer from our own sources and third-party packages."""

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
from gatelet.config.options import ConfigError, suggestion
from gatelet.http.limits import MB
from gatelet_infra import template
from gatelet_infra.build import bytecode, dependencies, leaks
from gatelet_infra.build.imports import shadowing_modules
from gatelet_infra.build.rehearsal import rehearse
from gatelet_infra.build.sources import copy_sources
from gatelet_infra.build.start_script import write_start_script
from gatelet_infra.entry import Entry, Unit
from gatelet_infra.failure import Failure
from gatelet_infra.project import Project
from gatelet_infra.template.names import extras_of, function_id, layer_id

_LARGEST = 250 * MB


class _Recipe(NamedTuple):
    gather: Callable[[Path, Path], None]  # Fills a folder of own sources and one of installed packages.
    sources: str  # The project's folder that it takes.
    subfolder: str
    location: str  # Where Lambda unpacks it.


def build(project: Project, logical_id: str, destination: Path) -> list[str]:
    """Returns warnings. Nothing reaches `destination` unless the build succeeds."""
    if staleness := template.staleness(project):
        raise Failure(staleness)
    recipe = _recipe(project, logical_id)
    _require_apart(project.root, destination.resolve())
    if mistakes := [*shadowing_modules(project.root), *leaks.unsound_links(project.root)]:
        raise ConfigError(*mistakes)
    with TemporaryDirectory() as scratch:
        warnings = _assemble(project, recipe, Path(scratch))
        _require_small(project, logical_id, _size(Path(scratch)))
        for folder in sorted(Path(scratch).iterdir()):
            shutil.copytree(folder, destination / recipe.subfolder, dirs_exist_ok=True)
    keys = (key for key in leaks.private_keys(project.root) if Path(key.file).is_relative_to(recipe.sources))
    return [*warnings, *map(str, keys)]


def _assemble(project: Project, recipe: _Recipe, scratch: Path) -> list[str]:
    own, installed = scratch / "own", scratch / "installed"
    installed.mkdir()
    recipe.gather(own, installed)
    _require_distinct(own, installed)
    return _precompile(project.config.python, own, installed, recipe.location)


def _recipe(project: Project, logical_id: str) -> _Recipe:
    recipes = {}
    for entry in project.units:
        extras = extras_of(entry)
        recipes[function_id(entry)] = _Recipe(
            partial(_gather_function, project, entry), f"functions/{entry.name}", "", "/var/task"
        )
        recipes[layer_id(extras)] = _Recipe(partial(_gather_layer, project, extras), "shared", "python", "/opt/python")
    if logical_id not in recipes:
        advice = suggestion(logical_id, recipes) or f" There are {', '.join(sorted(recipes))}."
        raise Failure(f"No function or layer is named {logical_id}.{advice}")
    return recipes[logical_id]


def _gather_function(project: Project, entry: Unit, own: Path, installed: Path) -> None:
    if entry.module is None:
        return _write_library_handler(type(entry.function), own)
    requirements = entry.folder / "requirements.txt"
    copy_sources(entry.folder, own, without=[requirements.name])
    if requirements.is_file():
        dependencies.install_requirements(requirements, extras_of(entry), project.config, installed)
    for made in entry.needs_of_kind(compiled.Compiled):
        (own / compiled.FOLDER).mkdir(0o755, exist_ok=True)
        (own / compiled.FOLDER / made.name).write_bytes(made.read())
    if isinstance(entry, Entry) and entry.function.stream:
        write_start_script(installed)
    # Lambda's runtime has a boto3 of its own, for a function whose layer has none.
    provided = dependencies.resolve([*extras_of(entry), BOTO3.name], project.config)
    return rehearse(entry, project.root, own, [*provided, *(one.name for one in distributions(path=[str(installed)]))])


def _write_library_handler(kind: type, own: Path) -> None:
    own.mkdir(0o755)
    (own / "handler.py").write_text(f"from {kind.__module__} import {kind.__name__}\n\nhandler = {kind.__name__}()\n")
    (own / "handler.py").chmod(0o644)


def _gather_layer(project: Project, extras: tuple[str, ...], own: Path, installed: Path) -> None:
    copy_sources(
        Path(gatelet.__file__).parent, own / "gatelet", without=["testing.py", *["admin"] * ("admin" not in extras)]
    )
    if (project.root / "shared").is_dir():
        copy_sources(project.root / "shared", own, without=["gatelet"])
    dependencies.install_extras(extras, project.config, installed)


def _precompile(version: str, own: Path, installed: Path, location: str) -> list[str]:
    if (python := bytecode.find_python(version)) is None:
        return [
            f"There is no Python {version} on this machine, so nothing is precompiled and cold starts are slower. "
            f"Install it, for example with `uv python install {version}`, and build again."
        ]
    if errors := bytecode.compile_folder(python, own, location):
        raise Failure(f"Python {version}, which the functions run on, cannot read this code.\n{errors}")
    # Some packages ship files that are not meant to compile, such as templates.
    bytecode.compile_folder(python, installed, location)
    return []


def _require_apart(root: Path, destination: Path) -> None:
    if root.is_relative_to(destination) or any(destination.is_relative_to(root / n) for n in ("functions", "shared")):
        raise Failure(f"Building into {destination} would mix the result with your sources. Choose another folder.")


def _require_distinct(own: Path, installed: Path) -> None:
    taken = {path.name.removesuffix(".py") for path in installed.iterdir()}
    if clashes := sorted(path.name for path in own.iterdir() if path.name.removesuffix(".py") in taken):
        raise Failure(f"{clashes[0]} has the name of a package that is deployed beside it. Rename it.")


def _require_small(project: Project, logical_id: str, size: int) -> None:
    """Lambda's limit is on a function and its layer together."""
    taken = f"{logical_id} takes {size // MB} MB"
    entry = next((entry for entry in project.units if function_id(entry) == logical_id), None)
    shared = leaks.deployed_size(project.root / "shared", ["gatelet"]) if (project.root / "shared").is_dir() else 0
    # To weigh the layer is to build it once more. Its packages leave ample room for a fifth of the limit.
    if entry and size <= _LARGEST and size + shared > _LARGEST // 5:
        layer = layer_id(extras_of(entry))
        with TemporaryDirectory() as scratch:
            _assemble(project, _recipe(project, layer), Path(scratch))
            layer_size = _size(Path(scratch))
        size, taken = size + layer_size, f"{taken} and {layer} {layer_size // MB} MB"
    if size > _LARGEST:
        raise Failure(f"{taken}, and Lambda allows {_LARGEST // MB} MB for a function with its layer.")


def _size(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
