"""Python, as a rank sees it."""

import ast
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any

from hpcws.core.processes import python_command
from hpcws.functions.files import file_digest
from hpcws.functions.function import Function
from hpcws.functions.language import Language
from hpcws.functions.protocol import Item, fields_of
from hpcws.functions.python.imports import read_module, source_name
from hpcws.functions.requests import as_pickle
from hpcws.functions.statements import Statement

# These decorators register a function nowhere, so that it is used only by its name.
_PLAIN_DECORATOR = re.compile(r"(\w+\.)*(n?jit|(gu)?vectorize|(lru_)?cache|dataclass|property|(static|class)method)\b")


class Python(Language):
    """Requests are pickles, and functions run in the user's own working folder."""

    lookups = re.compile(
        r"(?<!\.)\b(eval|exec|globals|locals|vars|getattr|__import__)\b|sys(\.| import )modules"
        r"|\b(__dict__|__globals__|f_globals|import_module|getmodule|getmembers|attrgetter|methodcaller|builtins)\b"
        r"|pickle|\bdill\b|\b(joblib|torch)(\.| import )load\b"
    )
    installing = " with pip, beside hpcws"

    def command(self) -> list[str]:
        python, *words = python_command("hpcws.functions.python.serve")
        return [python, "-u", *words]  # unbuffered, so that a print is charged to its own call and survives a crash

    def encode(self, request: dict[str, Any]) -> list[Any]:
        return as_pickle(request)

    def loading(self, function: Function, private_folder: str) -> dict[str, Any]:
        return {"function": function}

    def statements(self, text: str) -> list[Statement]:
        return _statements(text)

    def after_loading(self, function: Function, items: list[Item]) -> Function:
        ((module, *path),) = fields_of(items, "module")
        sources = {
            name: [file, read_module(file) if os.path.exists(file) else ""] for name, file in fields_of(items, "source")
        }
        loaded = [name for (name,) in fields_of(items, "loaded")]
        function = replace(function, module=module, path=path, sources=sources, loaded=loaded)
        files = {source_name(function, name): [file, file_digest(file)] for name, file in fields_of(items, "file")}
        return replace(function, files=files)

    def libraries(self, texts: Iterable[str], name: str = "") -> set[str]:
        """Those that a function begins by importing. Loading has tried the imports at the top of the file."""
        found: set[str] = set()
        for text in texts:
            with suppress(SyntaxError, ValueError):
                for node in ast.parse(text).body:
                    if isinstance(node, ast.FunctionDef) and name in ("", node.name):
                        found.update(_first_imports(node))
        return found

    def working_folder(self, function: Function) -> str:
        return os.getcwd()


def _first_imports(function: ast.FunctionDef) -> Iterator[str]:
    for node in function.body:
        if not (isinstance(node, ast.Import | ast.ImportFrom) or _is_literal(node)):
            return
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]


@lru_cache(maxsize=512)
def _statements(text: str) -> list[Statement]:
    """Docstrings are comments, unless the file reads them. The block for running it as a script never runs."""
    try:
        tree = ast.parse(text)
    except (SyntaxError, ValueError, RecursionError):
        return [Statement(text)]
    if "__doc__" not in text:
        for holder in ast.walk(tree):
            if isinstance(holder, ast.Module | ast.FunctionDef | ast.ClassDef):
                holder.body = [node for node in holder.body if not _is_literal(node)]
    mentioned = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
    statements: list[Statement] = []
    for node in tree.body:
        if isinstance(node, ast.Import | ast.ImportFrom):
            statements += _imports(node, mentioned)
        elif isinstance(node, ast.If) and ast.unparse(node.test) == "__name__ == '__main__'":
            statements += map(_statement, node.orelse)
        else:
            statements.append(_statement(node))
    return statements


def _imports(node: ast.Import | ast.ImportFrom, mentioned: set[str]) -> Iterator[Statement]:
    """One for each name. An import of a name that the file never mentions is there for its effects."""
    for alias in list(node.names):
        node.names = [alias]
        name = alias.asname or alias.name.partition(".")[0]
        yield Statement(ast.unparse(node), {name} & mentioned)


def _statement(node: ast.stmt) -> Statement:
    strings = [each.value for each in ast.walk(node) if isinstance(each, ast.Constant) and isinstance(each.value, str)]
    names = _defined_by(node)
    if any(name.startswith("__") and name != "__all__" for name in names):  # Python itself looks these up
        names = []
    return Statement(ast.unparse(node), names, strings)


def _defined_by(node: ast.stmt) -> list[str]:
    """The names that the statement binds, if it runs nothing. A base class runs as it is told of its subclass."""
    if isinstance(node, ast.Assign | ast.AnnAssign):
        targets = node.targets if isinstance(node, ast.Assign) else [node.target]
        if all(isinstance(target, ast.Name) for target in targets) and not _holds_a_call(node):
            return [ast.unparse(target) for target in targets]
    if not isinstance(node, ast.FunctionDef | ast.ClassDef):
        return []
    if not all(_PLAIN_DECORATOR.match(ast.unparse(decorator)) for decorator in node.decorator_list):
        return []
    if isinstance(node, ast.FunctionDef):
        return [] if _holds_a_call(node.args) else [node.name]
    is_inert = all(isinstance(member, ast.Pass) or _defined_by(member) for member in node.body)
    return [node.name] if is_inert and not node.bases and not node.keywords else []


def _holds_a_call(node: ast.AST) -> bool:
    """One that is made as the statement runs."""
    if isinstance(node, ast.Lambda):
        return _holds_a_call(node.args)
    return isinstance(node, ast.Call | ast.NamedExpr) or any(map(_holds_a_call, ast.iter_child_nodes(node)))


def _is_literal(node: ast.stmt) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
