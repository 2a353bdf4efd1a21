"""Checks a project once, and builds those of its packages that the cache lacks."""

import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from gatelet.config.options import ConfigError, suggestion
from gatelet_infra import template
from gatelet_infra.build import leaks
from gatelet_infra.build.imports import shadowing_modules
from gatelet_infra.build.packages import Builder, Recipe
from gatelet_infra.build_cache import BuildCache, Package
from gatelet_infra.failure import Failure
from gatelet_infra.project import Project


def build(project: Project, logical_id: str, destination: Path) -> list[str]:
    """Builds one package anew, and returns warnings. Nothing reaches `destination` unless the build succeeds."""
    builder = _builder(project, logical_id)
    return builder.build(builder.recipes[logical_id], destination)


def build_into(cache: BuildCache, project: Project, logical_id: str) -> Package:
    """Builds all the functions, and for a layer all the layers too. Gives the package that was asked for."""
    builder = _builder(project, logical_id)
    asked = builder.recipes[logical_id]
    due = {
        name: recipe
        for name, recipe in builder.recipes.items()
        # Whoever asks for a layer is building everything.
        if asked.is_layer or not recipe.is_layer or cache.folder_of(recipe.key).is_dir()
    }
    with ThreadPoolExecutor(os.cpu_count()) as threads:
        packages = dict(zip(due, threads.map(partial(_cached, cache, builder), due.values()), strict=True))
    package = packages.pop(logical_id)
    cache.note(packages, (recipe.key for recipe in builder.recipes.values()))
    return package


def _builder(project: Project, logical_id: str) -> Builder:
    staleness = template.staleness(project)
    if staleness:
        raise Failure(staleness)
    mistakes = [*shadowing_modules(project.root), *leaks.unsound_links(project.root)]
    if mistakes:
        raise ConfigError(*mistakes)
    builder = Builder(project)
    if logical_id not in builder.recipes:
        advice = suggestion(logical_id, builder.recipes) or f" There are {', '.join(sorted(builder.recipes))}."
        raise Failure(f"No function or layer is named {logical_id}.{advice}")
    return builder


def _cached(cache: BuildCache, builder: Builder, recipe: Recipe) -> Package:
    """A failure waits until its own package is asked for, so that SAM names the right one."""
    folder = cache.folder_of(recipe.key)
    if not folder.is_dir():
        draft = folder.with_suffix(".draft")
        shutil.rmtree(draft, ignore_errors=True)
        try:
            warnings = builder.build(recipe, draft / "files")
        except Failure as failure:
            return Package(recipe.key, [], str(failure))
        (draft / "warnings.json").write_text(json.dumps(warnings))
        draft.rename(folder)
    return Package(recipe.key, json.loads((folder / "warnings.json").read_text()))
