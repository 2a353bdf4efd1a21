"""`gatelet check`"""

import argparse
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gatelet.config.options import ConfigError, Mistake
from gatelet_infra import template
from gatelet_infra.build.imports import idle_extras, missing_imports, shadowing_modules
from gatelet_infra.build.leaks import private_keys, unsound_links
from gatelet_infra.local.environment import local_environment
from gatelet_infra.project import find_root, load
from gatelet_infra.terminal import counted
from gatelet_infra.values import consumer_warnings, value_warnings


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "It exits with 1 if there is a mistake. Notes do not count."


def run(arguments: argparse.Namespace) -> None:
    root = find_root(Path.cwd())
    mistakes = [*shadowing_modules(root), *unsound_links(root)]
    with _gathering(mistakes):
        environment = local_environment(root, os.environ)
    with _gathering(mistakes):
        project = load(root)
        with _gathering(mistakes):
            mistakes += missing_imports(project)
        staleness = template.staleness(project)  # Renders the template, and so finds its mistakes too.
    if mistakes:
        raise ConfigError(*dict.fromkeys(mistakes))

    notes = [warning for found in value_warnings(project.entries, environment).values() for warning in found]
    notes += consumer_warnings(project.consumers, environment)
    for note in filter(None, [*notes, *idle_extras(project), *private_keys(root), staleness]):
        print(f"Note: {note}\n")
    print(f"No mistakes in {counted(len(project.units), 'function')}.")


@contextmanager
def _gathering(mistakes: list[Mistake]) -> Iterator[None]:
    try:
        yield
    except ConfigError as error:
        mistakes += error.mistakes
