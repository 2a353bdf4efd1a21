"""Swagger UI, served by the route itself. The build copies its two files from the package that the admin API uses."""

import gzip
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from gatelet.config.compiled import Compiled
from gatelet.core.request import Request
from gatelet.core.response import Response
from gatelet.http.negotiation import qualities
from gatelet.http.problem import Problem

_SCRIPT = "text/javascript; charset=utf-8"
_ASSETS = {"swagger-ui-bundle.js": _SCRIPT, "swagger-ui.css": "text/css; charset=utf-8"}
# Every address is relative, so the page holds nothing that a request has brought.
_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>API reference</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="docs/swagger-ui.css">
<div id="ui"></div>
<script src="docs/swagger-ui-bundle.js"></script>
<script src="docs/start.js"></script>
</html>
"""
_START = 'SwaggerUIBundle({url: "openapi.json", dom_id: "#ui", validatorUrl: null, deepLinking: true});'
_POLICY = "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'"

PATHS = ("/docs", "/docs/", "/docs/start.js", *(f"/docs/{name}" for name in _ASSETS))


class SwaggerUi:
    def __init__(self) -> None:
        self.assets = {name: Compiled.of(partial(_packed, name), name) for name in _ASSETS}

    def answer(self, request: Request, path: str) -> Response:
        if path == "/docs":
            headers = {"content-type": "text/html; charset=utf-8", "content-security-policy": _POLICY}
            return Response(200, _PAGE, headers=headers)
        if path == "/docs/":  # The page's addresses would lead astray from here.
            return Response(307, headers={"location": "../docs"})
        if (name := path.removeprefix("/docs/")) not in _ASSETS:
            return Response(200, _START, headers={"content-type": _SCRIPT})
        headers = {"content-type": _ASSETS[name], "cache-control": "private, max-age=86400", "vary": "Accept-Encoding"}
        packed = self.assets[name].read()
        if qualities(request.headers.tokens("accept-encoding")).get("gzip"):
            return Response(200, packed, headers=headers | {"content-encoding": "gzip"})
        return Response(200, gzip.decompress(packed), headers=headers)


def _packed(name: str, _: Path) -> bytes:
    spec = find_spec("fastapi_offline")  # Importing it would load FastAPI.
    if not (spec and spec.origin):
        raise Problem(404, "Swagger UI is not installed. It comes with gatelet[admin].")
    return gzip.compress((Path(spec.origin).parent / "static" / name).read_bytes(), 6, mtime=0)
