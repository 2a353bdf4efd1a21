"""Where a request's path lies on a back end, and where the back end's links lie in public."""

import re
from urllib.parse import SplitResult, urljoin, urlsplit

from gatelet.config.settings import misconfigured
from gatelet.core.request import Request
from gatelet.core.response import Response
from gatelet.http import paths
from gatelet.http.problem import Problem
from gatelet.wire.origin import Origin

_TEMPLATE_ADVICE = 'Use an encoded path with no query, such as "/v2/people/{id}".'


def _is_template(text: str) -> bool:
    return text.startswith("/") and paths.keep_path(text) == text and not paths.has_dot_segment(text)


def check_template(text: str) -> None:
    if not _is_template(text):
        raise ValueError(_TEMPLATE_ADVICE)


class PathMapping:
    def __init__(self, request: Request, origin: Origin, template: str | None) -> None:
        self._request, self._origin, self._template = request, origin, template
        self._rest = request.path.removeprefix(request.mount or "")
        if template is None:
            self._path = origin.join(self._rest)
        elif _is_template(template) and request.params.keys() >= set(paths.PARAMETER.findall(template)):
            self._path = origin.join(paths.fill(template, request.params))
            if request.mount is not None and self._rest:
                self._path = self._path.removesuffix("/") + self._rest
        else:
            raise misconfigured(f"Http's path is unsound, or has a parameter that the route lacks. {_TEMPLATE_ADVICE}")
        # The route has checked the client's path, but a policy may have changed it or its parameters.
        if paths.has_dot_segment(self._path):
            raise Problem(400, 'The path holds a "." or ".." segment.')
        self.target = f"{self._path}?{request.query.raw}" if request.query.raw else self._path

    def publish_links(self, response: Response) -> None:
        for name in ("location", "content-location"):
            if link := self._own_link(response.headers.get(name)):
                if 300 <= response.status < 400 and self._only_upgrades(link):
                    cause = f"{self._origin.label} redirects to https. Give its https address."
                    raise Problem(502, "The back end refuses plain HTTP.", cause=cause)
                response.headers[name] = self._public_link(link)

    def _own_link(self, text: str | None) -> SplitResult | None:
        """The link, if it leads to this back end and a client would not find the way by itself."""
        if not text:
            return None
        url = self._origin.url
        try:
            link = urlsplit(text)
            if link.scheme or link.netloc:
                same_host = link.hostname == url.raw_host.decode() and _port(link.port) == _port(url.port)
                return link if same_host else None
            if text.startswith("/"):
                return link
            # At the mount itself, the two sides may differ by a final slash.
            return None if self._rest else urlsplit(urljoin(self._path, text))
        except ValueError:
            return None

    def _only_upgrades(self, link: SplitResult) -> bool:
        same_place = (link.path, link.query) == (self._path, self._request.query.raw)
        return same_place and (self._origin.url.scheme, link.scheme) == ("http", "https")

    def _public_link(self, link: SplitResult) -> str:
        request, path = self._request, self._public_path(link.path or "/") or "/"
        # Without a host before it, a client would read "//name" as one.
        absolute = request.host and (link.netloc or path[1:2] in ("/", "\\"))
        start = f"{request.scheme}://{request.host}" if absolute else ""
        return start + path + (f"?{link.query}" if link.query else "") + (f"#{link.fragment}" if link.fragment else "")

    def _public_path(self, path: str) -> str:
        if self._template:
            return self._through_template(self._template, path)
        private, public = self._origin.path.removesuffix("/"), self._request.prefix
        # A back end that honours X-Forwarded-Prefix has put it there already.
        prefixed = not private and paths.is_under(path, public) and not paths.is_under(self._path, public)
        return public + path.removeprefix(private) if paths.is_under(path, private) and not prefixed else path

    def _through_template(self, template: str, path: str) -> str:
        request = self._request
        pieces = paths.PARAMETER.split(self._origin.join(template).removesuffix("/"))
        shape = "([^/]+)".join(map(re.escape, pieces[::2])) + ("()/?" if request.mount is None else "(/.*|)")
        if not (match := re.fullmatch(shape, path)):
            return path
        found = dict(zip(pieces[1::2], match.groups(), strict=False))
        route = request.route.pattern.removesuffix("/*")
        start = paths.PARAMETER.sub(lambda place: found.get(place[1]) or paths.fill(place[0], request.params), route)
        return request.base + start + match.groups()[-1]


def _port(port: int | None) -> int | None:
    """A back end behind TLS termination often names itself with the other scheme."""
    return None if port in (80, 443) else port
