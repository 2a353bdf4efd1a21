"""Accept-Encoding (RFC 9110 section 12.5.3)."""

from collections.abc import Sequence

from gatelet.http.codings import canonical
from gatelet.http.headers import Headers
from gatelet.http.negotiation import qualities


class Accepted:
    """Without the header the RFC allows any coding, but such clients seldom decode one, so they get none."""

    def __init__(self, headers: Headers) -> None:
        listed = qualities(headers.tokens("accept-encoding"))
        self._qualities = {canonical(coding): quality for coding, quality in listed.items()}

    def __contains__(self, coding: str) -> bool:
        return self._quality(coding) > 0

    @property
    def refuses_identity(self) -> bool:
        return self._quality("identity", unlisted=1) == 0

    def ranked(self, offered: Sequence[str]) -> list[str]:
        """Those that the client likes no less than none at all, best first. Ties keep our order."""
        least = self._quality("identity")
        liked = (coding for coding in offered if coding in self and self._quality(coding) >= least)
        return sorted(liked, key=self._quality, reverse=True)

    def _quality(self, coding: str, unlisted: float = 0) -> float:
        return self._qualities.get(coding, self._qualities.get("*", unlisted))
