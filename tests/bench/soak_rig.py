"""`gatelet serve` and all that it calls, on loopback, with a way to break each."""

import itertools
import os
import re
import signal
import socket
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import boto3
import httpx
import valkey

from gatelet.state.tables import TABLES
from gatelet_infra.local.child import Child
from gatelet_infra.local.offline import offline
from gatelet_infra.local.valkey_server import valkey_server
from gatelet_infra.tables import create_table
from tests.backends.scripted import Scripted, reply
from tests.support.dev import Serve, write_project
from tests.support.keep_alive import forward
from tests.support.queues import create_queues
from tests.support.servers import eventually

ADMIN_TOKEN = "t" * 40
ROUTE_WORKER, TASK_WORKER = "gatelet_infra.sidecar.worker", "gatelet_infra.local.consumer"
SLOW_CALL = 1  # A store that takes longer is not up.

_MOTO = """
import sys, time
from gatelet_infra.local.moto_server import MotoServer
with MotoServer(int(sys.argv[1])):
    time.sleep(3600)
"""


class Usage(NamedTuple):
    megabytes: float
    sockets: int


class Remote:
    """An HTTP server that can be killed, stalled and throttled. `outages` has the times at which it was not up."""

    def __init__(self, port, answer, refusal):
        self.url, self.outages = f"http://127.0.0.1:{port}", []
        self._port, self._answer, self._refusal = port, answer, refusal
        self._throttled, self._turns, self._flowing = False, itertools.count(), threading.Event()
        self._flowing.set()
        self._start()

    def kill(self, seconds):
        with self._outage():
            self.close()
            time.sleep(seconds)
            self._start()

    def stall(self, seconds, wait_for_replies):
        """The work is done and the answer is held back, which leaves the caller in the most doubt."""
        with self._outage():
            self._flowing.clear()
            time.sleep(seconds)
            wait_for_replies()
            self._flowing.set()

    def throttle(self, seconds):
        with self._outage():
            self._throttled = True
            time.sleep(seconds)
            self._throttled = False

    def close(self):
        self._server.stop()

    def _start(self):
        self._server = Scripted(self._script, port=self._port).__enter__()

    def _script(self, request):
        if self._throttled and next(self._turns) % 3:
            return self._refusal
        began, answer = time.monotonic(), self._answer(request)
        if time.monotonic() - began > SLOW_CALL:
            self.outages.append((began, time.monotonic()))
        return [self._flowing, answer]

    @contextmanager
    def _outage(self):
        began = time.monotonic()
        yield
        self.outages.append((began, time.monotonic()))


class Cache:
    def __init__(self, port):
        self._port, self._running = port, ExitStack()
        self.url = self._running.enter_context(valkey_server(port))

    def kill(self, seconds):
        with self._client() as client:
            os.kill(client.info()["process_id"], signal.SIGKILL)
        self.close()
        time.sleep(seconds)
        self._running.enter_context(valkey_server(self._port))

    def stall(self, seconds, wait_for_replies):
        with self._client() as client:
            os.kill(pid := client.info()["process_id"], signal.SIGSTOP)
        time.sleep(seconds)
        wait_for_replies()
        os.kill(pid, signal.SIGCONT)

    def throttle(self, seconds):
        """It has no memory for a write, and answers ten times a second."""
        with self._client() as client:
            client.config_set("maxmemory", 1)
            limit = time.monotonic() + seconds
            while time.monotonic() < limit:
                client.client_pause(100)
            client.config_set("maxmemory", 0)

    def close(self):
        self._running.close()

    def _client(self):
        return valkey.Valkey("127.0.0.1", self._port)


