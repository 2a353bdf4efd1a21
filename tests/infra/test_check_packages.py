"""What `gatelet check` finds that works under `dev` and not on Lambda."""

import pkgutil
import subprocess
import sys
from importlib import import_module

import pytest
import trustme

import gatelet
from gatelet_infra.project import load
from gatelet_infra.template.names import extras_of
from tests.backends.logbook import PROTO
from tests.support.dev import route

FINE = route('"/fine", policies=[Public()], to=Mock()')
A, REQUIREMENTS = "functions/a/handler.py", "functions/a/requirements.txt"


@pytest.mark.parametrize(
    ("line", "files", "place", "module"),
    [
        ("import os, requests", {}, f"{A}:1  import os, requests", "requests"),
        ("from yaml import load, dump", {REQUIREMENTS: "requests # http\n"}, f"{A}:1  from yaml import", "yaml"),
        ("import yaml", {REQUIREMENTS: 'pyyaml; sys_platform == "darwin"'}, f"{A}:1", "yaml"),
        ("import fastapi", {}, f"{A}:1", "fastapi"),
        ("import gatelet_infra", {}, f"{A}:1", "gatelet_infra"),
        (
            "import near",
            {"functions/a/near.py": "import far", "shared/far.py": "import yaml"},
            "shared/far.py:1",
            "yaml",
        ),
        (
            "from kit import a",
            {"shared/kit/a.py": "from . import b", "shared/kit/b.py": "import yaml"},
            "shared/kit/b.py:1",
            "yaml",
        ),
    ],
)
def test_an_import_that_is_not_deployed_is_a_mistake(check, line, files, place, module):
    status, text = check({A: f"{line}\n{FINE}"} | files)
    assert (status, text[: len(place)]) == (1, place)
    assert f"does not get {module} on Lambda. List its package in {REQUIREMENTS}" in text
    assert text.endswith("\n1 mistake.\n")


@pytest.mark.parametrize(
    ("line", "files", "extras"),
    [
        ("from gatelet.policies import *", {}, ("cache", "jwt")),
        ("from gatelet.policies import Jwt as Unused", {}, ("jwt",)),
        ("from gatelet.admin import *", {}, ("admin",)),
        ("import common", {"shared/common.py": "from gatelet.policies import Cache"}, ("cache",)),
    ],
)
def test_an_unused_piece_brings_its_extra_and_no_rights(check, root, line, files, extras):
    status, text = check({A: f"{line}\n{FINE}"} | files)
    [entry] = load(root).entries
    assert status == 0, text
    assert set(extras) <= set(extras_of(entry))
    assert entry.needs == entry.idle_extras
    assert "which slows its cold start" in text


@pytest.mark.slow
def test_every_public_name_can_be_imported_unused(check):
    packages = [one.name for one in pkgutil.iter_modules(gatelet.__path__, "gatelet.") if one.ispkg]
    names = [(package, name) for package in packages for name in getattr(import_module(package), "__all__", ())]
    sources = (f"from {package} import {name}\n{FINE.replace('fine', name)}" for package, name in names)
    status, text = check({f"functions/f{number}/handler.py": source for number, source in enumerate(sources)})
    assert status == 0, text


def test_a_piece_in_use_gets_no_note(check):
    status, text = check({A: route('"/a", policies=[AccessToken()], to=Mock()')})
    assert (status, "cold start" in text) == (0, False)


@pytest.mark.parametrize(
    ("line", "files"),
    [
        ("import json, httpx, h11, boto3, botocore.config, dateutil", {}),
        ("import yaml", {REQUIREMENTS: "PyYAML>=5"}),
        ("import charset_normalizer", {REQUIREMENTS: "requests"}),
        ("import yaml", {REQUIREMENTS: "not-installed-here"}),
        ("import yaml", {REQUIREMENTS: "requests==0.1"}),
        ("import yaml", {REQUIREMENTS: "-r ../../common.txt"}),
        ("try:\n    import yaml\nexcept ImportError: ...", {}),
        ("import typing\nif typing.TYPE_CHECKING:\n    import yaml", {}),
        ("", {"shared/unused.py": "import yaml"}),
        ("", {"functions/a/email/welcome.txt": "", "functions/a/test/__init__.py": "", "shared/kit/http.py": ""}),
    ],
)
def test_what_is_deployed_or_may_be_raises_no_alarm(check, line, files):
    status, text = check({A: f"{line}\n{FINE}"} | files)
    assert status == 0, text


@pytest.mark.parametrize(
    "file", ["functions/a/http.py", "functions/a/h11.py", "functions/a/gatelet.py", "shared/email/__init__.py"]
)
def test_a_module_cannot_hide_another(check, file):
    status, text = check({A: FINE, file: ""})
    assert status == 1
    assert text.startswith(f"{file.removesuffix('/__init__.py')}\n  It has the name of a")


@pytest.mark.parametrize("folder", ["functions/a", "shared"])
@pytest.mark.parametrize(
    ("target", "flaw"),
    [
        (".env", "is private"),
        ("live.env", "is private"),
        (".aws/credentials", "is private"),
        ("harmless.txt", "is private"),
        ("gone", "does not exist"),
        (".", "holds the link itself"),
    ],
)
def test_a_link_is_judged_by_its_target(check, root, folder, target, flaw):
    check({A: FINE, "shared/money.py": "", ".env": "", "live.env": "", ".aws/credentials": ""})
    (root / "harmless.txt").symlink_to(".env")
    (root / folder / "data").symlink_to(root / target)
    status, text = check({})
    assert status == 1
    assert text.startswith(f"{folder}/data\n  It is a link to {root / target}, which {flaw}")


def test_a_private_key_is_a_note_only_where_it_is_deployed(check):
    authority = trustme.CA()
    files = dict.fromkeys(["shared/key.txt", "shared/tests/key.pem"], authority.private_key_pem.bytes())
    status, text = check({A: FINE, "shared/ca.pem": authority.cert_pem.bytes()} | files)
    assert (status, text.count("private key")) == (0, 1)
    assert "Note: shared/key.txt\n  It holds a private key" in text


@pytest.mark.parametrize(("module", "extra"), [("grpc", "grpc"), ("yaml", "specs"), ("grpc_tools", "specs")])
def test_a_package_that_is_not_installed_is_named_by_its_extra(module, extra):
    script = f"import sys; sys.modules[{module!r}] = None; from gatelet.connectors import Grpc; "
    script += f"Grpc('127.0.0.1:9', proto={str(PROTO)!r}).description"

    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)

    assert f"gatelet[{extra}]" in done.stderr.strip().splitlines()[-1]
