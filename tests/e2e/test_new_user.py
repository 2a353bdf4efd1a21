"""A new user's first minutes, outside the checkout, with nothing but what `gatelet[all]` installs."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from uv import find_uv_bin

from tests.support.dev import Dev

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]


def run(*command, cwd):
    # In a git hook, GIT_DIR and its like would point git back at the checkout.
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("GIT_", "PYTHONPATH"))}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """What a commit of the work tree would hold."""
    copy = tmp_path_factory.mktemp("source")
    for name in run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT).split("\0"):
        if (ROOT / name).is_file():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy / name)
    return copy


def from_wheel(source, scratch):
    run(find_uv_bin(), "build", "--out-dir", scratch, cwd=source)  # By way of the source archive, as a release is.
    return next(scratch.glob("*.whl")).as_uri()


def from_git(source, scratch):
    git = ["git", "-c", "user.name=Test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"]
    for arguments in (["init"], ["add", "."], ["commit", "--no-verify", "-m", "Copy"]):
        run(*git, *arguments, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("origin", [from_wheel, from_git])
def test_install_init_dev_create_a_key_and_call_a_route(origin, source, tmp_path):
    venv, project = tmp_path / "venv", tmp_path / "my-gateway"
    command = [venv / "bin/gatelet"]
    wanted = f"gatelet[all] @ {origin(source, tmp_path / 'dist')}"
    run(find_uv_bin(), "venv", "--python", sys.executable, venv, cwd=tmp_path)
    run(find_uv_bin(), "pip", "install", "--python", venv, "-c", ROOT / "locks/dev.txt", wanted, cwd=tmp_path)
    [installed] = venv.glob("lib/*/site-packages/gatelet")
    assert (installed / "py.typed").exists()

    run(*command, "init", project.name, cwd=tmp_path)
    assert run(*command, "check", cwd=project) == "No mistakes in 4 functions.\n"
    made = {".gitignore", "Makefile", "README.md", "events", "functions", "gatelet.toml", "template.yaml"}
    assert {path.name for path in project.iterdir()} == made | {"tests", "pytest.ini", "samconfig.toml"}

    with closing(Dev(project, command=[*command, "dev"], env={"PYTHONPATH": ""})) as dev:
        dev.ready()
        key = json.loads(run(*command, "keys", "create", "acme", "--api", "orders", "--json", cwd=project))["key"]
        assert dev.client.get("/hello").status_code == 200
        assert dev.client.get("/orders").status_code == 401
        response = dev.client.get("/orders/1", headers={"x-api-key": key})
        assert (response.status_code, response.headers["ratelimit-remaining"]) == (200, "99")
        assert dev.stop() == 0

    # As `sam build` calls it.
    variables = [f"GATELET={command[0]}", f"ARTIFACTS_DIR={tmp_path / 'built'}"]
    run("make", "-f", project / "Makefile", "build-OrdersFunction", *variables, cwd=tmp_path)
    assert (tmp_path / "built/handler.py").is_file()
