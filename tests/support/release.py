"""The released Gatelet, taken from this repository's history."""

import io
import subprocess
import tarfile
from pathlib import Path

from tests.support.dev import GATELET

RELEASE = "d3ba82c"


def released_command(folder):
    """Unpacks it into `folder`. Gives None if the checkout lacks that commit."""
    command = ["git", "archive", RELEASE, "shared", "infra"]
    archive = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True)
    if archive.returncode:
        return None
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return ["env", f"PYTHONPATH={folder}/shared:{folder}/infra", *GATELET]
