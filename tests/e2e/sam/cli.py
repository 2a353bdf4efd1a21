"""The `sam` command, kept from calling home."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).parents[3]
BIN = ROOT / ".venv-sam/bin"


@contextmanager
def sam_environment():
    assert BIN.exists(), "SAM is not installed. `make test-all` installs it."
    with TemporaryDirectory() as settings:
        # SAM has no switch for its version check, but skips it for a week after the last one.
        Path(settings, "metadata.json").write_text(json.dumps({"lastVersionCheck": time.time()}))
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        yield os.environ | {"__SAM_CLI_APP_DIR": settings, "SAM_CLI_TELEMETRY": "0", "PATH": path}


def sam(*arguments, cwd, env=None, answers="", succeeds=True, timeout=500):
    """Gives all that it printed."""
    with sam_environment() as environment:
        done = subprocess.run(
            [BIN / "sam", *arguments],
            cwd=cwd,
            env=environment | (env or {}),
            input=answers,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=timeout,
        )
    assert (done.returncode == 0) == succeeds, done.stdout
    return done.stdout
