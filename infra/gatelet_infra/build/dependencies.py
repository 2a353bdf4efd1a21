"""Third-party packages, installed for Lambda's Python and processor whatever this machine has."""

import re
import shutil
import subprocess
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import requires
from pathlib import Path
from tempfile import TemporaryDirectory

from packaging.requirements import Requirement
from uv import find_uv_bin

from gatelet.config.needs import BOTO3
from gatelet_infra.config import Config
from gatelet_infra.failure import Failure
from gatelet_infra.text_files import read_text

REQUIREMENTS = "requirements.txt"
LOCK = Path(__file__).parents[1] / "layers.lock"

# The layer holds the running Gatelet. Whatever a registry has under that name is never asked for.
_NEVER_GATELET = 'gatelet; sys_platform == "never"'


def install_layer(extras: Collection[str], config: Config, shared: Path, target: Path) -> None:
    with _layer_arguments(extras, config, shared) as (files, folder):
        _install([*(word for file in files for word in ("-r", file)), "-c", LOCK.as_uri()], config, target, folder)


def install_requirements(file: Path, layer: Mapping[str, str], config: Config, target: Path) -> None:
    """A function's packages come before the layer's on the path, so any that both hold must be the same."""
    with _listed(f"{name}=={version}" for name, version in layer.items() if version) as pins:
        _install(["-r", file.name, "-c", pins], config, target, file.parent)


def resolve(extras: Collection[str], config: Config, shared: Path) -> dict[str, str]:
    """The version of each package in the layer for these extras. It is empty for one that comes from a file."""
    with _layer_arguments(extras, config, shared) as (files, folder), _listed([_NEVER_GATELET]) as overrides:
        options = ["-c", LOCK.as_uri(), "--override", overrides, "--no-header", "--no-annotate"]
        pins = _uv_pip(["compile", *files, *options], config, folder)
    versions = dict(re.findall(r"^([\w.-]+)(?:==| @ \S+)(\S*)", pins, re.MULTILINE))
    # uv lists a wheel that was given by its path under that path alone.
    return versions | dict.fromkeys(re.findall(r"^(?:\S*/)?(\w+)-[^/\s]+\.whl$", pins, re.MULTILINE), "")


def is_pinned(file: Path) -> bool:
    """Whether it names only exact versions, if it exists at all."""
    lines = requirement_lines(file)
    return all(re.fullmatch(r"[\w.\[\],-]+==[\w.!+]+( *;.*)?", line) for line in lines)


def requirement_lines(file: Path) -> list[str]:
    lines = read_text(file).splitlines() if file.is_file() else ()
    return [*filter(None, (re.sub(r"(^|\s)#.*", "", line).strip() for line in lines))]


@contextmanager
def _layer_arguments(extras: Collection[str], config: Config, shared: Path) -> Iterator[tuple[list[str], Path]]:
    """Its requirements files, and the folder that their paths start from."""
    with _listed(layer_requirements(extras, config)) as ours:
        yield ([ours, REQUIREMENTS], shared) if (shared / REQUIREMENTS).is_file() else ([ours], shared.parent)


def on_lambda(config: Config) -> dict[str, str]:
    """What a requirement's marker sees there."""
    python = {"python_version": config.python, "python_full_version": f"{config.python}.99"}
    return python | {"sys_platform": "linux", "platform_system": "Linux", "platform_machine": _machine(config)}


def layer_requirements(extras: Collection[str], config: Config) -> Iterator[str]:
    for requirement in map(Requirement, requires("gatelet") or ()):
        # Other extras name boto3 for the sake of machines outside Lambda.
        if requirement.name == "boto3" and BOTO3.name not in extras:
            continue
        marker, requirement.marker = requirement.marker, None
        if marker is None or any(marker.evaluate(on_lambda(config) | {"extra": extra}) for extra in ("", *extras)):
            # The build back end has already spelled out extras that name other extras.
            yield str(requirement)


def _install(arguments: list[str], config: Config, target: Path, folder: Path) -> None:
    with _listed([_NEVER_GATELET]) as overrides:
        options = ["--override", overrides, "--target", str(target), "--link-mode", "copy"]
        _uv_pip(["install", *arguments, *options], config, folder)
    # Scripts name this machine's interpreter.
    shutil.rmtree(target / "bin", ignore_errors=True)
    (target / ".lock").unlink(missing_ok=True)


def _uv_pip(arguments: list[str], config: Config, folder: Path) -> str:
    # Python 3.11 runs on Amazon Linux 2 (glibc 2.26), and later ones on Amazon Linux 2023 (glibc 2.34).
    platform = f"{_machine(config)}-manylinux_{'2_17' if config.python == '3.11' else '2_34'}"
    for_lambda = ["--python-version", config.python, "--python-platform", platform, "--only-binary", ":all:"]
    command = [find_uv_bin(), "pip", *arguments, *for_lambda, "--python", sys.executable, "--no-python-downloads"]
    done = subprocess.run([*command, "--quiet"], cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        is_conflict = "you require" in done.stderr and LOCK.as_uri() in arguments
        hint = f"\nA layer keeps to the versions in Gatelet's {LOCK.name}. Allow those." if is_conflict else ""
        raise Failure(
            f"The packages could not be installed as wheels for Python {config.python} on {config.architecture}."
            f"\n{done.stderr.strip()}{hint}"
        )
    return done.stdout


def _machine(config: Config) -> str:
    return "aarch64" if config.architecture == "arm64" else config.architecture


@contextmanager
def _listed(lines: Iterable[str]) -> Iterator[str]:
    """A requirements file, as a URL since uv splits some paths at their spaces."""
    with TemporaryDirectory() as folder:
        file = Path(folder, "requirements.txt")
        file.write_text("\n".join(lines))
        yield file.as_uri()
