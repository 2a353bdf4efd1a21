"""Answers an orchestrator's probes, before any route and without a log line."""

import json

from gatelet.front.function import AsgiApp, AsgiMessage, Receive, Send
from gatelet_infra.consistency import OWN_SEGMENT

_HEALTH, _READY = f"/{OWN_SEGMENT}/health", f"/{OWN_SEGMENT}/ready"


class Probes:
    """Neither probe calls a store: its outage would take every replica out at once, with the routes that need none."""

    def __init__(self, app: AsgiApp) -> None:
        self._app = app
        self.stopping = False

    async def __call__(self, scope: AsgiMessage, receive: Receive, send: Send) -> None:
        if scope["path"] not in (_HEALTH, _READY):
            return await self._app(scope, receive, send)
        status = 503 if self.stopping and scope["path"] == _READY else 200
        body = json.dumps({"status": "stopping" if self.stopping else "ok"}).encode()
        headers = {
            b"content-type": b"application/json",
            b"content-length": b"%d" % len(body),
            b"cache-control": b"no-store",
        }
        await send({"type": "http.response.start", "status": status, "headers": [*headers.items()]})
        return await send({"type": "http.response.body", "body": body})
