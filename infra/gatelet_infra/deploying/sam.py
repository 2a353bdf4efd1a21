"""Runs the AWS SAM CLI."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from gatelet_infra.deploying import sam_config
from gatelet_infra.deploying.target import Target
from gatelet_infra.failure import Failure

INSTALL_ADVICE = "Install it, for example with `uv tool install aws-sam-cli`."
# The first that reads parameters from a file, which alone can carry any value.
OLDEST_VERSION = (1, 150)

_LINES_SHOWN = 25


class Sam:
    def __init__(self, root: Path) -> None:
        self._root = root
        found = shutil.which("sam") or shutil.which(root / ".venv-sam/bin/sam")
        if found is None:
            raise Failure(f"The AWS SAM CLI is not on the path. {INSTALL_ADVICE}")
        self._program = found

    def version(self) -> str:
        """Raises Failure if it is too old."""
        output = self._run(["--version"]).strip()
        found = re.search(r"(\d+)\.(\d+)\.\d+", output)
        if found is None or (int(found[1]), int(found[2])) < OLDEST_VERSION:
            oldest = ".".join(map(str, OLDEST_VERSION))
            raise Failure(f"{output} is too old: Gatelet needs {oldest} or later. {INSTALL_ADVICE}")
        return found[0]

    def build(self, report: Callable[[str], None]) -> None:
        """`report` gets a line for each package."""

        def watch(line: str) -> None:
            step = re.search(r"(\w+): Running CustomMakeBuilder:MakeBuild", line)
            if step:
                report(step[1])
            elif line.startswith("Warning:"):
                report(line.strip())

        options = ["--template-file", "template.yaml", "--build-dir", ".aws-sam/build", "--no-cached"]
        self._run(["build", *options, "--no-use-container"], watch)

    def create_change_set(self, target: Target, parameters: Mapping[str, str]) -> str | None:
        """Uploads the build. Gives the change set's ARN, or None if nothing would change."""
        stack = target.stack
        own = sam_config.deploy_options(self._root, target.name)
        options = ["--template-file", sam_config.BUILT_TEMPLATE, "--stack-name", stack.name, "--region", stack.region]
        options += ["--config-env", target.name, "--no-execute-changeset", "--no-confirm-changeset"]
        config = self._root / sam_config.FILE
        options += ["--config-file", str(config)] if config.is_file() else []  # SAM would look beside the template.
        options += ["--no-fail-on-empty-changeset", "--no-progressbar"]
        # resources.yaml may need these, and SAM's guided mode has saved the least that will do.
        options += ["--capabilities", "CAPABILITY_IAM", "CAPABILITY_NAMED_IAM", "CAPABILITY_AUTO_EXPAND"]
        options += [] if own.get("s3_bucket") else ["--resolve-s3"]
        options += ["--profile", stack.profile] if stack.profile else []
        with TemporaryDirectory() as scratch:
            file = Path(scratch, "parameters.yaml")
            file.write_text(
                json.dumps({name: _quoted(value) for name, value in parameters.items()}, ensure_ascii=False)
            )
            output = self._run(["deploy", *options, "--parameter-overrides", f"file://{file}"])
        found = re.findall(r"arn:[\w-]+:cloudformation:\S+:changeSet/\S+", output.rpartition("Changeset created")[2])
        if "No changes to deploy" in output:
            return None
        if not found:
            raise Failure(f"SAM named no change set. It said:\n{_end_of(output)}")
        return str(found[-1])

    def _run(self, arguments: Sequence[str], watch: Callable[[str], None] = lambda _: None) -> str:
        lines = []
        with TemporaryDirectory() as settings:
            # SAM has no switch for its version check, but skips it for a week after the last one.
            Path(settings, "metadata.json").write_text(json.dumps({"lastVersionCheck": time.time()}))
            # The project's Makefile must find this Gatelet, even if its environment is not active.
            path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
            environment = os.environ | {"__SAM_CLI_APP_DIR": settings, "SAM_CLI_TELEMETRY": "0", "PATH": path}
            with subprocess.Popen(
                [self._program, *arguments],
                cwd=self._root,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                errors="replace",
            ) as process:
                for line in process.stdout or ():
                    lines.append(line)
                    watch(line)
        output = "".join(lines)
        if process.returncode:
            raise Failure(f"`sam {arguments[0]}` failed:\n{_end_of(output)}")
        return output


def _quoted(value: str) -> str:
    """SAM takes off a pair of quotes, and then a backslash before a space or a quote. For a file it does so twice."""
    for _ in range(2):
        value = re.sub(r"""\\(?=[ "'])""", r"\\\\", value)
        if re.fullmatch(r"""(?s)(["']).*\1""", value):
            value = f'"{value}"'
    return value


def _end_of(output: str) -> str:
    """From SAM's own account of the error, if it gives one."""
    lines = output.strip().splitlines()
    errors = [place for place, line in enumerate(lines) if line.startswith("Error:")]
    return "\n".join(lines[errors[0] :] if errors else lines[-_LINES_SHOWN:])
