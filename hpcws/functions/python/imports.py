"""Importing the user's modules from the campaign's copy, so that every rank runs one version whatever is on disk."""

import importlib
import importlib.util
import linecache
import os
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType
from typing import Any

from hpcws.core.errors import InputError
from hpcws.functions.function import Function
from hpcws.functions.python.opening import OpenedFiles
from hpcws.functions.python.ownership import is_own_file, is_own_module

ALIAS = "_own_"  # before the name of a file that cannot have its own, because a library needs it


def source_name(function: Function, key: str) -> str:
    """A module's name in comparisons. The package that a file lies in may be the project's folder, and be renamed."""
    if function.language != "Python" or not function.named_file:
        return key
    top, dot, rest = key.partition(".")
    in_package = "." in function.module and top == function.module.partition(".")[0]
    return dot + rest if in_package else key.removeprefix(ALIAS)


def read_module(path: str) -> str:
    try:
        return importlib.util.decode_source(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Paths are relative to the job file.") from error
    except (SyntaxError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is not Python source: {error}. Save it as UTF-8.") from error


class _TextLoader(SourceFileLoader):
    """Loads a module from a text, and not from Python's cache of bytecode, which misses edits within one second."""

    def __init__(self, name: str, path: str, text: str, modules: "OwnModules") -> None:
        super().__init__(name, path)
        self._text, self._modules = text, modules

    def get_source(self, fullname: str) -> str:
        return self._text

    def get_code(self, fullname: str) -> CodeType:
        path = self.path
        if "cache" in self._text and not os.path.exists(path):  # numba caches only beside a file that exists
            path = self._modules.stand_in(fullname, self._text)
        remember_text(path, self._text)
        self._modules.loaded.append(fullname)
        return compile(self._text, path, "exec", dont_inherit=True)


def remember_text(path: str, text: str) -> None:
    """For tracebacks and inspect.getsource."""
    linecache.cache[path] = (len(text), None, text.splitlines(keepends=True), path)


class OwnModules:
    """A finder of modules, which gives the stored text of the user's own."""

    def __init__(self, function: Function, opened: OpenedFiles) -> None:
        self.function = function
        self.sources = dict(function.sources)
        self._opened = opened
        self.loaded: list[str] = []
        self._users_cache = os.environ.get("NUMBA_CACHE_DIR")

    def install(self) -> None:
        sys.meta_path.insert(0, self)
        sys.path[:0] = self.function.path
        sys.path.append(_PathEntry(self))

    def find_spec(self, name: str, path: Sequence[str] | None = None, target: Any = None) -> ModuleSpec | None:
        if name == "numba":
            os.environ["NUMBA_CACHE_DIR"] = str(self._cache_folder())
        if name in self.sources:
            return self.spec_of(name)
        if ALIAS + name == self.function.module:
            return PathFinder.find_spec(name, [entry for entry in sys.path if entry not in self.function.path])
        finders = [finder for finder in sys.meta_path[sys.meta_path.index(self) + 1 :] if hasattr(finder, "find_spec")]
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in finders)), None)
        if spec and spec.has_location and spec.origin:
            return self.found_on_disk(spec, spec.origin)
        if spec is None and any(stored.startswith(f"{name}.") for stored in self.sources):
            return ModuleSpec(name, None, is_package=True)  # its folder, which had no __init__.py, is gone
        return spec

    def spec_of(self, name: str) -> ModuleSpec | None:
        path, text = self.sources[name]
        inner = [os.path.dirname(path)] if os.path.basename(path) == "__init__.py" else None
        loader = _TextLoader(name, path, text, self)
        return importlib.util.spec_from_file_location(name, path, loader=loader, submodule_search_locations=inner)

    def found_on_disk(self, spec: ModuleSpec, path: str) -> ModuleSpec | None:
        """A module of the user's that was not foreseen is watched like a data file."""
        if is_own_file(path):
            if is_own_module(spec.name, path):
                self._opened.log("read", path)
            elif "." not in spec.name:
                self._opened.libraries += tuple(f"{each}{os.sep}" for each in spec.submodule_search_locations or ())
                self._opened.libraries += (path,)
        return spec

    def _cache_folder(self) -> Path:
        """numba's own cache misses an edit of what a function calls, so each version gets a cache of its own."""
        from hpcws.core.cache import cache_root

        return cache_root() / "functions" / (self.function.fingerprint or "surveys")

    def stand_in(self, name: str, text: str) -> str:
        from hpcws.core.files import replacing

        file = self._cache_folder() / f"{name}.py"
        if not file.exists():
            file.parent.mkdir(parents=True, exist_ok=True)
            with replacing(file) as partial:
                partial.write_text(text, encoding="utf-8")
        return str(file)

    def __reduce__(self) -> tuple[Any, ...]:
        return _install_in_worker, (self.function, self._opened, self._users_cache)


class _PathEntry(str):
    """An entry of sys.path that names no folder.

    multiprocessing and joblib pickle sys.path for each fresh worker. This entry takes the stored sources along.
    """

    modules: OwnModules

    def __new__(cls, modules: OwnModules) -> "_PathEntry":
        entry = super().__new__(cls, os.devnull)
        entry.modules = modules
        return entry

    def __reduce__(self) -> tuple[Any, ...]:
        return _PathEntry, (self.modules,)

    def __deepcopy__(self, memo: Any) -> "_PathEntry":
        return self


def _install_in_worker(function: Function, opened: OpenedFiles, users_cache: str | None) -> OwnModules:
    if isinstance(sys.meta_path[0], OwnModules):
        return sys.meta_path[0]
    if "numba" not in sys.modules:
        os.environ["NUMBA_CACHE_DIR"] = users_cache or ""
    modules = OwnModules(function, opened)
    sys.meta_path.insert(0, modules)
    return modules
