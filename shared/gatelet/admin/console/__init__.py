"""/admin/console: a page and its modules, served as they are. They hold no data, so they need no token."""

from pathlib import Path

from fastapi import FastAPI, Request, Response

from gatelet.http.limits import METHODS
from gatelet.http.problem import Problem

PATH = "/admin/console"

_FOLDER = Path(__file__).parent
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    "content-security-policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'; trusted-types 'none'"
    ),
    # Routes share this origin, and a page from one of their back ends must get no handle on this window.
    "cross-origin-opener-policy": "same-origin",
    "referrer-policy": "no-referrer",
}


def install(api: FastAPI) -> None:
    for path in (PATH, f"{PATH}/{{name:path}}"):
        api.add_route(path, _serve, methods=list(METHODS), include_in_schema=False)


async def _serve(request: Request) -> Response:
    if request.method not in ("GET", "HEAD"):
        raise Problem(405, "The console takes GET.", headers={"allow": "GET, HEAD"})
    name = request.path_params.get("name", "index.html")
    if not name:  # Its links are relative, so that a stage or a mapping needs no thought.
        return Response(status_code=308, headers={"location": "../console"})
    for file in _FOLDER.iterdir():
        if file.name == name and file.suffix in _TYPES:
            headers = {"content-type": f"{_TYPES[file.suffix]}; charset=utf-8", **_HEADERS}
            return Response(file.read_bytes(), headers=headers)
    raise Problem(404, "The console has no such file.")
