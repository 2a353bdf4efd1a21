"""A back end quick enough not to be what is measured. `/wait` answers after 10 ms, anything else at once."""

import asyncio
import ssl
import subprocess
import sys
from contextlib import contextmanager

DELAY = 0.01
REPLY = b"HTTP/1.1 200 OK\r\nContent-Type: text/plain\r\nContent-Length: 1024\r\n\r\n" + b"x" * 1024


class Origin(asyncio.Protocol):
    def connection_made(self, transport):
        self.transport = transport

    def data_received(self, data):
        if data.startswith(b"GET /wait"):
            asyncio.get_running_loop().call_later(DELAY, self.transport.write, REPLY)
        else:
            self.transport.write(REPLY)


@contextmanager
def running(*certificate):
    """With the file of a certificate and its key, it speaks TLS."""
    with subprocess.Popen([sys.executable, "-m", __name__, *certificate], stdout=subprocess.PIPE, text=True) as process:
        try:
            yield f"{'https' if certificate else 'http'}://127.0.0.1:{process.stdout.readline().strip()}"
        finally:
            process.terminate()


def server_context(certificate):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate)
    return context


async def main(certificate=None):
    tls = certificate and server_context(certificate)
    server = await asyncio.get_running_loop().create_server(Origin, "127.0.0.1", 0, backlog=512, ssl=tls)
    print(server.sockets[0].getsockname()[1], flush=True)
    await asyncio.sleep(1800)


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
