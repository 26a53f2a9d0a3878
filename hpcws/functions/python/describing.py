"""Describing a loaded function: its own code, with all that a call may import, its libraries and its parameters."""

import importlib.util
import inspect
import json
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib.machinery import PathFinder
from typing import Any

from hpcws.core.errors import InputError
from hpcws.functions.files import file_digest
from hpcws.functions.protocol import Item
from hpcws.functions.python.imports import ALIAS, OwnModules, source_name
from hpcws.functions.python.placing import imported_by, top_imports

_STARRED = {"VAR_POSITIONAL": "*args", "VAR_KEYWORD": "**kwargs"}


def describe(found: Any, modules: OwnModules) -> list[Item]:
    """The module's other functions are described too, which saves loading it again."""
    function = modules.function
    imported = _follow_imports(modules)
    members = vars(sys.modules[function.module]) if function.module else {}
    functions = {name: each for name, each in members.items() if inspect.isfunction(each)}
    functions = {name: each for name, each in functions.items() if each.__module__ == function.module}
    if callable(found):
        functions[function.name] = found
    items: list[Item] = [("function", name, *parameters_of(each)) for name, each in functions.items()]
    items += [("missing", name, "it is not installed") for name, exists in imported.items() if not exists]
    libraries = {*imported, *(sys.modules.keys() - modules.before), "numpy"} - modules.sources.keys()
    items += [("version", version) for version in _versions(libraries)]
    if function.packed:
        from hpcws.functions.python.script_state import digest_of_global, used_globals

        texts = {name: modules.sources[name][1] for name in modules.loaded}
        items += [("global", name, digest_of_global(name)) for name in used_globals(texts, function.packed["names"])]
    code = modules.unstored | _library_files(found, modules)
    files = {source_name(function, name): [path, file_digest(path)] for name, path in code.items()}
    fields = {"module": function.module, "path": function.path, "sources": modules.sources, "loaded": modules.loaded}
    return [*items, *_hidden_files(modules), ("fields", json.dumps(fields | {"files": files}))]


def parameters_of(function: Any) -> list[str]:
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):  # compiled functions may not tell
        return ["*args", "**kwargs"]
    words = []
    for each in parameters:
        if each.kind == each.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        name = each.name if each.default is each.empty else f"{each.name}="
        words.append(_STARRED.get(each.kind.name, name))
    return words


def _follow_imports(modules: OwnModules) -> dict[str, bool]:
    """Take in what the user's modules import anywhere in their text, and so on. Tells which top-level names exist."""
    names = list(modules.function.packed.get("imports", []))
    followed: set[str] = set()
    exists = {}
    while True:
        for name in names:
            with suppress(ImportError, InputError, ValueError):
                exists[name.partition(".")[0]] = _take_in(name, modules)
        unread = modules.sources.keys() - followed
        if not unread:
            return exists
        followed.add(key := min(unread))
        path, text = modules.sources[key]
        package = key if path.endswith("__init__.py") else key.rpartition(".")[0]
        names = []
        for name in imported_by(text):
            with suppress(ImportError):
                names.append(importlib.util.resolve_name(name, package))


def _take_in(name: str, modules: OwnModules) -> bool:
    """Find the module and its packages, as far as they are the user's, and run none. Tells if the outermost exists."""
    module, *inner = name.split(".")
    spec = importlib.util.find_spec(module)  # which asks `modules`
    exists = spec is not None
    for word in inner:
        is_library = spec and spec.origin and module not in modules.sources
        if is_library or not (spec and spec.submodule_search_locations):
            break
        module += f".{word}"
        spec = PathFinder.find_spec(word, list(spec.submodule_search_locations))
        if spec and spec.has_location and module not in modules.sources:
            modules.take_in(module, spec)
    return exists


def _library_files(found: Any, modules: OwnModules) -> dict[str, str]:
    """A function from a library is watched with all that it has loaded of its package."""
    homes = {modules.function.module, getattr(found, "__module__", None) or ""} - modules.sources.keys()
    packages = {home.partition(".")[0] for home in homes} - sys.stdlib_module_names - {"__main__"}
    paths = {}
    for name in (homes | (sys.modules.keys() - modules.before)) - modules.sources.keys():
        if name.partition(".")[0] in packages:
            paths[name] = getattr(getattr(sys.modules.get(name), "__spec__", None), "origin", None) or ""
    return {name: path for name, path in sorted(paths.items()) if os.path.isfile(path)}


def _hidden_files(modules: OwnModules) -> Iterator[Item]:
    for path, text in modules.sources.values():
        for name in sorted(top_imports(text) & modules.before):
            twin = os.path.join(os.path.dirname(path), f"{name}.py")
            is_beside = os.path.dirname(path) in modules.function.path and os.path.isfile(twin)
            if is_beside and ALIAS + name not in modules.sources:
                yield "notice", f"{path} imports Python's own '{name}', not {twin}. Rename that file if it is meant."


def _versions(modules: set[str]) -> list[str]:
    from importlib import metadata  # which only an inspection needs

    tops = {name.partition(".")[0] for name in modules} - sys.stdlib_module_names - {"hpcws"}
    providers = metadata.packages_distributions()
    names = {name for top in tops for name in providers.get(top, ()) if name}
    return [f"{name} {metadata.version(name)}" for name in sorted(names, key=str.casefold)]
