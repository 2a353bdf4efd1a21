"""Precompiled modules. Lambda's disk is read-only, so without them every cold start compiles everything again."""

import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from uv import find_uv_bin

_WORTH_A_POOL = 50


def find_python(version: str) -> str | None:
    """An installed CPython of this minor version, the only kind whose bytecode the runtime reads."""
    probe = "import sys; print(sys.implementation.cache_tag)"
    wanted = f"cpython-{version.replace('.', '')}"
    return next((python for python in _candidates(version) if _output(python, "-I", "-c", probe) == wanted), None)


def compile_folder(python: str, folder: Path, location: str) -> str | None:
    """`location` is the folder's path on Lambda, for tracebacks. Returns what did not compile."""
    count = sum(1 for _ in folder.rglob("*.py"))
    if not count:
        return None
    workers = "-j0" if count > _WORTH_A_POOL else "-j1"
    # SAM's zip resets file times, which would void bytecode that is checked against them.
    options = ["-q", workers, "--invalidation-mode", "unchecked-hash", "-d", location]
    command = [python, "-I", "-W", "ignore", "-m", "compileall", *options, str(folder)]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    return (done.stdout + done.stderr).replace(f"{folder}/", "").strip() if done.returncode else None


def _candidates(version: str) -> Iterator[str]:
    yield sys.executable
    name = f"python{version}"
    yield from (str(Path(folder, name)) for folder in os.get_exec_path())
    if found := _output(find_uv_bin(), "python", "find", "--no-project", "--no-python-downloads", version):
        yield found
    # pyenv's shim on the path refuses to run a version that is installed but not selected.
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    yield from map(str, sorted(pyenv.glob(f"versions/{version}*/bin/{name}")))


def _output(*command: str) -> str | None:
    try:
        return subprocess.run(command, capture_output=True, text=True, timeout=60, check=True).stdout.strip()
    except (OSError, subprocess.SubprocessError):
        return None
