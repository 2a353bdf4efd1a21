"""gatelet.toml: the few choices that the build must know, and so cannot be stack parameters."""

from dataclasses import dataclass
from pathlib import Path

from gatelet.config.options import ConfigError, Mistake, show, suggestion
from gatelet_infra.text_files import read_toml

FILE = "gatelet.toml"

_CHOICES = {
    "architecture": ("arm64", "x86_64"),
    "python": ("3.11", "3.12", "3.13", "3.14"),
    "front": ("http", "rest"),
}


@dataclass(frozen=True)
class Config:
    architecture: str = "arm64"
    python: str = "3.13"
    front: str = "http"  # The kind of API Gateway API that the routes are behind.

    @property
    def is_rest(self) -> bool:
        return self.front == "rest"


def read_config(root: Path) -> tuple[Config, list[Mistake]]:
    try:
        given = read_toml(root, FILE)
    except ConfigError as error:
        return Config(), list(error.mistakes)

    mistakes = []
    for name, value in given.items():
        subject = f"{name} = {show(value)}"
        if name not in _CHOICES:
            advice = suggestion(name, _CHOICES) or f" There are {', '.join(_CHOICES)}."
            mistakes.append(Mistake(FILE, None, subject, f"There is no such option.{advice}"))
        elif value not in _CHOICES[name]:
            mistakes.append(Mistake(FILE, None, subject, f"Use one of {', '.join(map(show, _CHOICES[name]))}."))
    return Config() if mistakes else Config(**given), mistakes
