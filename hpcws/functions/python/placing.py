"""Under which name, and from which folders, Python is to import the file that a reference names."""

import ast
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from hpcws.functions.function import Function
from hpcws.functions.python.imports import ALIAS, read_module


def placed(function: Function) -> Function:
    """The function with its `module` and its `path`, if it has none yet."""
    if function.packed or function.module:
        return function
    if not function.named_file:
        return replace(function, module=function.target, path=[function.folder])
    file = Path(function.named_file)
    text = read_module(str(file))
    is_package = file.stem == "__init__"
    packages = file.parents[: max(_packages_around(file, text), is_package)][::-1]
    words = [package.name.replace(".", "_") for package in packages]
    sources = {}
    for count, package in enumerate(packages, 1):
        marker = package / "__init__.py"
        sources[".".join(words[:count])] = [str(marker), read_module(str(marker)) if marker.exists() else ""]
    module = ".".join(words if is_package else [*words, file.stem.replace(".", "_")])
    if not packages and module in {*sys.modules, *sys.builtin_module_names, *top_imports(text)}:
        module = ALIAS + module
    path = [str(file.parent), *(str(package.parent) for package in packages[:1])]
    return replace(function, module=module, path=path, sources=sources | {module: [str(file), text]})


def _packages_around(file: Path, text: str) -> int:
    """How many of the folders above the file it needs as its packages: none, unless it imports from them."""
    marked = 0
    while marked < len(file.parents) - 1 and (file.parents[marked] / "__init__.py").exists():
        marked += 1
    levels = [node.level for node in _nodes(text) if isinstance(node, ast.ImportFrom)]
    if any(levels):
        return min(max(marked, *levels), len(file.parents) - 1)
    named = [count for count in range(1, marked + 1) if file.parents[count - 1].name in top_imports(text)]
    return max(named, default=0)


def top_imports(text: str) -> set[str]:
    return {name.partition(".")[0] for name in imported_by(text)}


def imported_by(text: str) -> Iterator[str]:
    """All that may be a module among what the code imports, anywhere. A relative name begins with its dots."""
    for node in _nodes(text):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = "." * node.level + (f"{node.module}." if node.module else "")
            yield from (module + alias.name for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("import_module", "__import__")):
            yield from (str(each.value) for each in node.args[:1] if isinstance(each, ast.Constant))


def _nodes(text: str) -> Iterator[ast.AST]:
    with suppress(SyntaxError, ValueError):  # which importing it will report
        yield from ast.walk(ast.parse(text))
