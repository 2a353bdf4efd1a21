"""`gatelet build`. The tests of `sam build` look at whole layers."""

import marshal
import sys
import tempfile
import zipfile

import pytest
import trustme

from gatelet_infra import template
from gatelet_infra.build import bytecode, dependencies, packages
from gatelet_infra.cli import main
from gatelet_infra.project import load
from tests.support.dev import route, write_project

RUNNING = "{}.{}".format(*sys.version_info)
HELLO = route('"/hello", policies=[Public()], to=Mock({})')


@pytest.fixture
def project(tmp_path, monkeypatch):
    """project(files) makes one. Its path and the temporary folder's have spaces."""
    (tmp_path / "scratch space").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch space"))

    def make(files=None):
        files = {"gatelet.toml": f'python = "{RUNNING}"'} | (files or {})
        root = write_project(tmp_path / "my project", {"hello": HELLO}, files)
        template.write(load(root))
        monkeypatch.chdir(root)
        return root

    return make


@pytest.fixture
def out(tmp_path):
    return tmp_path / "built here"


@pytest.fixture
def refusal(out, capsys):
    def refused(logical_id="HelloFunction", destination=out):
        assert main(["build", logical_id, str(destination)]) == 1
        assert not out.exists()
        return capsys.readouterr().err

    return refused


def sources(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file() and path.suffix != ".pyc"}


def wheel(folder, name, *requirements, version="1"):
    """Gives its line in a requirements.txt."""
    info, file = f"{name}-{version}.dist-info", f"{name}-{version}-py3-none-any.whl"
    fields = ["Metadata-Version: 2.1", f"Name: {name}", f"Version: {version}"]
    with zipfile.ZipFile(folder / file, "w") as archive:
        archive.writestr(f"{name}.py", "")
        archive.writestr(f"{info}/METADATA", "\n".join(fields + [f"Requires-Dist: {one}" for one in requirements]))
        archive.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
        archive.writestr(f"{info}/RECORD", "")
    return f"../../{file}\n"


def test_a_function_takes_its_own_files_but_no_tests_secrets_or_caches(project, out):
    kept = ["latest.py", "templates/note.xml", "contest/entry.py"]
    dropped = [".env", ".env.live", "live.env", "deep/.env", ".git/config", "__pycache__/old.cpython-39.pyc"]
    dropped += ["tests/data.json", "test_handler.py", "deep/handler_test.py", "conftest.py", "env/pyvenv.cfg"]
    project({f"functions/hello/{name}": "" for name in kept + dropped} | {".env": "TOKEN=x"})
    assert main(["build", "HelloFunction", str(out)]) == 0
    assert sources(out) == {"handler.py", *kept}
    assert not list(out.rglob("old.*"))


@pytest.mark.parametrize("line", ["import ab_test", "from ab_test import x", "import os, ab_test as split"])
def test_a_module_that_only_looks_like_a_test_is_not_dropped_silently(project, refusal, line):
    project({"functions/hello/ab_test.py": "x = 1", "functions/hello/handler.py": f"{line}\n{HELLO}"})
    assert "ab_test.py, which is named like a test" in refusal()


def test_private_files_become_readable_to_lambda(project, out):
    folder = project({"functions/hello/data/note.txt": ""}) / "functions/hello"
    (folder / "data/note.txt").chmod(0o600)
    (folder / "data").chmod(0o700)
    assert main(["build", "HelloFunction", str(out)]) == 0
    assert [(out / name).stat().st_mode & 0o777 for name in ("data", "data/note.txt")] == [0o755, 0o644]


def test_bytecode_names_lambdas_path_and_ignores_file_times(project, out):
    project()
    assert main(["build", "HelloFunction", str(out)]) == 0
    compiled = (out / f"__pycache__/handler.{sys.implementation.cache_tag}.pyc").read_bytes()
    assert compiled[4] == 1
    assert marshal.loads(compiled[16:]).co_filename == "/var/task/handler.py"


def test_without_the_runtimes_python_the_build_warns_where_sam_shows_it(project, out, monkeypatch, capsys):
    project({"gatelet.toml": f'python = "{"3.12" if RUNNING == "3.11" else "3.11"}"'})
    monkeypatch.setattr(bytecode, "_candidates", lambda _: [sys.executable, "/no/such/python"])
    assert main(["build", "HelloFunction", str(out)]) == 0
    assert "`uv python install 3.1" in capsys.readouterr().out
    assert [path.name for path in out.iterdir()] == ["handler.py"]


