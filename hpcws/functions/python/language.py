"""Python, as a rank sees it."""

import ast
import os
import pickle
import re
from collections.abc import Iterator
from functools import lru_cache
from textwrap import dedent
from typing import IO, Any

from hpcws.core.processes import python_command
from hpcws.functions.function import Function
from hpcws.functions.language import Language
from hpcws.functions.python.placing import top_imports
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

    def write(self, request: dict[str, Any], file: IO[bytes]) -> None:
        """The arrays follow the pickle, so that the process can read them in place."""
        arrays: list[pickle.PickleBuffer] = []
        content = pickle.dumps(request, protocol=5, buffer_callback=arrays.append)
        pickle.dump((content, [array.raw().nbytes for array in arrays]), file)
        file.writelines(array.raw() for array in arrays)

    def loading(self, function: Function, private_folder: str) -> dict[str, Any]:
        return {"function": function}

    def statements(self, text: str) -> list[Statement]:
        return _statements(text)

    def libraries(self, statements: list[Statement], name: str) -> set[str]:
        """Those that the function begins by importing. Loading has tried the imports at the top of the file."""
        start = re.compile(rf"(?:@.*\n)*def {re.escape(name)}\(.*((?:\n    (?:import|from) .*)*)")
        imports = [found[1] for statement in statements if (found := start.match(statement.text))]
        return top_imports(dedent("".join(imports)))

    def working_folder(self, function: Function) -> str:
        return os.getcwd()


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
