"""Route paths, and the rules that keep a request's path where it belongs."""

import re
from typing import NamedTuple
from urllib.parse import quote, unquote

PARAMETER = re.compile(r"\{([A-Za-z_][A-Za-z0-9_]*)\}")

_LITERAL = re.compile(r"[A-Za-z0-9._:-]+")
_PRINTABLE = "".join(map(chr, range(0x21, 0x7F)))
_PATH_SAFE = _PRINTABLE.replace("?", "").replace("#", "")
_QUERY_SAFE = _PRINTABLE.replace("#", "")
# Some servers read a backslash as a slash, and some ignore what follows a semicolon or a NUL.
_DOT_SEGMENT = re.compile(r"[/\\]\.\.?(?:[/\\;\x00]|\Z)")


class Match(NamedTuple):
    params: dict[str, str]
    mount: str | None


class Pattern:
    """`/users/{id}` matches that path alone. `/orders/*` matches `/orders` and all below it."""

    def __init__(self, text: str) -> None:
        """Raises ValueError, with advice, for a path that an HTTP API could not route."""
        if not isinstance(text, str) or not text.startswith("/"):
            raise ValueError('A path starts with a slash, as in "/orders/*".')
        self.text = text
        self.mounts = text.endswith("/*")
        fixed = text.removesuffix("/*")
        self.segments = () if fixed in ("", "/") else tuple(fixed[1:].split("/"))
        # For each segment, its parameter's name, or None for a literal.
        self.names = tuple(_parameter_name(segment) for segment in self.segments)
        self.params = [name for name in self.names if name]
        if len(set(self.params)) < len(self.params):
            raise ValueError("Two parameters have the same name.")

    def match(self, path: str) -> Match | None:
        found = split(path)
        count = len(self.segments)
        if len(found) < count or (len(found) > count and not self.mounts):
            return None
        params = {}
        for segment, name, raw in zip(self.segments, self.names, found, strict=False):
            if name and raw:
                params[name] = unquote(raw, errors="surrogateescape")
            elif unquote(raw) != segment:
                return None
        return Match(params, "".join(f"/{raw}" for raw in found[:count]) if self.mounts else None)

    def overlaps(self, other: "Pattern") -> bool:
        """Whether some path matches both."""
        shorter = min(self, other, key=lambda pattern: len(pattern.segments))
        pairs = zip(self.segments, other.segments, self.names, other.names, strict=False)
        alike = all(mine == theirs or my_name or their_name for mine, theirs, my_name, their_name in pairs)
        return alike and (shorter.mounts or len(self.segments) == len(other.segments))


def _parameter_name(segment: str) -> str | None:
    if match := PARAMETER.fullmatch(segment):
        return match[1]
    if not segment:
        raise ValueError('Remove the doubled or final slash. To match all below a path, end it with "/*".')
    if "*" in segment or segment.endswith("+}"):
        raise ValueError('A wildcard stands alone at the end, as in "/orders/*".')
    if foreign := re.fullmatch(r":(\w+)|<(?:\w+:)?(\w+)>", segment):
        raise ValueError(f'Write a parameter as {{{foreign[1] or foreign[2]}}}, not as "{segment}".')
    if not _LITERAL.fullmatch(segment) or segment in (".", ".."):
        raise ValueError(f'"{segment}" is neither a {{parameter}} nor a name of letters, digits and . _ : -')
    return None


def split(path: str) -> list[str]:
    """A path's segments, still encoded."""
    return [] if path == "/" else path.split("/")[1:]


def is_under(path: str, prefix: str) -> bool:
    """By whole segments: /a/b and /a are under /a, and /ab is not."""
    return f"{path}/".startswith(f"{prefix}/")


def has_dot_segment(path: str) -> bool:
    """Whether a back end might read "." or ".." in it, even after decoding it twice."""
    return _DOT_SEGMENT.search(unquote(unquote(path))) is not None


def encode_decoded_path(path: str) -> str:
    return quote(path, safe="/!$&'()*+,;=:@", errors="surrogateescape")


def keep_path(path: str | bytes) -> str:
    """Leaves an encoded path as it is, but for what cannot stand in a request line."""
    return quote(path, safe=_PATH_SAFE)


def keep_query(query: str | bytes) -> str:
    return quote(query, safe=_QUERY_SAFE)


def fill(template: str, values: dict[str, str]) -> str:
    """Puts each value into its {place} as one segment's worth of text."""
    return PARAMETER.sub(lambda place: quote(values[place[1]], safe="", errors="surrogateescape"), template)