def test_code_that_the_runtime_cannot_read_fails_the_build(project, refusal):
    project({"functions/hello/later.py": "def broken(:\n"})
    assert 'later.py", line 1' in refusal()


def test_requirements_are_installed_but_gatelet_is_never_fetched(project, out):
    root = project()
    (root / "functions/hello/requirements.txt").write_text("gatelet\n" + wheel(root, "plugin", "gatelet[aws]>=99"))
    assert main(["build", "HelloFunction", str(out)]) == 0
    assert {path.name for path in out.iterdir()} == {"handler.py", "plugin.py", "plugin-1.dist-info", "__pycache__"}


def test_an_import_that_only_this_machine_can_satisfy_fails_the_build(project, refusal, out):
    root = project({"functions/hello/handler.py": f"import packaging\n{HELLO}"})
    assert "It imports packaging, which is not deployed with it." in refusal()
    (root / "functions/hello/requirements.txt").write_text(wheel(root, "packaging"))
    assert main(["build", "HelloFunction", str(out)]) == 0


def test_a_handler_that_reads_a_file_left_out_fails_the_build(project, refusal):
    handler = f"import pathlib\npathlib.Path(__file__).with_name('.env').read_text()\n{HELLO}"
    project({"functions/hello/handler.py": handler, "functions/hello/.env": ""})
    assert "would not load on Lambda. FileNotFoundError" in refusal()


def test_a_requirement_cannot_replace_a_package_of_the_layer(project, refusal):
    project({"functions/hello/requirements.txt": "idna==2.10\n"})
    assert "idna==2.10" in refusal()


def test_a_requirement_is_free_of_the_pins_of_other_layers(project, out):
    root = project()
    assert "mangum==" in dependencies.LOCK.read_text()
    (root / "functions/hello/requirements.txt").write_text(wheel(root, "mangum", version="999"))
    assert main(["build", "HelloFunction", str(out)]) == 0
    assert (out / "mangum-999.dist-info").is_dir()


def test_a_layer_takes_shared_modules_and_the_running_gatelet(project, out, monkeypatch):
    project({"shared/money.py": "", "shared/.env": "", "shared/tests/a.py": "", "shared/gatelet/other.py": ""})
    monkeypatch.setattr(bytecode, "find_python", lambda _: None)  # Only to save time.
    assert main(["build", "BaseLayer", str(out)]) == 0
    found = sources(out / "python")
    assert {"money.py", "gatelet/route.py", "httpx/__init__.py"} <= found
    assert not {".env", "tests/a.py", "gatelet/other.py"} & found


def test_a_shared_module_cannot_hide_a_dependency(project, refusal):
    project({"shared/idna.py": ""})
    assert "shared/idna.py\n  It has the name of a package" in refusal("BaseLayer")


def test_a_module_cannot_hide_a_requirement(project, refusal):
    root = project({"functions/hello/plugin.py": ""})
    (root / "functions/hello/requirements.txt").write_text(wheel(root, "plugin"))
    assert "plugin.py has the name of a package" in refusal()


def test_a_link_is_deployed_as_its_target_unless_that_is_private(project, refusal, out):
    link = project({".env": "TOKEN=x", "notes.txt": "shared text"}) / "functions/hello/config.txt"
    link.symlink_to("../../.env")
    assert "It is a link to ../../.env, which is private" in refusal()
    link.unlink()
    link.symlink_to("../../notes.txt")
    assert main(["build", "HelloFunction", str(out)]) == 0
    assert (out / "config.txt").read_text() == "shared text"


def test_a_private_key_is_deployed_with_a_warning(project, out, capsys):
    project({"functions/hello/client.pem": trustme.CA().private_key_pem.bytes()})
    assert main(["build", "HelloFunction", str(out)]) == 0
    assert "Warning: functions/hello/client.pem\n  It holds a private key" in capsys.readouterr().out


@pytest.mark.slow
def test_a_function_and_its_layer_share_lambdas_size(project, refusal, out, monkeypatch):
    project({"functions/hello/model.bin": bytes(20 << 20), "shared/table.bin": bytes(20 << 20)})
    monkeypatch.setattr(bytecode, "find_python", lambda _: None)  # Only to save time.
    monkeypatch.setattr(packages, "_LARGEST", 40 << 20)
    assert "HelloFunction takes 20 MB and BaseLayer " in refusal()
    monkeypatch.setattr(packages, "_LARGEST", 80 << 20)
    assert main(["build", "HelloFunction", str(out)]) == 0


