"""Jinja, set up for data that came from outside."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, cast

import jinja2
from jinja2 import meta, nodes

from gatelet.config.folders import read_beside
from gatelet.config.options import suggestion
from gatelet.http.bodies import Unreadable
from gatelet.transforms.templates.escaping import Escaping, JsonEscaping, MarkupEscaping
from gatelet.transforms.templates.formats import HTML, JSON, XML, Format, Written, filters


class Absent(Exception):
    """The template used a field that is not there."""

    def __init__(self, holder: object, key: object, *_: object) -> None:
        self.holder, self.key = holder, key


class _Field(jinja2.StrictUndefined):
    """`body.items` is the field of that name, there or not. Only `body.items()` is the method."""

    __slots__ = ()
    jinja_pass_arg = None  # Jinja looks this up before any call.

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        name = str(self._undefined_name)
        method = None if name.startswith("_") else getattr(self._undefined_obj, name, None)
        return method(*arguments, **options) if method else self._fail_with_undefined_error()


class _Environment(jinja2.Environment):
    @staticmethod
    def concat(parts: Iterable[str]) -> str:
        """Joins the output of a macro or a block, each part of which has been escaped."""
        return Written("".join(parts))

    def getitem(self, obj: Any, argument: Any) -> Any:
        if not isinstance(obj, Mapping | list | str | int | float | None):
            return super().getitem(obj, argument)
        if isinstance(argument, jinja2.Undefined):
            return argument
        try:
            return cast(Any, obj)[argument]
        except (LookupError, TypeError, AttributeError):
            return _Field(obj=obj, name=argument, exc=cast(Any, partial(Absent, obj, argument)))

    def getattr(self, obj: Any, attribute: str) -> Any:
        return self.getitem(obj, attribute)


def undefined(error: Exception) -> jinja2.Undefined:
    """Stands for a value that could not be had, and raises the reason if the template gets as far as using it."""
    return jinja2.StrictUndefined(hint=str(error), exc=cast(Any, lambda _: error))


class Compiled:
    """A template and all that it includes, read and compiled. Raises ValueError with advice."""

    def __init__(self, file: str, folder: Path, format: Format, known: set[str]) -> None:
        self._folder, self.sources = folder, dict[str, str]()
        self._environment = environment = _Environment(
            loader=jinja2.DictLoader(self.sources),
            extensions=[{JSON: JsonEscaping, XML: MarkupEscaping, HTML: MarkupEscaping}.get(format, Escaping)],
            undefined=jinja2.StrictUndefined,
            auto_reload=False,
        )
        environment.filters.update(filters(format))
        try:
            trees = dict(self._read(file))
            for name in trees:
                environment.get_template(name)
        except jinja2.TemplateSyntaxError as error:
            raise ValueError(f"{error.name or file}, line {error.lineno}: {error.message}") from None
        self.template = environment.get_template(file)
        self.variables = _variables(trees, known)
        _try_out(file, trees[file], format)

    def _read(self, file: str) -> Iterator[tuple[str, nodes.Template]]:
        self.sources[file] = read_beside(file, self._folder)
        yield file, (tree := self._environment.parse(self.sources[file], file))
        for other in meta.find_referenced_templates(tree):
            if other is None:
                raise ValueError(
                    f"{file} includes a file by a computed name, which a client might choose. Spell it out."
                )
            if other not in self.sources:
                yield from self._read(other)


def _try_out(file: str, tree: nodes.Template, format: Format) -> None:
    """A template that only fills in values has one shape, so whether that is well-formed is known now."""
    outputs = [node for node in tree.body if isinstance(node, nodes.Output)]
    if len(outputs) == len(tree.body) and all(used.name != "safe" for used in tree.find_all(nodes.Filter)):
        sample = "1" if format is JSON else "a"
        parts = [
            part.data if isinstance(part, nodes.TemplateData) else sample for node in outputs for part in node.nodes
        ]
        try:
            format.verify("".join(parts))
        except Unreadable as error:
            raise ValueError(f"Filled in, {file} {error}.") from None


def _variables(trees: Mapping[str, nodes.Template], known: set[str]) -> set[str]:
    """Those of the known ones that are used. Raises ValueError for any other that no file assigns."""
    names = [(file, name) for file, tree in trees.items() for name in tree.find_all(nodes.Name)]
    assigned = {name.name for _, name in names if name.ctx != "load"}
    assigned |= {macro.name for tree in trees.values() for macro in tree.find_all(nodes.Macro)}
    free = {variable for tree in trees.values() for variable in meta.find_undeclared_variables(tree)}
    for file, name in names:
        if name.name in free - known - assigned:
            advice = suggestion(name.name, known) or f" Use {', '.join(sorted(known))}."
            raise ValueError(f"{file}, line {name.lineno}: There is no variable {name.name}.{advice}")
    return free & known
