"""A Queue's workers as real processes, under `dev` and `serve`."""

import os
import signal

import pytest

from tests.e2e.test_serve import is_refused
from tests.support.dev import gatelet, route, write_project
from tests.support.queues import create_queues
from tests.support.servers import eventually

pytestmark = pytest.mark.slow

ROUTES = {"jobs": route('"/jobs/*", policies=[Public()], to=Queue()')}
# Given a path, its first attempt writes its pid there and waits until that file is gone.
WORKER = """
    import os, pathlib, time
    from gatelet.connectors import Worker

    def work(task):
        if task.input and task.attempt == 1:
            (file := pathlib.Path(task.input)).write_text(str(os.getpid()))
            while file.exists():
                time.sleep(0.02)
        return {"pid": os.getpid(), "attempt": task.attempt, "code": "old"}

    handler = Worker(work, timeout=TIMEOUT)
"""


def worker(timeout=60):
    return {"functions/jobs/worker.py": WORKER.replace("TIMEOUT", str(timeout))}


def start(server, input=None):
    return server.client.post("/jobs", json=input).headers["location"]


def begin(server, file):
    """Gives the task, and the pid of the process that is at work on it."""
    return start(server, str(file)), int(eventually(lambda: file.exists() and file.read_text(), 60))


def result(server, task):
    eventually(lambda: server.client.get(task).json()["state"] != "RUNNING", 90)
    return server.client.get(f"{task}/result").json()


@pytest.fixture(scope="module")
def dev(start_shared_dev):
    return start_shared_dev(ROUTES, files=worker(), workers=2)


def test_workers_work_side_by_side(dev, tmp_path):
    task, pid = begin(dev, tmp_path / "a")
    assert result(dev, start(dev))["pid"] != pid
    (tmp_path / "a").unlink()
    assert result(dev, task)["pid"] == pid


def test_a_reload_lets_the_task_in_hand_finish_on_the_old_code(dev, tmp_path):
    task, _ = begin(dev, tmp_path / "a")
    dev.edit({name: text.replace('"old"', '"new"') for name, text in worker(timeout=4).items()})
    assert result(dev, start(dev))["code"] == "new"
    (tmp_path / "a").unlink()
    assert (result(dev, task)["code"], result(dev, task)["attempt"]) == ("old", 1)


def test_a_killed_workers_task_is_finished_by_another(dev, tmp_path):
    dev.edit(worker(timeout=3))
    task, pid = begin(dev, tmp_path / "a")
    os.kill(pid, signal.SIGKILL)
    dev.wait_for("A worker of jobs ended (-9). Starting another.")
    assert result(dev, task)["attempt"] == 2


def test_serve_names_the_queues_that_it_lacks(store, tmp_path):
    done = gatelet("serve", "--port", "0", cwd=write_project(tmp_path, ROUTES, worker()))
    assert done.returncode == 1
    assert "GATELET_JOBS_QUEUE" in done.stderr
    assert "GATELET_JOBS_DEAD_LETTER_QUEUE" in done.stderr


def test_serve_finishes_the_task_in_hand_before_it_stops(start_serve, store, tmp_path):
    write_project(tmp_path, {}, worker())
    serve = start_serve(ROUTES, env=create_queues("jobs"))
    _, pid = begin(serve, tmp_path / "a")
    serve.process.terminate()
    eventually(lambda: is_refused(serve))
    (tmp_path / "a").unlink()
    assert serve.process.wait(60) == 0
    assert [line["outcome"] for line in serve.log if line["message"] == "task"] == ["succeeded"]
    with pytest.raises(ProcessLookupError):
        os.kill(pid, 0)
