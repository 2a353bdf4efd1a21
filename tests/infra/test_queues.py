"""What the tooling makes of a Queue and its worker. templates/queues/expected.yaml has the whole template."""

import subprocess
import sys
from pathlib import Path

import pytest

from gatelet import ConfigError, Route
from gatelet.connectors import Queue
from gatelet.policies import Public
from gatelet.state.sqs import Sqs
from gatelet_infra.local.example_call import example_call
from gatelet_infra.project import load
from gatelet_infra.sidecar.outputs import _variable
from gatelet_infra.template import render
from tests.e2e.sam.cloud import translated
from tests.support.dev import gatelet, route, write_project


def project(root, options="", worker="handler = Worker(str)"):
    files = {"functions/a/worker.py": f"from gatelet import *; from gatelet.connectors import Worker\n{worker}\n"}
    return write_project(root, {"a": route(f'"/a/*", policies=[Public()], to=Queue({options})')}, worker and files)


@pytest.mark.parametrize(
    ("options", "worker", "mistake"),
    [
        ("", None, r"a/handler.py  Route.*\n  Its Queue has no worker.py beside it"),
        ("", "work = Worker(str)", r"a/worker.py\n  Assign the worker to the name handler"),
        ("", "handler = Worker(str, memory=1)", r"a/worker.py:2  Worker\(memory=1\)"),
        ("", "handler = Worker(str, timeout='1')", r"a/worker.py:2  Worker\(timeout="),
        ("", "1 / 0", r"a/worker.py:2  1 / 0\n  ZeroDivisionError"),
        ("", "handler = Worker(str, timeout=900)", "On Lambda its timeout is at most 880"),
        ("", "handler = Worker(str, queue='b')", "Leave out queue="),
        ("callbacks='https://example.com'", "handler = Worker(str)", "Give it callback_secret="),
        ("retries='2'", "handler = Worker(str)", r'a/handler.py:2  Queue\(retries="2"\)'),
    ],
)
def test_a_mistake_is_reported_with_its_file(tmp_path, options, worker, mistake):
    with pytest.raises(ConfigError, match=mistake):
        load(project(tmp_path, options, worker))


def test_a_faulty_route_does_not_hide_its_workers_mistake(tmp_path):
    write_project(project(tmp_path, worker="handler = Worker(str, memory=1)"), {"a": route('"/a/*", to=Queue()')})
    with pytest.raises(ConfigError, match=r"(?s)no authentication.*Worker\(memory=1\)"):
        load(tmp_path)


def test_dev_suggests_a_call_that_starts_a_task():
    jobs = Route("/jobs/*", policies=[Public()], to=Queue())
    assert example_call([jobs], [jobs], {}).curl("", "key") == "curl -i -X POST /jobs"


def test_a_route_has_one_queue(tmp_path):
    source = """
        from gatelet import Route
        from gatelet.adapters import Rest
        from gatelet.compose import Compose
        from gatelet.connectors import Queue
        from gatelet.policies import Public

        async def both(request, one, other): ...

        to = Compose(both, one=Rest(Queue(worker=None)), other=Rest(Queue(worker=None)))
        handler = Route("/a/*", policies=[Public()], to=to)
    """
    with pytest.raises(ConfigError, match="A route has one Queue"):
        load(write_project(tmp_path, {"a": source}))


def test_a_folder_cannot_take_the_name_of_a_worker(tmp_path):
    write_project(project(tmp_path), {"a-worker": route('"/b", policies=[Public()], to=Mock({})')})
    with pytest.raises(ConfigError, match="also uses the name AWorkerFunction"):
        render(load(tmp_path))


@pytest.mark.slow
def test_check_looks_at_the_workers_values_and_imports(tmp_path):
    unset = gatelet("check", cwd=project(tmp_path, worker="handler = Worker(str, callback_secret=Secret('HOOKS'))"))
    assert 'functions/a/worker.py  Secret("HOOKS")\n  It has no local value' in unset.stdout
    lacking = gatelet("check", cwd=project(tmp_path, worker="import flask\nhandler = Worker(str)"))
    assert "functions/a/worker.py:2  import flask" in lacking.stderr


def test_each_function_has_only_its_own_rights():
    resources = translated(Path(__file__).with_name("templates").joinpath("queues/expected.yaml").read_text())[
        "Resources"
    ]
    roles = {name: str(resources[f"Exports{name}Role"]) for name in ("", "Worker", "DeadLetters")}
    for right in ("s3:PutObject", "exports/hooks"):
        assert [name for name, role in roles.items() if right in role] == ["Worker"]
    assert all("'task#exports#*'" in role and "Renders" not in role for role in roles.values())
    mappings = {id for id, each in resources.items() if each["Type"] == "AWS::Lambda::EventSourceMapping"}
    assert mappings == {f"{id}FunctionTasks" for id in ("ExportsWorker", "ExportsDeadLetters", "RendersDeadLetters")}


@pytest.mark.parametrize("folder", ["reports", "old-films", "v_2", "PDFs"])
def test_a_stacks_output_leads_to_the_variable_that_is_read(folder):
    for queue in (Sqs(folder), Sqs(folder, dead_letters=True)):
        assert _variable(queue.title) == queue.variable


def test_a_worker_loads_no_protobuf():
    script = "import sys; from gatelet.connectors import Task, Worker; sys.exit('google.protobuf' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
