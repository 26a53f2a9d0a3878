"""Importing a function from disk, to learn what code is its own: all that it loads, and all that a call may import."""

import ast
import importlib.util
import inspect
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import Any

from hpcws.core.errors import InputError
from hpcws.functions.function import Function
from hpcws.functions.protocol import Item
from hpcws.functions.python.imports import ALIAS, OwnModules, read_module
from hpcws.functions.python.loading import load
from hpcws.functions.python.opening import OpenedFiles
from hpcws.functions.python.ownership import is_own_module

_WAYS = ("place", "either", "places", "name", "names")  # in the order of inspect's kinds


def parameters_of(function: Callable[..., Any]) -> list[tuple[str, str, str]]:
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):  # compiled functions may not tell
        return [("args", "places", ""), ("kwargs", "names", "")]
    starred = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    required = {each.name for each in parameters if each.default is each.empty and each.kind not in starred}
    return [(each.name, _WAYS[each.kind], "required" if each.name in required else "") for each in parameters]


class Surveyor(OwnModules):
    """A finder of modules that takes each of the user's own into `sources` as it is found."""

    def __init__(self, function: Function, opened: OpenedFiles) -> None:
        super().__init__(_placed(function), opened)
        self._unstored: dict[str, str] = {}  # the paths of code that is watched, by module
        self._libraries: set[str] = set()
        self._notices: set[str] = set()
        self._before = set(sys.modules)

    def describe(self) -> list[Item]:
        """The module's other functions are described too, which saves loading it again."""
        function = self.function
        sys.dont_write_bytecode = True
        self.install()
        found = load(function)
        items: list[Item] = [("module", function.module, *function.path), *(("loaded", name) for name in self.loaded)]
        self._follow(function.packed.get("imports", []))
        self._watch_library_of(found)
        callables = {function.name: found}
        if function.module in self.sources:
            members = vars(sys.modules[function.module]).items()
            callables |= {
                name: each for name, each in members if inspect.isfunction(each) and each.__module__ == function.module
            }
        for name, each in callables.items():
            items += [("function", name), *(("parameter", name, *parameter) for parameter in parameters_of(each))]
        items += [("source", name, path) for name, (path, _) in self.sources.items()]
        items += [("file", name, path) for name, path in self._unstored.items()]
        return items + [("notice", notice) for notice in sorted(self._notices)]

    def describe_libraries(self, needed: list[str]) -> list[Item]:
        used = {*self._libraries, *(sys.modules.keys() - self._before), "numpy"} - self.sources.keys()
        missing = [name for name in needed if name not in sys.modules and not importlib.util.find_spec(name)]
        return [
            *(("version", each) for each in _versions(used)),
            *(("missing", name, "it is not installed") for name in missing),
        ]

    def found_on_disk(self, spec: ModuleSpec, path: str) -> ModuleSpec | None:
        if not is_own_module(spec.name, path):
            return super().found_on_disk(spec, path)
        if path.endswith(".py") and os.path.isfile(path):
            self.sources[spec.name] = [os.path.abspath(path), read_module(path)]
            return self.spec_of(spec.name)
        self._unstored[spec.name] = getattr(spec.loader, "archive", path)
        return spec

    def _watch_library_of(self, found: Callable[..., Any]) -> None:
        """A function from a library is watched with all that it has loaded of its package."""
        homes = {self.function.module, getattr(found, "__module__", None) or ""} - self.sources.keys()
        packages = {home.partition(".")[0] for home in homes} - sys.stdlib_module_names
        for name, module in list(sys.modules.items()):
            if name.partition(".")[0] in packages and (name in homes or name not in self._before):
                path = getattr(getattr(module, "__spec__", None), "origin", None) or ""
                if os.path.isfile(path) and name not in (*self.sources, "__main__"):
                    self._unstored[name] = path

    def _follow(self, names: list[str]) -> None:
        """Find these modules, all that the user's modules import anywhere in their text, and so on. Runs none."""
        seen: set[str] = set()
        specs: dict[str, ModuleSpec | None] = {}
        while True:
            for name in names:
                if name not in specs:
                    specs[name] = self._find(name, specs)
            unread = sorted(self.sources.keys() - seen)
            if not unread:
                return
            seen.add(unread[0])
            path, text = self.sources[unread[0]]
            package = unread[0] if path.endswith("__init__.py") else unread[0].rpartition(".")[0]
            names = list(_imported_by(text, package))
            self._note_hidden(names, path)

    def _find(self, name: str, specs: dict[str, ModuleSpec | None]) -> ModuleSpec | None:
        package = name.rpartition(".")[0]
        if package and (specs.get(package) is None or package in self._libraries):
            return None
        inside = getattr(specs.get(package), "submodule_search_locations", None)
        if name in sys.modules:
            spec = getattr(sys.modules[name], "__spec__", None)
        elif package and not inside:
            return None
        else:
            try:
                spec = self.find_spec(name, list(inside) if inside else None)
            except KeyError:  # a folder without __init__.py, in a package that is not imported
                spec = ModuleSpec(name, None, is_package=True)
                spec.submodule_search_locations = [os.path.join(each, name.rpartition(".")[2]) for each in inside or ()]
            except (ImportError, InputError, ValueError):
                return None
        if spec and spec.origin and name not in self.sources and name not in self._unstored:
            self._libraries.add(name)
        return spec

    def _note_hidden(self, imported: list[str], path: str) -> None:
        for name in imported:
            twin = os.path.join(os.path.dirname(path), f"{name}.py")
            beside = twin != path and os.path.dirname(path) in self.function.path and os.path.isfile(twin)
            if beside and name in sys.modules and name not in self.sources and ALIAS + name not in self.sources:
                self._notices.add(f"{path} imports Python's own '{name}', not {twin}. Rename that file if it is meant.")


