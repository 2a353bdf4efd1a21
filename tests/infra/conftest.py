import sys
from importlib import resources

import pytest

from gatelet_infra.cli import main
from gatelet_infra.loading.own_code import places_of
from tests.support.dev import write_project

SCAFFOLD = resources.files("gatelet_infra") / "scaffold"


@pytest.fixture
def root(tmp_path, monkeypatch):
    """A project's folder, whose shared modules are forgotten after the test."""
    monkeypatch.setattr(sys, "path", sys.path.copy())
    before = set(sys.modules)
    yield tmp_path
    new = {name: places_of(sys.modules[name]) for name in set(sys.modules) - before}
    for name, places in new.items():
        if any(place.is_relative_to(tmp_path) for place in places):
            del sys.modules[name]


@pytest.fixture
def check(root, monkeypatch, capsys):
    monkeypatch.chdir(root)
    (root / "samconfig.toml").write_text((SCAFFOLD / "samconfig.toml").read_text())

    def run(files, command="check"):
        write_project(root, {}, files)
        status = main([command])
        printed = capsys.readouterr()
        return status, printed.err if status else printed.out

    return run