class Rig(ExitStack):
    """It sets this process's environment. `arrivals` has when each request first reached a back end, by its number."""

    def start(self, project, workers):
        self.arrivals, self._size = {}, workers
        self.at_spare = set()  # The numbers of the requests that reached the back end that never fails.
        busy = reply(503, headers={"retry-after": "1"})
        self.backend = self._own(Remote(self._port(), self._arrive, busy))
        spare = self._own(Remote(self._port(), self._arrive_at_spare, busy))
        self.cache = self._own(Cache(self._port()))
        moto = self._start_moto()
        throttled = reply(400, '{"__type": "ThrottlingException"}', {"content-type": "application/x-amz-json-1.0"})
        self.store = self._own(Remote(self._port(), lambda request: forward(request, moto), throttled))

        root = write_project(Path(self.enter_context(tempfile.TemporaryDirectory())), {}, project)
        variables = {"FIRST_URL": self.backend.url, "SPARE_URL": spare.url, "GATELET_CACHE_URL": self.cache.url}
        environment = offline(os.environ, self.store.url) | variables | {"GATELET_ADMIN_TOKEN": ADMIN_TOKEN}
        self.serve = self._own(Serve(root, "--workers", workers, "--drain", 0, "--grace", 1, env=environment)).ready()

    def workers(self, module):
        """Oldest first."""
        parent, found = self.serve.process.pid, []
        for pid in Path(f"/proc/{parent}/task/{parent}/children").read_text().split():
            with suppress(OSError):
                if module in Path(f"/proc/{pid}/cmdline").read_text():
                    found.append(int(pid))
        return found

    def kill_workers(self, seconds):
        """Twice: the youngest route worker, and the next to take a task. Others live on, for a leak to show in."""
        for _ in range(2):
            time.sleep(seconds / 2)
            (self.serve.root / "functions/tasks/doom").touch()
            os.kill(self.workers(ROUTE_WORKER)[-1], signal.SIGKILL)
            # A successor that died while it loaded would stop `serve`.
            eventually(self._all_answer, 120)

    def usage(self):
        found = {}
        for pid in self.workers(ROUTE_WORKER) + self.workers(TASK_WORKER):
            with suppress(OSError, TypeError):  # It has just been killed.
                found[pid] = _usage(pid)
        return found

    def meet_workers(self, visit):
        """Calls `visit` with a client of each route worker."""
        for [client] in self.serve.clients_by_worker(self._size).values():
            visit(client)
            client.close()

    def _all_answer(self):
        with suppress(httpx.TransportError):  # A connection that the dying worker took.
            self.meet_workers(lambda client: None)
            return True
        return False

    def _arrive(self, request):
        self.arrivals.setdefault(int(request.headers["x-number"]), time.monotonic())
        return reply(200, "x" * 1024)

    def _arrive_at_spare(self, request):
        self.at_spare.add(int(request.headers["x-number"]))
        return self._arrive(request)

    def _start_moto(self):
        """In a process of its own, or it would hold up the threads that measure."""
        port = self._port()
        kept = {name: value for name, value in os.environ.items() if not name.startswith("GATELET_")}
        self.callback(_set_environment, dict(os.environ))
        _set_environment(offline(kept, f"http://127.0.0.1:{port}"))
        self.callback(Child([sys.executable, "-c", _MOTO, str(port)]).stop, 0)
        eventually(lambda: _is_open(port), 120)
        for table in TABLES:
            os.environ[table.variable] = table.title
            create_table(boto3.Session().client("dynamodb"), table, table.name)
        os.environ.update(queues := create_queues("tasks", deliveries=10))
        for url in queues.values():  # So that a message whose delivery was lost comes again within the run.
            boto3.Session().client("sqs").set_queue_attributes(QueueUrl=url, Attributes={"VisibilityTimeout": "10"})
        return port

    def _port(self):
        """It stays ours while its server is dead, so that no stranger is called in that one's place."""
        holder = self.enter_context(socket.socket())
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        return holder.getsockname()[1]

    def _own(self, part):
        return self.enter_context(closing(part))


def _set_environment(variables):
    os.environ.clear()
    os.environ.update(variables)


def _is_open(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def _usage(pid):
    sockets = 0
    for descriptor in Path(f"/proc/{pid}/fd").iterdir():
        with suppress(OSError):
            sockets += str(descriptor.readlink()).startswith("socket:")
    return Usage(int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024, sockets)
