"""`gatelet template`, and the file that it keeps."""

from pathlib import Path

import pytest

from gatelet_infra.cli import main
from tests.support.dev import route, write_project

HELLO = route('"/hello", policies=[Public()], to=Mock({})')


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(write_project(tmp_path, {"hello": HELLO}))
    assert main(["template"]) == 0
    return tmp_path / "template.yaml"


def backups(file):
    return [path.read_bytes() for path in sorted(file.parent.glob("template.yaml.bak*"))]


def test_the_committed_template_is_up_to_date(monkeypatch, capsys):
    monkeypatch.chdir(Path(__file__).parents[2])
    assert main(["template", "--check"]) == 0, capsys.readouterr().err


def test_check_reports_drift_and_writes_nothing(file, capsys):
    before = file.read_text()
    write_project(file.parent, {"hello": HELLO.replace("/hello", "/hi")})
    assert main(["template", "--check"]) == 1
    assert "out of date. Run `gatelet template`" in capsys.readouterr().err
    assert file.read_text() == before


def test_an_outdated_template_is_replaced_without_a_backup(file):
    write_project(file.parent, {"hello": HELLO.replace("/hello", "/hi")})
    assert main(["template"]) == 0
    assert " /hi:\n" in file.read_text()
    assert backups(file) == []


def test_no_edit_by_hand_is_lost(file, capsys):
    generated = file.read_bytes()
    edits = [generated + b"# one\n", generated.replace(b"MemorySize: 512", b"MemorySize: 999"), b"# caf\xe9"]
    for edit in edits:
        file.write_bytes(edit)
        assert main(["template", "--check"]) == 1
        assert main(["template"]) == 0
        printed = capsys.readouterr()
        assert "edited by hand" in printed.err
        assert "saved as template.yaml.bak" in printed.out
        assert file.read_bytes() == generated
    assert backups(file) == edits


def test_windows_line_ends_are_no_edit(file):
    file.write_bytes(file.read_bytes().replace(b"\n", b"\r\n"))
    assert main(["template", "--check"]) == 0


def test_a_mistake_leaves_the_template_alone(file, capsys):
    before = file.read_text()
    write_project(file.parent, {}, {"resources.yaml": "Resource: {}"})
    assert main(["template"]) == 1
    assert "Did you mean Resources?" in capsys.readouterr().err
    assert file.read_text() == before
