"""An OpenAPI document and the files that it refers to. Nothing is ever fetched."""

import posixpath
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from gatelet.config.options import ConfigError, suggestion
from gatelet.schema.documents import Document

_ELSEWHERE = re.compile(r"[A-Za-z][\w+.-]*:|[/\\]").match
_SUFFIXES = (".json", ".yaml", ".yml")
_KINDS = {dict: "an object", list: "a list", str: "a string", bool: "true or false"}


class Spec:
    """It and its nodes raise ConfigError."""

    def __init__(self, name: str, folder: Path) -> None:
        self._folder = folder
        self.files: dict[str, Node] = {}
        self.targets: dict[tuple[Document, str], Node] = {}
        self.root = self.file(name)
        if not isinstance(self.root.value, dict) or not {"openapi", "swagger"} & self.root.value.keys():
            raise self.root.wrong('This is not an OpenAPI document, which has a version such as "openapi: 3.1.0".')
        if "openapi" not in self.root.value:
            raise self.root["swagger"].wrong("This is Swagger 2.0. Convert it to OpenAPI 3, as swagger2openapi does.")
        if not (version := re.fullmatch(r"3\.([01])(\.\d+.*)?", given := str(self.root["openapi"].value))):
            raise self.root["openapi"].wrong(f"OpenAPI {given:.40} is not supported. Use 3.0 or 3.1.")
        self.is_30 = version[1] == "0"

    def file(self, name: str) -> "Node":
        if (name := posixpath.normpath(name)) not in self.files:
            document = Document(name, self._folder)
            self.files[name] = Node(document, (), document.value, self)
        return self.files[name]

    def all_files(self) -> list[str]:
        """Also those that only examples and unused parts refer to, where they exist."""
        done: list[str] = []
        while waiting := [name for name in self.files if name not in done]:
            for node in (node for name in waiting for node in self.files[name].walk() if "$ref" in node):
                with suppress(ConfigError):
                    node.target()
            done += waiting
        return done


@dataclass(slots=True, unsafe_hash=True)  # Frozen ones take three times as long to make.
class Node:
    """A value and its place. A member that is missing has the value None."""

    document: Document
    path: tuple[str | int, ...]
    value: Any = field(compare=False)
    spec: Spec = field(compare=False)

    def __contains__(self, name: str) -> bool:
        return isinstance(self.value, dict) and name in self.value

    def __getitem__(self, name: str) -> "Node":
        return Node(self.document, (*self.path, name), self._as(dict, {}).get(name), self.spec)

    def members(self) -> dict[str, "Node"]:
        return {name: self[name] for name in self._as(dict, {})}

    def items(self) -> list["Node"]:
        numbered = enumerate(self._as(list, []))
        return [Node(self.document, (*self.path, index), item, self.spec) for index, item in numbered]

    def text(self, default: str = "") -> str:
        return str(self._as(str, default))

    def flag(self, default: bool = False) -> bool:
        return bool(self._as(bool, default))

    def doc(self) -> str:
        """Nothing depends on it, so it is never wrong."""
        texts = (self.value[name] for name in ("summary", "description") if name in self)
        return "\n\n".join(dict.fromkeys(text.strip() for text in texts if isinstance(text, str) and text.strip()))

    def wrong(self, advice: str) -> ConfigError:
        return ConfigError(self.document.mistake(self.path, advice))

    def walk(self) -> Iterator["Node"]:
        """The objects in it, at any depth."""
        waiting = [self]
        while waiting:
            if isinstance((node := waiting.pop()).value, dict):
                yield node
                waiting += node.members().values()
            elif isinstance(node.value, list):
                waiting += node.items()

    def resolved(self) -> "Node":
        node, seen = self, set()
        while "$ref" in node:
            if node in seen:
                raise self["$ref"].wrong("Its references go round in a circle.")
            seen.add(node)
            node = node.target()
        return node

    def target(self) -> "Node":
        return self["$ref"].follow()

    def follow(self) -> "Node":
        """What this string refers to."""
        if (key := (self.document, self.text())) not in self.spec.targets:
            self.spec.targets[key] = self._find()
        return self.spec.targets[key]

    def _find(self) -> "Node":
        file, _, fragment = map(unquote, self.text().partition("#"))
        if _ELSEWHERE(file) or (file and not file.lower().endswith(_SUFFIXES)):
            advice = "Nothing is fetched. Save it as a .yaml or .json file beside this one, and refer to that."
            raise self.wrong(f'"{self.value}" is not the relative name of a JSON or YAML file. {advice}')
        name = posixpath.join(posixpath.dirname(self.document.name), file) if file else self.document.name
        if file and not (Path(self.document.file).parent / file).is_file():
            raise self.wrong(f"There is no file {file} beside this one.")
        node = self.spec.file(name)
        if fragment and not fragment.startswith("/"):
            if anchored := next((each for each in node.walk() if each.value.get("$anchor") == fragment), None):
                return anchored
            raise self.wrong(f'"{self.value}" leads nowhere. A pointer starts with "#/".')
        for step in (step.replace("~1", "/").replace("~0", "~") for step in fragment.split("/")[1:]):
            listed = {str(item.path[-1]): item for item in node.items()} if isinstance(node.value, list) else {}
            if step not in node and step not in listed:
                known = node.value if isinstance(node.value, dict) else ()
                raise self.wrong(f'"{self.value}" leads nowhere.{suggestion(step, known)}')
            node = listed.get(step) or node[step]
        return node

    def _as(self, kind: type, default: Any) -> Any:
        if self.value is not None and not isinstance(self.value, kind):
            raise self.wrong(f"This must be {_KINDS[kind]}.")
        return default if self.value is None else self.value
