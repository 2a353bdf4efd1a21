"""A real Valkey, behind a relay that counts round trips and can misbehave."""

import socket
import threading
import time
from contextlib import suppress

import pytest
import valkey

from gatelet_infra.local.valkey_server import valkey_server
from tests.support.servers import free_port


class Relay:
    def __init__(self, port):
        self.direct = valkey.Valkey("127.0.0.1", port)
        self.sent = []  # What arrived in one piece, which for a small batch is one round trip.
        self.stalled = False
        self.sign_in_takes = 0
        self._port, self._sockets = port, []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"valkey://127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def entries(self):
        return [key for key in self.direct.keys("gatelet:entry:*") if not key.endswith(b":lock")]

    def hang_up(self):
        for each in self._sockets:
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)

    def stop(self):
        self._sockets.append(self._listener)
        self.hang_up()
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                client, server = self._listener.accept()[0], socket.create_connection(("127.0.0.1", self._port))
                self._sockets += [client, server]
                for ends in ((client, server, self.sent), (server, client, [])):
                    threading.Thread(target=self._carry, args=ends, daemon=True).start()

    def _carry(self, source, target, seen):
        with source, suppress(OSError):
            target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(1 << 20):
                seen.append(data)
                if self.sign_in_takes and b"AUTH" in data:
                    time.sleep(self.sign_in_takes)
                if not self.stalled:
                    target.sendall(data)


@pytest.fixture(scope="session")
def _valkey_port():
    port = free_port()
    with valkey_server(port):
        yield port


@pytest.fixture
def cache(_valkey_port, monkeypatch):
    """An empty cache, which the environment names."""
    relay = Relay(_valkey_port)
    relay.direct.flushall()
    monkeypatch.setenv("GATELET_CACHE_URL", relay.url)
    yield relay
    relay.stop()
    relay.direct.close()
