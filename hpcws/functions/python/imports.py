"""Importing the user's modules from the campaign's copy, so that every rank runs one version whatever is on disk."""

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
    """A finder of modules, which installs itself. It gives the stored text of the user's own.

    Those that are not stored are taken from disk: into `sources`, or if they have no source, into `unstored`.
    """

    def __init__(self, function: Function, opened: OpenedFiles) -> None:
        self.function, self.opened = function, opened
        self.sources = dict(function.sources)
        self.unstored: dict[str, str] = {}
        self.loaded: list[str] = []
        self.before = set(sys.modules)
        self.users_cache = os.environ.get("NUMBA_CACHE_DIR", "")
        sys.meta_path.insert(0, self)
        sys.path[:0] = function.path
        sys.path.append(_PathEntry(os.devnull))

    def find_spec(self, name: str, path: Sequence[str] | None = None, target: Any = None) -> ModuleSpec | None:
        if name == "numba":
            os.environ["NUMBA_CACHE_DIR"] = str(self._cache_folder())
        if name in self.function.sources:
            return self._spec_from_text(name)
        if ALIAS + name == self.function.module:
            return PathFinder.find_spec(name, [entry for entry in sys.path if entry not in self.function.path])
        finders = [finder for finder in sys.meta_path[sys.meta_path.index(self) + 1 :] if hasattr(finder, "find_spec")]
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in finders)), None)
        if spec and spec.has_location and self.take_in(name, spec):
            return self._spec_from_text(name)
        if spec is None and any(stored.startswith(f"{name}.") for stored in self.sources):
            return ModuleSpec(name, None, is_package=True)  # its folder, which had no __init__.py, is gone
        return spec

    def _spec_from_text(self, name: str) -> ModuleSpec | None:
        path, text = self.sources[name]
        inner = [os.path.dirname(path)] if os.path.basename(path) == "__init__.py" else None
        loader = _TextLoader(name, path, text, self)
        return importlib.util.spec_from_file_location(name, path, loader=loader, submodule_search_locations=inner)

    def take_in(self, name: str, spec: ModuleSpec) -> bool:
        """Tells whether the module has gone into `sources`."""
        path = os.path.abspath(spec.origin or "")
        if not is_own_module(name, path):
            if is_own_file(path) and "." not in name:  # installed in an unusual place
                self.opened.libraries += (path, *(each + os.sep for each in spec.submodule_search_locations or ()))
        elif path.endswith(".py") and os.path.isfile(path):
            self.sources[name] = [path, read_module(path)]
            return True
        else:
            self.unstored[name] = getattr(spec.loader, "archive", path)
            self.opened.log("read", self.unstored[name])
        return False

    def _cache_folder(self) -> Path:
        """numba's own cache misses an edit of what a function calls, so each version gets a cache of its own."""
        from hpcws.core.cache import cache_root

        return cache_root() / "functions" / (self.function.fingerprint or "inspections")

    def stand_in(self, name: str, text: str) -> str:
        from hpcws.core.files import replacing

        file = self._cache_folder() / f"{name}.py"
        if not file.exists():
            file.parent.mkdir(parents=True, exist_ok=True)
            with replacing(file) as partial:
                partial.write_text(text, encoding="utf-8")
        return str(file)


class _PathEntry(str):
    """An entry of sys.path that names no folder.

    multiprocessing and joblib pickle sys.path for each fresh worker. This entry takes the stored sources along.
    """

    def __reduce__(self) -> tuple[Any, ...]:
        modules = next(finder for finder in sys.meta_path if isinstance(finder, OwnModules))
        return _install_in_worker, (modules.function, modules.opened.file, modules.users_cache)


def _install_in_worker(function: Function, log: str, users_cache: str) -> _PathEntry:
    if not any(isinstance(finder, OwnModules) for finder in sys.meta_path):
        if "numba" not in sys.modules:
            os.environ["NUMBA_CACHE_DIR"] = users_cache
        OwnModules(function, OpenedFiles(log))
    return _PathEntry(os.devnull)
