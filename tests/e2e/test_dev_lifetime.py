"""How `gatelet dev` starts and stops."""

import signal
import socket
from contextlib import closing, suppress
from pathlib import Path

import httpx
import pytest

from tests.support.dev import PATIENCE, Dev, gatelet, route, write_project
from tests.support.servers import eventually, free_port

pytestmark = pytest.mark.slow

needs_proc = pytest.mark.skipif(not Path("/proc/self/stat").exists(), reason="It reads the process table from /proc.")

FINE = route('"/fine", policies=[Public()], to=Mock()')
# It loads until the test lets it finish.
HELD = f"""\
import os, time
print("loading")
while not os.path.exists("go"):
    time.sleep(0.02)
{FINE}"""


def parents():
    """Of every live process."""
    found = {}
    for file in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError, ValueError):
            state, parent, *_ = file.read_text().rpartition(")")[2].split()
            if state != "Z":
                found[int(file.parent.name)] = int(parent)
    return found


def children(dev):
    found = {pid for pid, parent in parents().items() if parent == dev.process.pid}
    assert len(found) >= 2
    return found


@pytest.fixture(autouse=True)
def _as_in_a_terminal():
    """Under nohup, `dev` would inherit the wish to ignore SIGHUP."""
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    yield
    signal.signal(signal.SIGHUP, before)


@needs_proc
@pytest.mark.parametrize(("name", "loaded"), [("SIGINT", True), ("SIGHUP", True), ("SIGTERM", False)])
def test_a_signal_stops_everything_cleanly_even_while_routes_load(start_dev, name, loaded):
    dev = start_dev({"held": HELD}, files={"go": ""} if loaded else {}, wait=loaded)
    dev.wait_for("loading")
    started = children(dev)

    assert dev.stop(signal.Signals[name]) == 0
    assert started.isdisjoint(parents())
    assert list(dev.root.glob(".gatelet/*.json")) == []
    assert "Traceback" not in dev.output


@needs_proc
def test_nothing_outlives_a_supervisor_that_is_killed(start_dev):
    dev = start_dev({})
    started = children(dev)
    dev.stop(signal.SIGKILL)

    assert eventually(lambda: started.isdisjoint(parents()))
    assert "`gatelet dev` is not running" in gatelet("keys", "list", cwd=dev.root).stderr


def test_the_port_opens_only_when_all_is_ready_and_a_chosen_token_is_not_printed(start_dev):
    port = free_port()
    dev = start_dev({"held": HELD}, "--port", port, env={"GATELET_ADMIN_TOKEN": "chosen-token"}, wait=False)
    dev.wait_for("loading")

    def listing():
        with suppress(httpx.ConnectError):
            headers = {"authorization": "Bearer chosen-token"}
            return httpx.get(f"http://127.0.0.1:{port}/admin/keys", headers=headers, timeout=60, verify=False)

    assert listing() is None
    (dev.root / "go").touch()
    assert [key["developer"] for key in eventually(listing, PATIENCE).json()["items"]] == ["dev"]
    assert "chosen-token" not in dev.ready().output


def test_a_project_needs_no_admin_function(tmp_path):
    with closing(Dev(write_project(tmp_path, {"fine": FINE}))) as dev:
        assert dev.ready().client.get("/fine").status_code == 200
        assert "This project has no admin function." in gatelet("keys", "list", cwd=tmp_path).stderr


@pytest.mark.parametrize("option", ["--port", "--aws-port", "--valkey-port"])
def test_a_busy_port_is_reported_with_its_option(start_dev, option):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        dev = start_dev({}, option, port, wait=False)
        assert dev.process.wait(PATIENCE) == 1
    assert dev.output == f"gatelet: Port {port} is in use. Choose another with {option}, or use {option} 0 for any.\n"


def test_mistakes_at_the_start_are_printed_once_and_end_it(start_dev):
    dev = start_dev({"open": route('"/open", to=Mock()')}, workers=2, wait=False)
    assert dev.process.wait(PATIENCE) == 1
    assert dev.output.startswith('functions/open/handler.py:2  Route("/open")\n')
    assert dev.output.endswith("anyone call it.\n\n1 mistake.\n")
