"""The outcome of one check."""

from typing import Literal, NamedTuple

from gatelet_infra.terminal import printable


class Finding(NamedTuple):
    verdict: Literal["ok", "note", "FAIL"]
    fact: str
    fix: str = ""

    def __str__(self) -> str:
        return f"{self.verdict:4}  {printable(self.fact)}" + (f"\n      {self.fix}" if self.fix else "")