def _placed(function: Function) -> Function:
    """The function with the name of its module and the folders to import it from, as Python would have them."""
    if function.packed:
        return function
    if not function.named_file:
        return replace(function, module=function.target, path=[function.folder])
    file = Path(function.named_file)
    text = read_module(str(file))
    folder = file.parent
    words = [] if file.stem == "__init__" else [file.stem]
    least_packages = 1 if file.stem == "__init__" else 0
    for _ in range(max(_packages_around(file, text), least_packages)):
        words.insert(0, folder.name.replace(".", "_"))
        folder = folder.parent
    module = ".".join(word.replace(".", "_") for word in words)
    sources = {}
    if folder == file.parent:
        if module in sys.modules or module in sys.builtin_module_names or module in _imported_by(text):
            module = ALIAS + module
    else:
        for count in range(1, len(words)):
            marker = file.parents[len(words) - count - 1 + least_packages] / "__init__.py"
            sources[".".join(words[:count])] = [str(marker), read_module(str(marker)) if marker.exists() else ""]
    sources[module] = [str(file), text]
    return replace(function, module=module, path=list(dict.fromkeys(map(str, (file.parent, folder)))), sources=sources)


def _imported_by(text: str, package: str = "") -> Iterator[str]:
    """The names of all that may be modules among what the code imports, each after its packages."""
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(text)):
            for name in _names_imported(node):
                with suppress(ImportError):
                    words = importlib.util.resolve_name(name, package).split(".")
                    yield from (".".join(words[:count]) for count in range(1, len(words) + 1))


def _names_imported(node: ast.AST) -> list[str]:
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if isinstance(node, ast.ImportFrom):
        module = "." * node.level + (f"{node.module}." if node.module else "")
        return [module + alias.name for alias in node.names]
    if isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("import_module", "__import__")):
        return [str(each.value) for each in node.args[:1] if isinstance(each, ast.Constant)]
    return []


def _packages_around(file: Path, text: str) -> int:
    """How many of the folders above the file it needs as its packages: none, unless it imports from them."""
    marked = 0
    while marked < len(file.parents) - 1 and (file.parents[marked] / "__init__.py").exists():
        marked += 1
    try:
        levels = [node.level for node in ast.walk(ast.parse(text)) if isinstance(node, ast.ImportFrom)]
    except (SyntaxError, ValueError):
        return 0
    if any(levels):
        return min(max(marked, *levels), len(file.parents) - 1)
    named = [count for count in range(1, marked + 1) if file.parents[count - 1].name in _imported_by(text)]
    return max(named, default=0)


def _versions(modules: set[str]) -> list[str]:
    """From the names of the folders of metadata, which is much quicker than importlib.metadata."""
    tops = {name.partition(".")[0] for name in modules} - sys.stdlib_module_names - {"hpcws"}
    versions: dict[str, str] = {}
    for metadata in (each for entry in sys.path for each in sorted(Path(entry).glob("*.dist-info"))):
        name, _, version = metadata.stem.partition("-")
        with suppress(OSError):
            record = f"\n{(metadata / 'RECORD').read_text(errors='replace')}" if name not in tops else f"\n{name}/"
            if any(f"\n{top}/" in record or f"\n{top}.py," in record for top in tops):
                versions.setdefault(name, version)
    return [f"{name} {version}" for name, version in sorted(versions.items())]
