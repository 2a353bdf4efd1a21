"""The soak's routes, the requests for each, and a record of how they went."""

import itertools
import json
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection, HTTPException
from typing import NamedTuple

from tests.bench.soak_rig import ADMIN_TOKEN
from tests.support.dev import ADMIN, WORKER, route

TIMEOUT = 3
LONG_TIMEOUT = 25  # The admin function's. The route that fails over has it too, so that no attempt lacks time.
READ_TIMEOUT = 1
LIMITS = {"leased": (50, 300), "exact": (4, 8)}  # A second's tokens, and the burst.
AS_ADMIN = {"authorization": f"Bearer {ADMIN_TOKEN}"}
BROKEN, UNANSWERED = 0, -1  # In place of a status.

_REQUESTS_PER_CONNECTION = 50
_BACKEND = 'Http(Setting("FIRST_URL"))'
_PAIR = f"""Http(Setting("FIRST_URL"), Setting("SPARE_URL"), read_timeout={READ_TIMEOUT}, failover=1, \
breaker=CircuitBreaker(errors=10, window=10, sleep=3))"""
_TASK_WORKER = """
    import contextlib, os, signal, time
    from gatelet.connectors import Worker

    def negate(task):
        time.sleep(0.2)
        with contextlib.suppress(FileNotFoundError):
            os.remove("doom")
            os.kill(os.getpid(), signal.SIGKILL)
        return -task.input

    handler = Worker(negate, timeout=2, backoff=1)
"""


class Kind(NamedTuple):
    thousandths: int  # Its share of the requests.
    clients: int
    served: set  # The statuses that it gets when all is well.


KINDS = {
    "public": Kind(300, 4, {200}),
    "leased": Kind(200, 4, {200, 429}),
    "exact": Kind(20, 3, {200, 429}),
    "intruder": Kind(150, 3, {401, 403}),
    "cached": Kind(200, 4, {200}),
    "failover": Kind(126, 4, {200}),
    "admin": Kind(2, 1, {200, 201, 204}),
    "tasks": Kind(2, 1, {202}),
}


class Exchange(NamedTuple):
    number: int
    kind: str
    round: int
    sent: float
    seconds: float
    status: int


def timeout_of(kind):
    return LONG_TIMEOUT if kind in ("admin", "failover") else TIMEOUT


def handler(name, policies, to=_BACKEND):
    source = route(f'"/{name}/*", policies=[{policies}], to={to}, timeout={timeout_of(name)}')
    return {f"functions/{name}/handler.py": source}


PROJECT = {
    **handler("public", "Public()"),
    **handler("leased", "ApiKey(), RateLimit({}, burst={}, lease=True)".format(*LIMITS["leased"])),
    **handler("exact", "ApiKey(), RateLimit({}, burst={}, on_outage='refuse')".format(*LIMITS["exact"])),
    **handler("cached", "ApiKey(), Cache(ttl=2)"),
    **handler("failover", "Public()", _PAIR),
    **handler("tasks", "ApiKey()", "Queue(retries=5)"),
    "functions/tasks/worker.py": _TASK_WORKER,
    "functions/admin/handler.py": ADMIN,
    "functions/worker/handler.py": WORKER,
}


class Traffic:
    """`issued`, `revoked` and `tasks` hold what the gateway has acknowledged."""

    def __init__(self, serve, key, wrong_keys, longest_wait):
        self._longest_wait, self._in_flight = longest_wait, set()
        self.exchanges, self.issued, self.revoked, self.tasks = [], [], [], {}
        self.key = {"x-api-key": key}
        self._wrong_keys = [{}, *({"x-api-key": each} for each in wrong_keys)]
        self._port, self._numbers = serve.client.base_url.port, itertools.count()

    def warm(self, client):
        """One request of each kind, so that the worker has loaded what it needs."""
        for kind in KINDS:
            method, path, headers, body = self._request(kind, number := next(self._numbers))
            client.request(method, path, headers=headers | {"x-number": str(number)}, content=body)

    def send(self, round, requests, seconds):
        """Each kind has clients of its own, so one that is held up does not spare the gateway the others."""
        began = time.monotonic()
        with ThreadPoolExecutor(sum(kind.clients for kind in KINDS.values())) as threads:
            clients = []
            for name, kind in KINDS.items():
                count = max(1, requests * kind.thousandths // 1000)
                moments = iter([began + seconds * (place + 0.5) / count for place in range(count)])
                clients += (threads.submit(self._client, name, round, moments) for _ in range(kind.clients))
        for client in clients:
            client.result()

    def wait_for_replies(self):
        """To the requests that are under way now. A client gives up in the end, so this returns."""
        waiting = self._in_flight.copy()
        while waiting & self._in_flight:
            time.sleep(0.02)

    def _client(self, kind, round, moments):
        with closing(HTTPConnection("127.0.0.1", self._port, timeout=self._longest_wait)) as connection:
            for place, moment in enumerate(moments):
                time.sleep(pause := max(0, moment - time.monotonic()))
                if pause > 1 or place % _REQUESTS_PER_CONNECTION == 0:
                    connection.close()  # The next one may reach another worker.
                self._exchange(connection, kind, round)

    def _exchange(self, connection, kind, round):
        method, path, headers, body = self._request(kind, number := next(self._numbers))
        sent = time.monotonic()
        self._in_flight.add(number)
        try:
            connection.request(method, path, body, headers | {"x-number": str(number)})
            response = connection.getresponse()
            status, answer = response.status, response.read()
        except (OSError, HTTPException) as error:
            connection.close()
            status = UNANSWERED if isinstance(error, TimeoutError) else BROKEN
        finally:
            self._in_flight.remove(number)
        self.exchanges.append(Exchange(number, kind, round, sent, time.monotonic() - sent, status))
        match kind, method, status:
            case "admin", "POST", 201:
                self.issued.append(json.loads(answer)["id"])
            case "admin", "DELETE", 200 | 204:
                self.revoked.append(path.rpartition("/")[2])
            case "tasks", _, 202:
                self.tasks[json.loads(answer)["id"]] = -number

    def _request(self, kind, number):
        as_json = {"content-type": "application/json"}
        match kind:
            case "intruder":
                turn, key = divmod(number, len(self._wrong_keys))
                name = ("leased", "exact", "cached", "tasks")[turn % 4]
                return "POST" if name == "tasks" else "GET", f"/{name}/{number % 50}", self._wrong_keys[key], None
            case "admin" if len(self.issued) > 2 * len(self.revoked) + 1:
                return "DELETE", f"/admin/keys/{self.issued[len(self.revoked)]}", AS_ADMIN, None
            case "admin":
                return "POST", "/admin/keys", AS_ADMIN | as_json, b'{"developer": "other", "apis": ["exact"]}'
            case "tasks":
                return "POST", "/tasks", self.key | as_json, b"%d" % number
            case _:
                return "GET", f"/{kind}/{number % 50}", self.key, None
