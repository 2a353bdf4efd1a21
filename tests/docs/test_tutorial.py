"""Follows the tutorial: writes its files, types its `console` blocks, and compares what they print.

Its `sh` blocks need AWS. In what is printed, `...` stands for anything.
"""

import os
import re
import socket
import subprocess
import sys
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import pytest

from tests.support.dev import Dev
from tests.support.manual import ROOT, blocks
from tests.support.servers import eventually, free_port

pytestmark = pytest.mark.slow


def fits(expected, output):
    return re.fullmatch(".*".join(map(re.escape, expected.strip().split("..."))), output.strip(), re.DOTALL)


def listens(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=1):
        return True


class Reader:
    """One who does as the page says, but on ports that are free."""

    def __init__(self, folder, running):
        self.folder, self.running, self.dev, self.shown = folder, running, None, ""
        self.ports = {"9000": free_port()}
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        self.environment = os.environ | {"PATH": path, "no_proxy": "127.0.0.1"}

    def save(self, file, text):
        if file.startswith("functions/"):
            self.dev.edit({file: text})
        else:
            (self.folder / file).write_text(text)

    def follow(self, command, expected):
        if "# within" in command:
            eventually(lambda: fits(expected, self._type(self._local(command))))
            return
        self.shown = self._type(self._local(command))
        assert fits(self._local(expected), self.shown), f"$ {command}\n{self.shown}"

    def _local(self, text):
        return re.sub(r"\b[89]000\b", lambda port: str(self.ports.get(port[0], port[0])), text)

    def _type(self, command):
        if command.startswith("cd "):
            self.folder /= command.removeprefix("cd ")
        elif command.startswith("KEY="):
            self.environment["KEY"] = re.search(r"gl_\w+", self.shown)[0]
        elif command.startswith("gatelet dev"):
            self.dev = self.running.enter_context(closing(Dev(self.folder))).ready()
            self.ports["8000"] = self.dev.client.base_url.port
            return self.dev.output
        elif command.endswith("# leave it running"):
            server = self.running.enter_context(self._start(f"exec {command}", subprocess.DEVNULL))
            self.running.callback(server.terminate)
            eventually(lambda: listens(self.ports["9000"]))
        else:
            return self._run(command)
        return ""

    def _run(self, command):
        reloads = self.dev.output.count("Reloaded.") if self.dev else 0
        with self._start(command, subprocess.PIPE) as process:
            output, errors = process.communicate()
        assert process.returncode == 0, f"$ {command}\n{output}{errors}"
        if command.endswith("> .env"):
            self.dev.wait_for("Reloaded.", reloads + 1)
        return output

    def _start(self, command, output):
        options = {"cwd": self.folder, "env": self.environment, "text": True}
        return subprocess.Popen(command, shell=True, stdin=subprocess.DEVNULL, stdout=output, stderr=output, **options)


def test_the_tutorial_works_as_written_up_to_the_deployment(tmp_path):
    with ExitStack() as running:
        reader = Reader(tmp_path, running)
        for block in blocks(ROOT / "docs/tutorial.md", "console", "python"):
            if block.language == "python":
                reader.save(block.file, block.text)
                continue
            for step in re.split(r"(?m)^\$ ", block.text)[1:]:
                reader.follow(*step.split("\n", 1))

    assert "OrdersUrl:" in (reader.folder / "template.yaml").read_text()
