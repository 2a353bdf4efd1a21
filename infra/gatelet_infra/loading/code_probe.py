"""Finds what a function would look up, import or build if it ran, without calling it.

This is the only place where the tooling reads bytecode or evaluates source.

- Only the bytecode tells the global `TOKEN` from the attribute `request.TOKEN` as the compiler does.
- Two kinds of expression are evaluated, each by itself: an import from the project, and a call such as
  `Secret(PREFIX + "/token")` that builds a need from constants. The project's modules have been imported by then,
  so this trusts them no further than loading a route does.
"""

import ast
import dis
import inspect
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType
from typing import Any

from gatelet.config.needs import Need
from gatelet_infra.loading.own_code import OwnCode

_GLOBAL_LOADS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS")


class CodeProbe:
    def __init__(self, own: OwnCode) -> None:
        self._own = own
        self._nodes: dict[str, list[ast.Import | ast.ImportFrom | ast.Call]] = {}
        self.names: set[str] = set()  # Every global and attribute that the code has named so far.

    def values_in(self, code: CodeType, scope: dict[str, Any]) -> Iterator[object]:
        """`scope` is the function's globals. The functions and comprehensions inside it count too."""
        self.names.update(code.co_names)
        for instruction in dis.get_instructions(code):
            if instruction.opname in _GLOBAL_LOADS:
                yield scope.get(instruction.argval)
        for constant in code.co_consts:
            if isinstance(constant, CodeType):
                yield from self.values_in(constant, scope)
        yield from self._made_when_run(code, scope)

    def _made_when_run(self, code: CodeType, scope: dict[str, Any]) -> Iterator[object]:
        file = code.co_filename
        lines = {line for _, _, line in code.co_lines()}
        variables = code.co_varnames + code.co_cellvars + code.co_freevars
        imported: dict[str, Any] = {}
        for node in self._imports_and_calls(file):
            if node.lineno not in lines:
                continue
            # What fails here fails in the request too, where its author may expect it.
            with suppress(Exception):
                if not isinstance(node, ast.Call):
                    if self._imports_own(node):
                        exec(compile(ast.Module([node], []), file, "exec"), scope, imported)
                elif _calls_a_need(node, scope | imported) and _has_constant_arguments(node, variables):
                    yield eval(compile(ast.Expression(node), file, "eval"), scope, imported)
        yield imported

    def _imports_and_calls(self, file: str) -> list[ast.Import | ast.ImportFrom | ast.Call]:
        if file not in self._nodes:
            nodes = ast.walk(ast.parse(Path(file).read_bytes()))
            self._nodes[file] = [node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom | ast.Call)]
        return self._nodes[file]

    def _imports_own(self, node: ast.Import | ast.ImportFrom) -> bool:
        if isinstance(node, ast.Import):
            return any(self._own.offers(alias.name) for alias in node.names)
        return node.level > 0 or node.module == "gatelet" or self._own.offers(node.module or "")


def _calls_a_need(call: ast.Call, scope: dict[str, Any]) -> bool:
    first, *attributes = ast.unparse(call.func).split(".")
    called: Any = scope.get(first)
    for name in attributes:
        called = inspect.getattr_static(called, name, None)
    return issubclass(type(called), type) and issubclass(called, Need)


def _has_constant_arguments(call: ast.Call, variables: tuple[str, ...]) -> bool:
    """Whether evaluating them calls nothing, and gives what it would give in a request."""
    for argument in (*call.args, *call.keywords):
        for node in ast.walk(argument):
            if isinstance(node, ast.Call) or (isinstance(node, ast.Name) and node.id in variables):
                return False
    return True
