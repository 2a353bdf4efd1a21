"""Imports a handler with only the packages that it will have on Lambda. Under `gatelet dev` it has many more."""

import subprocess
import sys
from collections.abc import Iterable
from functools import cached_property
from importlib.metadata import packages_distributions
from pathlib import Path

from packaging.utils import canonicalize_name

from gatelet_infra.entry import Unit
from gatelet_infra.failure import Failure

# A None in sys.modules makes that import fail.
_SCRIPT = """
import sys
function, module, shared, *absent = sys.argv[1:]
sys.path = [function, *sys.path, shared]
sys.modules.update(dict.fromkeys(absent))
try:
    __import__(module)
except ModuleNotFoundError as error:
    sys.exit(f"It imports {error.name}, which is not deployed with it.")
"""


class Rehearsal:
    def __init__(self, root: Path) -> None:
        self._shared = root / "shared"

    @cached_property
    def _owners(self) -> dict[str, set[str]]:
        """The distributions that bring each module on this machine. Finding them is slow."""
        return {module: set(map(canonicalize_name, names)) for module, names in packages_distributions().items()}

    def run(self, entry: Unit, sources: Path, deployed: Iterable[str]) -> None:
        """`deployed` names distributions. This machine's copies stand in, since the built ones may not run here."""
        present = {"gatelet", *map(canonicalize_name, deployed)}
        own = {path.stem for folder in (sources, self._shared) for path in folder.glob("*")}
        kept = {*own, *sys.stdlib_module_names}
        absent = [
            module for module, owners in self._owners.items() if present.isdisjoint(owners) and module not in kept
        ]
        command = [sys.executable, "-B", "-c", _SCRIPT, str(sources), str(entry.module), str(self._shared), *absent]
        done = subprocess.run(command, cwd=sources, capture_output=True, text=True, errors="replace", check=False)
        if done.returncode:
            cause = done.stderr.strip().rpartition("\n")[2]
            advice = f"List what it imports in functions/{entry.name}/requirements.txt, or remove an unused import."
            raise Failure(f"{entry.file} would not load on Lambda. {cause}\n{advice}")