def test_a_stale_template_is_refused(project, refusal):
    write_project(project(), {"hello": HELLO.replace("/hello", "/hi")})
    assert "template.yaml is out of date. Run `gatelet template`." in refusal()


def test_an_unknown_id_gets_a_suggestion(project, refusal):
    project()
    assert "Did you mean HelloFunction?" in refusal("helloFunction")


@pytest.mark.parametrize("destination", ["", "..", "functions/hello", "shared/out"])
def test_the_sources_are_no_destination(project, refusal, destination):
    project()
    assert "Choose another folder" in refusal(destination=destination)


def test_a_package_beyond_lambdas_size_is_refused(project, refusal, monkeypatch):
    project({"functions/hello/model.bin": bytes(3 << 20)})
    monkeypatch.setattr(packages, "_LARGEST", 2 << 20)
    assert "HelloFunction takes 3 MB" in refusal()


@pytest.fixture
def built(monkeypatch):
    """What has really been built, and not copied from the cache."""
    ids, build = [], packages.Builder.build
    monkeypatch.setattr(packages.Builder, "build", lambda *given: ids.append(given[1].logical_id) or build(*given))
    return ids


def test_one_run_loads_the_project_once_and_the_next_builds_only_what_has_changed(project, out, built, monkeypatch):
    def run():
        built.clear()
        for name in ("HelloFunction", "OtherFunction"):
            assert main(["build", name, str(out / name)]) == 0
        return sorted(built)

    root = project({"functions/other/handler.py": HELLO.replace("/hello", "/other"), "shared/money.py": ""})
    loads = []
    monkeypatch.setattr("gatelet_infra.project.load", lambda root: loads.append(root) or load(root))
    assert (run(), len(loads)) == (["HelloFunction", "OtherFunction"], 1)
    assert run() == []

    (root / "functions/other/note.txt").write_text("new")
    assert (run(), (out / "OtherFunction/note.txt").read_text()) == (["OtherFunction"], "new")
    (root / "shared/money.py").write_text("import nothing_of_that_name")
    assert run() == ["HelloFunction", "OtherFunction"]
    assert len([*(root / ".gatelet/build/packages").iterdir()]) == 2


@pytest.mark.slow
def test_an_edit_in_the_middle_of_a_run_is_not_missed(project, out):
    root = project({"functions/other/handler.py": HELLO.replace("/hello", "/other"), "functions/other/note.txt": "old"})
    main(["build", "HelloFunction", str(out / "first")])
    (root / "functions/other/note.txt").write_text("new")

    assert main(["build", "OtherFunction", str(out)]) == 0
    assert (out / "note.txt").read_text() == "new"


def test_a_link_that_was_pointed_elsewhere_is_not_missed(project, out):
    root = project({"functions/hello/2025/note.txt": "old", "functions/hello/2026/note.txt": "new"})
    link = root / "functions/hello/latest"
    link.symlink_to("2025")
    main(["build", "HelloFunction", str(out / "first")])
    link.unlink()
    link.symlink_to("2026")

    assert main(["build", "HelloFunction", str(out)]) == 0
    assert (out / "latest/note.txt").read_text() == "new"


def test_a_failure_is_reported_for_its_own_function_only(project, refusal, out):
    project({"functions/other/handler.py": f"import packaging\n{HELLO.replace('/hello', '/other')}"})

    assert main(["build", "HelloFunction", str(out.with_name("sound"))]) == 0
    assert "functions/other/handler.py would not load" in refusal("OtherFunction")


def test_shared_requirements_go_into_the_layer_and_satisfy_every_function(project, out, monkeypatch):
    root = project({"functions/hello/handler.py": f"import packaging\n{HELLO}", "shared/requirements.txt": ""})
    (root / "shared/requirements.txt").write_text(wheel(root, "packaging").removeprefix("../"))
    monkeypatch.setattr(bytecode, "find_python", lambda _: None)  # Only to save time.

    assert [main(["build", name, str(out / name)]) for name in ("BaseLayer", "HelloFunction")] == [0, 0]
    assert (sources(out / "HelloFunction"), "packaging.py" in sources(out / "BaseLayer/python")) == (
        {"handler.py"},
        True,
    )
    assert not (out / "BaseLayer/python/requirements.txt").exists()


def test_check_counts_shared_requirements_as_deployed(project):
    root = project({"functions/hello/handler.py": f"import packaging\n{HELLO}"})
    assert main(["check"]) == 1

    write_project(root, {}, {"shared/requirements.txt": "packaging  # For versions."})
    assert main(["check"]) == 0
