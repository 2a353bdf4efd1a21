"""The programs that a build and a deployment need."""

import shutil
from collections.abc import Iterator
from pathlib import Path

from gatelet_infra.build.bytecode import find_python
from gatelet_infra.config import Config
from gatelet_infra.deploying.sam import Sam
from gatelet_infra.deploying.sam_config import raw_upload_warning
from gatelet_infra.doctor.finding import Finding
from gatelet_infra.failure import Failure


def check_tools(root: Path, config: Config) -> Iterator[Finding]:
    try:
        yield Finding("ok", f"The AWS SAM CLI is {Sam(root).version()}.")
    except Failure as failure:
        yield Finding("FAIL", "The AWS SAM CLI cannot be used.", str(failure))

    if not shutil.which("make"):
        yield Finding("FAIL", "make is not on the path.", "Install it: SAM builds each package through it.")
    elif not (root / "Makefile").is_file():
        yield Finding("FAIL", "The project has no Makefile.", "Copy the one that `gatelet init` writes.")
    else:
        yield Finding("ok", "make and the project's Makefile are there.")

    if find_python(config.python):
        yield Finding("ok", f"Python {config.python} is there to precompile the functions.")
    else:
        fix = f"Run `uv python install {config.python}`."
        yield Finding("note", f"There is no Python {config.python}, so cold starts will be slower.", fix)

    warning = raw_upload_warning(root)
    if warning:
        yield Finding("note", f"{warning.file} does not hold `sam deploy` to a build.", warning.advice)
