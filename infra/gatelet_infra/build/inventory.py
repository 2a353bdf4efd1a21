"""Which modules a function has on Lambda, as far as the packages on this machine tell. It asks no registry."""

import re
import sys
from collections.abc import Iterable
from functools import cache
from importlib.metadata import PackageNotFoundError, distribution
from inspect import getmodulename

from packaging.requirements import InvalidRequirement, Requirement
from packaging.utils import canonicalize_name

from gatelet.config.needs import BOTO3
from gatelet_infra.build.dependencies import LOCK, REQUIREMENTS, layer_requirements, on_lambda, requirement_lines
from gatelet_infra.config import Config
from gatelet_infra.entry import Unit
from gatelet_infra.template.names import extras_of


class _Unknowable(Exception):
    """Only an installation would tell."""


def deployed_modules(entry: Unit, config: Config) -> set[str] | None:
    """Top-level names, besides the project's own. None if this machine cannot tell."""
    # Lambda's runtime has a boto3 of its own, for a function whose layer has none.
    lines = [*layer_requirements([*extras_of(entry), BOTO3.name], config)]
    for folder in (entry.folder.parents[1] / "shared", entry.folder):
        lines += requirement_lines(folder / REQUIREMENTS)
    try:
        packages = _with_dependencies(map(Requirement, lines), config)
        return {"gatelet", *sys.stdlib_module_names, *(module for name in packages for module in _modules_in(name))}
    except (InvalidRequirement, PackageNotFoundError, _Unknowable):
        return None


def layer_modules() -> set[str]:
    """The top-level names that any layer may hold."""
    modules = {"gatelet"}
    for name in re.findall(r"^(\S+)==", LOCK.read_text(), re.MULTILINE):
        try:
            modules |= _modules_in(name)
        except (PackageNotFoundError, _Unknowable):
            continue
    return modules


def _with_dependencies(requirements: Iterable[Requirement], config: Config) -> set[str]:
    seen: set[tuple[str, str]] = set()
    waiting = [(requirement, "") for requirement in requirements]
    while waiting:
        wanted, extra = waiting.pop()
        name = canonicalize_name(wanted.name)
        if name == "gatelet" or (wanted.marker and not wanted.marker.evaluate(on_lambda(config) | {"extra": extra})):
            continue
        here = distribution(name)
        if wanted.url or not wanted.specifier.contains(here.version, prereleases=True):
            raise _Unknowable
        for extra in ("", *wanted.extras):
            if (name, extra) not in seen:
                seen.add((name, extra))
                waiting += ((Requirement(line), extra) for line in here.requires or ())
    return {name for name, _ in seen}


@cache
def _modules_in(package: str) -> frozenset[str]:
    record = distribution(package).read_text("RECORD")
    tops = set(re.findall(r"^[^/,\n]+", record or "", re.MULTILINE))
    # An editable installation lists only a .pth file.
    if not tops or any(top.endswith(".pth") for top in tops):
        raise _Unknowable
    return frozenset(name for top in tops if (name := getmodulename(top) or top).isidentifier())
