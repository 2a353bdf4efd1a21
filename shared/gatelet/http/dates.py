"""HTTP dates, in the three forms of RFC 9110 section 5.6.7 and no other.

email.utils would also read what is not a date, and RFC 9111 gives such a value a meaning of its own.
"""

import re
import time
from datetime import UTC, datetime

from gatelet.http.headers import Headers

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_TIME = r"(?P<hour>\d\d):(?P<minute>\d\d):(?P<second>\d\d)"
_FORMS = [
    re.compile(form, re.ASCII)
    for form in (
        rf"[a-z]{{3}}, (?P<day>\d\d) (?P<month>[a-z]{{3}}) (?P<year>\d{{4}}) {_TIME} gmt",
        rf"[a-z]{{6,9}}, (?P<day>\d\d)-(?P<month>[a-z]{{3}})-(?P<year>\d\d) {_TIME} gmt",
        rf"[a-z]{{3}} (?P<month>[a-z]{{3}}) (?P<day>[ \d]\d) {_TIME} (?P<year>\d{{4}})",
    )
]


def parse_date(text: str | None) -> float | None:
    text = (text or "").strip().lower()
    if not (match := next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)):
        return None
    year = int(match["year"])
    if len(match["year"]) == 2:  # The latest such year that is not more than 50 years ahead.
        limit = time.gmtime(time.time()).tm_year + 50
        year = limit - (limit - year) % 100
    try:
        clock = int(match["hour"]), int(match["minute"]), min(59, int(match["second"]))
        return datetime(year, _MONTHS.index(match["month"]) + 1, int(match["day"]), *clock, tzinfo=UTC).timestamp()
    except ValueError:
        return None


def format_date(moment: float) -> str:
    at = time.gmtime(moment)
    return time.strftime(f"{_DAYS[at.tm_wday]}, %d {_MONTHS[at.tm_mon - 1].title()} %Y %H:%M:%S GMT", at)


def retry_after(headers: Headers) -> float:
    """The seconds that Retry-After asks for, as a number or as a date. 0 if it says nothing readable."""
    value = headers.get("retry-after", "").strip()
    if value.isascii() and value.isdecimal():
        return float(value)
    return max(0.0, (parse_date(value) or 0) - time.time())
