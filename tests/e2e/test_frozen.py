"""A warm process is frozen between two events, as on Lambda, and its connections are dropped meanwhile."""

import json
import os
import signal
import socket
import struct
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing, suppress
from urllib.parse import urlsplit

import pytest

from tests.backends.scripted import Scripted
from tests.support.events import event, response_of
from tests.support.keep_alive import forward
from tests.support.services import echo

PROTO = """
    message M { string text = 1; }
    service S {
      rpc Get(M) returns (M) { option (google.api.http) = {get: "/m"}; }
      rpc Add(M) returns (M) { option (google.api.http) = {post: "/m" body: "*"}; }
    }"""

# As in Lambda's runtime, no event loop runs while it waits for an event.
FUNCTION = """
import json, sys
from gatelet import Route
from gatelet.connectors import Grpc, Http
from gatelet.policies import Cache, Public, Quota

http, grpc, proto = sys.argv[1:]
counted = [Public(), Quota(1000, on_outage="refuse")]
routes = {
    "http": Route("/http", policies=counted, to=Http(f"http://{http}")),
    "cached": Route("/cached", policies=[Public(), Cache(ttl=600)], to=Http(f"http://{http}")),
    "grpc": Route("/grpc/*", policies=[Public()], to=Grpc(grpc, proto=proto, tls=False)),
}
for line in sys.stdin:
    event = json.loads(line)
    print(json.dumps(routes[event["rawPath"].split("/")[1]](event, None)), file=sys.stderr, flush=True)
"""


class Link:
    """A relay to a port, whose connections can be dropped."""

    def __init__(self, port):
        self._port, self._open = port, []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def drop(self, *, reset=False):
        """Gives the number that were open."""
        pairs, self._open = self._open, []
        alive = sum(carrier.is_alive() for _, _, carrier in pairs)
        for near, far, carrier in pairs:
            with suppress(OSError):
                near.shutdown(socket.SHUT_RD)  # This sends nothing, and ends the thread that reads.
            carrier.join(20)
            near.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", reset, 0))
            near.close()
            with far, suppress(OSError):
                far.shutdown(socket.SHUT_RDWR)
        return alive

    def close(self):
        with self._listener:
            self._listener.shutdown(socket.SHUT_RDWR)
        self.drop()

    def _accept(self):
        with suppress(OSError):
            while True:
                near, far = self._listener.accept()[0], socket.create_connection(("127.0.0.1", self._port))
                there, back = (threading.Thread(target=_carry, args=ends) for ends in ((near, far), (far, near)))
                self._open.append((near, far, there))
                there.start()
                back.start()


def _carry(source, target):
    with suppress(OSError):
        while data := source.recv(1 << 16):
            target.sendall(data)


@pytest.mark.slow
@pytest.mark.parametrize("reset", [False, True], ids=["closed", "reset"])
def test_a_thawed_process_serves_at_once_and_sends_nothing_twice(store, cache, backend, grpc_backend, reset):
    grpc = grpc_backend(PROTO, Get=echo, Add=echo)
    with ExitStack() as stack:
        dynamo = stack.enter_context(Scripted(lambda request: forward(request, urlsplit(store.url).port)))
        ports = {"http": backend.port, "grpc": grpc.port, "dynamo": dynamo.port, "valkey": urlsplit(cache.url).port}
        links = {name: stack.enter_context(closing(Link(port))) for name, port in ports.items()}
        stores = {
            "GATELET_AWS_ENDPOINT": f"http://{links['dynamo'].address}",
            "GATELET_CACHE_URL": f"valkey://{links['valkey'].address}",
        }
        command = [sys.executable, "-c", FUNCTION, links["http"].address, links["grpc"].address, grpc.proto.file]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
        process = stack.enter_context(subprocess.Popen(command, env=os.environ | stores, text=True, **pipes))
        stack.callback(process.kill)

        def invoke(*arguments, **options):
            """It is frozen as soon as it has answered, and its next event is there before it thaws."""
            print(json.dumps(event(*arguments, **options)), file=process.stdin, flush=True)
            process.send_signal(signal.SIGCONT)
            answer = process.stderr.readline()
            assert answer.startswith("{"), answer
            process.send_signal(signal.SIGSTOP)
            os.waitpid(process.pid, os.WUNTRACED)
            return response_of(json.loads(answer))

        invoke("GET", "/cached")
        invoke("POST", "/http")
        invoke("GET", "/grpc/m")
        for turn in range(1, 4):
            assert [links[name].drop(reset=reset) for name in ("http", "dynamo")] == [1, 1]
            response = invoke("POST", "/http")
            assert (response.status, response.headers["ratelimit-remaining"]) == (200, str(999 - turn))

            assert links["grpc"].drop(reset=reset) == 1
            assert invoke("GET", "/grpc/m?text=a").json() == {"text": "a"}
            assert links["grpc"].drop(reset=reset) == 1
            time.sleep(1.05)  # For a second, a write still trusts its channel.
            assert invoke("POST", "/grpc/m", body={"text": "a"}).json() == {"text": "a"}

            assert links["valkey"].drop(reset=reset) == 1
            assert invoke("GET", "/cached").body == b"ok"

    assert [each.method for each in backend.seen] == ["GET"] + ["POST"] * 4
    assert [each.method for each in grpc.seen] == ["Get"] + ["Get", "Add"] * 3
