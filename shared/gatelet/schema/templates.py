"""The path templates of google.api.http, such as /v1/{trip.name=cars/*/trips/*}:close."""

import re
from functools import cached_property
from typing import NamedTuple
from urllib.parse import unquote

from gatelet.http.paths import keep_path

_VARIABLE = re.compile(r"\{([^{}]*)\}")
_FIELD_PATH = re.compile(r"[A-Za-z_]\w*(\.[A-Za-z_]\w*)*", re.ASCII)
_VERB = re.compile(r":[^/{}:*]+\Z")
_ENCODED_SLASH = re.compile("(%2[Ff])")
_WILDCARD = re.compile(r"(\*\*?)")


class Variable(NamedTuple):
    field: str
    shape: str  # Such as "cars/*".


class Template:
    """Beyond Google's grammar, a variable may share its segment with text, as OpenAPI allows: /files/{name}.json."""

    def __init__(self, text: str) -> None:
        """Raises ValueError with advice."""
        self.text = text
        if not text.startswith("/"):
            raise ValueError("A path starts with a slash.")
        # Text and variables take turns.
        self.parts: list[str | Variable] = [
            _variable(part) if place % 2 else keep_path(part) for place, part in enumerate(_VARIABLE.split(text))
        ]
        self.variables = [part for part in self.parts if isinstance(part, Variable)]
        self.shape = "".join(part.shape if isinstance(part, Variable) else part for part in self.parts)
        if re.search("[{}]", self.shape):
            raise ValueError("Its braces do not pair up, or a variable holds another.")
        if self.shape.count("**") > 1 or re.search(r"[^/]\*\*|\*\*[^/:]", self.shape):
            raise ValueError("A ** stands once at most, as a whole segment.")
        if len({variable.field for variable in self.variables}) < len(self.variables):
            raise ValueError("A field stands in it twice.")
        self.has_verb = bool(_VERB.search(self.shape))
        self._start = self.shape.partition("*")[0].removesuffix("/")

    @property
    def vagueness(self) -> tuple[int, ...]:
        """Of two templates that match, the lesser wins: a literal beats *, which beats **."""
        segments = _VERB.sub("", self.shape).split("/")
        ranks = [{"*": 2, "**": 3}.get(segment, "*" in segment) for segment in segments]
        return (*ranks, 4 if "**" in segments else -1)

    def match(self, path: str) -> dict[str, str] | None:
        if not (path.startswith(self._start) and (match := self._pattern.fullmatch(path))):
            return None
        values = zip(self.variables, match.groups(""), strict=True)
        return {variable.field: _decoded(value, variable.shape) for variable, value in values}

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        texts = [part if isinstance(part, str) else f"\x01{part.shape}\x02" for part in self.parts]
        # A ** may match nothing, and then the slash before it goes too.
        marked = "".join(texts).replace("/\x01**\x02", "\x03").replace("/**", "\x04")
        pieces = _WILDCARD.split(marked)
        pattern = re.escape(pieces[0])
        for place in range(2, len(pieces), 2):
            following = pieces[place].replace("\x01", "").replace("\x02", "")
            # Or two variables in one segment could be tried against each other at every split.
            shares = place + 1 < len(pieces) and not re.search("[/\x03\x04]", following)
            pattern += f"[^/{re.escape(following[:1]) * shares}]+{re.escape(pieces[place])}"
        return re.compile(pattern.translate({1: "(", 2: ")", 3: "(?:/(.*))?", 4: "(?:/.*)?"}))


def _variable(text: str) -> Variable:
    field, equals, shape = text.partition("=")
    if not _FIELD_PATH.fullmatch(field) or (equals and not all(shape.split("/"))):
        raise ValueError(f"{{{text}}} is not a variable. Write {{field}} or {{field=cars/*}}.")
    return Variable(field, keep_path(shape) or "*")


def _decoded(value: str, shape: str) -> str:
    """Where the value spans segments, an encoded slash stays so, or it would pass for a real one."""
    pieces = _ENCODED_SLASH.split(value) if "/" in shape or shape == "**" else [value]
    return "".join(
        piece if place % 2 else unquote(piece, errors="surrogateescape") for place, piece in enumerate(pieces)
    )
