"""Reads a body as text in whatever character set it came, and names the ways in which one can be unreadable."""

import codecs
import re
from encodings.aliases import aliases

from gatelet.http.limits import NESTING

_CHARSET = re.compile(r""";\s*charset\s*=\s*["']?([^\s;"']+)""", re.IGNORECASE)
_DECLARATION = re.compile(rb"""\s*<\?xml\s[^>]*?encoding\s*=\s*["']([\w.:-]+)["']""")

READABLE_CODINGS = ("gzip", "x-gzip", "deflate", "identity")

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Python also has codecs that are no character sets, some of them slow enough to stall a function.
_FAMILIES = ("utf_8", "utf_16", "utf_32", "ascii", "latin", "iso", "cp", "mac", "koi8", "euc", "gb", "big5", "shift")
_CHARACTER_SETS = {codec for codec in (*aliases.values(), "utf_8_sig", "koi8_u") if codec.startswith(_FAMILIES)}


class Unreadable(ValueError):
    """Its message completes the sentence "The body ..."."""


class TooLarge(Unreadable):
    pass


class TooDeep(Unreadable):
    def __init__(self) -> None:
        super().__init__(f"is nested too deeply (more than {NESTING} levels)")


def media_type(content_type: str) -> str:
    return content_type.partition(";")[0].strip().lower()


def is_json(kind: str) -> bool:
    return kind.endswith(("/json", "+json"))


def is_xml(kind: str) -> bool:
    return kind.endswith(("/xml", "+xml"))


def decode_text(content: bytes, content_type: str = "") -> str:
    """Believes a byte-order mark first, then the header's charset, then an XML declaration, and else assumes UTF-8."""
    charset = _charset(content, content_type)
    # Python remembers every name that it is asked for, so only its own list may reach it.
    name = charset.replace("-", "_")
    codec = aliases.get(name, name)
    if codec not in _CHARACTER_SETS:
        raise Unreadable(f"has the unknown charset {charset[:40]!r}")
    try:
        return content.decode(codec)
    except UnicodeDecodeError as error:
        raise Unreadable(f"is not valid {charset} text (at byte {error.start})") from None


def _charset(content: bytes, content_type: str) -> str:
    for mark, charset in _MARKS:
        if content.startswith(mark):
            return charset
    declared = match[1].lower() if (match := _CHARSET.search(content_type)) else None
    # JSON and XML open with an ASCII character, so a zero byte betrays UTF-16 and its byte order.
    if declared in (None, "utf-16") and 0 in content[:2]:
        return "utf-16-be" if content[0] == 0 else "utf-16-le"
    return declared or _xml_encoding(content) or "utf-8"


def _xml_encoding(content: bytes) -> str | None:
    named = match[1].decode().lower() if (match := _DECLARATION.match(content[:256])) else None
    # .NET declares UTF-16 in text that it then sends as UTF-8. Were that true, it would not have matched.
    return None if named == "utf-16" else named
