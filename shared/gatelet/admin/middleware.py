"""The ASGI middleware that every admin request passes. An endpoint cannot forget the token check."""

import hmac
import time
from abc import ABC, abstractmethod
from urllib.parse import unquote

from fastapi import FastAPI

from gatelet.admin import console
from gatelet.admin.access import STACK_TOKEN, Principal
from gatelet.config.settings import StackSecret
from gatelet.core.contexts import RouteContext
from gatelet.core.handlers import answer_failure
from gatelet.core.identity import Identity
from gatelet.core.request import Request
from gatelet.core.response import Response
from gatelet.front import asgi
from gatelet.front.function import AsgiApp, AsgiMessage, Receive, Send
from gatelet.http.headers import Headers
from gatelet.http.limits import ADMIN_BODY
from gatelet.http.paths import has_dot_segment, is_under
from gatelet.http.problem import Problem
from gatelet.state.admin_tokens import AdminToken
from gatelet.state.dynamo import within

ADMIN_TOKEN = StackSecret("GATELET_ADMIN_TOKEN", "The admin API's bearer token.")
NEEDS = (ADMIN_TOKEN, *AdminToken.reading())

# A browser must be able to load these before it has a token. They hold no data.
DOCS, OPENAPI, STATIC = "/admin/docs", "/admin/openapi.json", "/admin/static"

_ROUTE = RouteContext("admin", "/admin/*")


def install(api: FastAPI) -> None:
    """The last to be added runs first, so no body is read before its token has been checked."""
    api.add_middleware(JsonBodies)
    api.add_middleware(TokenCheck)
    api.add_middleware(LoggedReplies)


class _HttpMiddleware(ABC):
    def __init__(self, app: AsgiApp) -> None:
        self.app = app

    async def __call__(self, scope: AsgiMessage, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            await self.handle(scope, receive, send)
        elif scope["type"] == "lifespan":
            await self.app(scope, receive, send)
        else:
            await send({"type": "websocket.close"})

    @abstractmethod
    async def handle(self, scope: AsgiMessage, receive: Receive, send: Send) -> None: ...


class LoggedReplies(_HttpMiddleware):
    """Frames and logs each answer as a route does, and makes a problem document of any failure further in."""

    async def handle(self, scope: AsgiMessage, receive: Receive, send: Send) -> None:
        request = asgi.read_head(scope)
        request.route = _ROUTE
        try:
            response = await self._whole_response({**scope, "state": {"request": request}}, receive)
        except Exception as error:
            response = answer_failure(request, error)
        response.headers.setdefault("cache-control", "no-store")
        response.headers["x-content-type-options"] = "nosniff"
        await asgi.respond(request, response, scope, send)

    async def _whole_response(self, scope: AsgiMessage, receive: Receive) -> Response:
        sent: list[AsgiMessage] = []

        async def keep(message: AsgiMessage) -> None:
            sent.append(message)

        # From this version on, Starlette does not watch for a client's departure while it sends a file.
        scope["asgi"] = {"version": "3.0", "spec_version": "2.4"}
        scope["extensions"] = {}
        await self.app(scope, receive, keep)
        start, *parts = sent
        body = b"".join(part.get("body", b"") for part in parts)
        return Response(start["status"], body, headers=Headers.from_raw(start["headers"]))


class TokenCheck(_HttpMiddleware):
    """Refuses a request that has no valid token, unless it asks for the console's or the documentation's files."""

    async def handle(self, scope: AsgiMessage, receive: Receive, send: Send) -> None:
        request: Request = scope["state"]["request"]
        if not _is_public(request.path):
            scope["state"]["principal"] = await _authenticate(request)
        # The router must go by the very path that was judged here.
        scope["root_path"] = request.base
        scope["path"] = unquote(request.base + request.path)
        if "\n" in scope["path"]:  # Starlette would read "ann\n" as "ann".
            raise Problem(400, "The path holds a line break.")
        await self.app(scope, receive, send)


class JsonBodies(_HttpMiddleware):
    """Every body here is JSON, whatever `curl -d` calls it and however an editor has saved it."""

    async def handle(self, scope: AsgiMessage, receive: Receive, send: Send) -> None:
        request: Request = scope["state"]["request"]
        request.take_body(await asgi.receive_body(request, receive, ADMIN_BODY))
        body = request.text.encode()
        headers = request.headers.copy()
        headers.discard("content-length", "content-encoding")
        headers["content-type"] = "application/json"
        scope["headers"] = headers.raw()

        async def receive_as_utf8() -> AsgiMessage:
            return {"type": "http.request", "body": body}

        await self.app(scope, receive_as_utf8, send)


def _is_public(path: str) -> bool:
    if path in (DOCS, OPENAPI) or is_under(path, console.PATH):
        return True
    return path.startswith(f"{STATIC}/") and not has_dot_segment(path)


async def _authenticate(request: Request) -> Principal:
    scheme, _, secret = request.headers.get("authorization", "").partition(" ")
    secret = secret.strip()
    if scheme.lower() != "bearer" or not secret:
        raise _unauthorized("Send the admin token as Authorization: Bearer <token>.")
    id = AdminToken.id_in(secret)
    if id:
        # Never from memory, so that a revoked token ends at once.
        token = await within(request.deadline, AdminToken.find(id))
        if token and token.matches(secret):
            request.identity = Identity(developer=token.developer, key_id=token.id)
            status = token.status(time.time())
            if status != "active":
                raise _unauthorized(f"The admin token is {status}.")
            return Principal(request.id, token)
    elif hmac.compare_digest(secret.encode(errors="replace"), (await ADMIN_TOKEN.get()).strip().encode()):
        request.identity = Identity(key_id=STACK_TOKEN.id)
        return Principal(request.id, STACK_TOKEN)
    raise _unauthorized("The admin token is not valid.")


def _unauthorized(detail: str) -> Problem:
    return Problem(401, detail, headers={"www-authenticate": 'Bearer realm="admin"'})
