"""What a package would carry that its author may not mean to ship. Whoever may read a function can download it."""

import re
from collections.abc import Collection, Iterator
from pathlib import Path

from gatelet.config.options import Mistake
from gatelet.http.limits import MB
from gatelet_infra.build.sources import is_deployed, is_private, source_folders

# With some of its body, since code may well name the first line alone.
_PRIVATE_KEY = re.compile(rb"-----BEGIN [A-Z ]*PRIVATE KEY[A-Z ]*-----.{0,200}?[A-Za-z0-9+/]{40}", re.DOTALL)


def unsound_links(root: Path) -> Iterator[Mistake]:
    """A link is deployed as a copy of its target, so it is the target that counts."""
    for path, flaw in _deployed(root):
        if flaw:
            yield Mistake(str(path.relative_to(root)), None, "", f"It is a link to {path.readlink()}, {flaw}")


def private_keys(root: Path) -> Iterator[Mistake]:
    for path, flaw in _deployed(root):
        if not flaw and path.is_file() and path.stat().st_size < MB and _PRIVATE_KEY.search(path.read_bytes()):
            advice = "It holds a private key, and is deployed with the code. Keep the key in a Secret."
            yield Mistake(str(path.relative_to(root)), None, "", advice)


def deployed_size(folder: Path, without: Collection[str] = ()) -> int:
    return sum(path.stat().st_size for path, _ in _below(folder, without, ()) if path.is_file())


def _deployed(root: Path) -> Iterator[tuple[Path, str | None]]:
    for folder, without in source_folders(root):
        yield from _below(folder, without, ())


def _below(folder: Path, without: Collection[str], above: tuple[Path, ...]) -> Iterator[tuple[Path, str | None]]:
    above = (*above, folder.resolve())
    for path in sorted(folder.iterdir()):
        if path.name not in without and is_deployed(path):
            yield path, (flaw := _flaw(path, above) if path.is_symlink() else None)
            if path.is_dir() and not flaw:
                yield from _below(path, (), above)


def _flaw(link: Path, above: tuple[Path, ...]) -> str | None:
    if not link.exists():
        return "which does not exist. Remove it."
    target = link.resolve()
    if any(folder.is_relative_to(target) for folder in above):
        return "which holds the link itself. Remove it."
    # The project itself may lie in a hidden folder.
    if any(is_private(step) for step in (target, *target.parents) if not above[0].is_relative_to(step)):
        return "which is private and must not be deployed. Use a Setting or a Secret, or copy the file."
    return None
