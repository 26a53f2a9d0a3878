"""Functions that a script or a notebook hands over as objects. cloudpickle carries them to their processes."""

import base64
import functools
import io
import linecache
import marshal
import os
import pickle
import sys
import warnings
import zlib
from collections.abc import Callable
from contextlib import suppress
from types import CodeType, FunctionType
from typing import Any

import cloudpickle
import numpy as np

from hpcws.core.errors import InputError, one_line
from hpcws.functions.python.contents import CACHED, Contents, global_generator, is_importable, library_of_generator
from hpcws.functions.python.imports import remember_text
from hpcws.functions.python.ownership import is_own_file
from hpcws.functions.python.script_state import precisions, set_precisions

_MOST_BYTES = 1 << 26


class Pickler(cloudpickle.Pickler):
    """Pickles functions, and notes the `texts` of their cells or scripts."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.texts: dict[str, str] = {}

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):  # cloudpickle would drop the name of its file
            self.texts[value.co_filename] = "".join(linecache.getlines(value.co_filename))
            return marshal.loads, (marshal.dumps(value),)
        if isinstance(value, CACHED) and not is_importable(value):  # it would go by name, and not be found
            return _cached, (value.__wrapped__, value.cache_parameters())
        if library := library_of_generator(value):  # a copy of it would never be seeded
            return global_generator, (library,)
        return super().reducer_override(value)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return functools.lru_cache(**parameters)(function)


def name_of(function: Callable[..., Any]) -> str:
    inner = function.func if isinstance(function, functools.partial) else function
    return getattr(inner, "__name__", type(inner).__name__)


def pack(function: Callable[..., Any]) -> dict[str, Any]:
    """The callable as JSON: its pickle, and what `Contents` finds in it."""
    name = name_of(function)
    file = io.BytesIO()
    pickler = Pickler(file)
    filters = _warning_filters()
    try:
        contents = Contents(function)
        pickler.dump(function)
        pickler.dump((filters, np.geterr()))
    except Exception as error:
        place = "".join(getattr(error, "__notes__", [])[:1])
        raise InputError(
            f"{name} cannot be sent to the ranks: {one_line(error)}{place}. "
            "Make such objects inside the function, or put the function in a file."
        ) from error
    if file.tell() > _MOST_BYTES:
        raise InputError(
            f"{name} and the globals that it uses take {file.tell() >> 20} MB; the limit is {_MOST_BYTES >> 20}. "
            "Have the function read its data from a file."
        )
    return {
        "pickle": base64.b64encode(zlib.compress(file.getvalue(), 1)).decode(),
        "python": _python_version(),
        "texts": pickler.texts,
        "precisions": precisions(),
        "errors": repr(([each for each in filters if each[0] == "error"], np.geterr())),
    } | _description(contents)


def _description(contents: Contents) -> dict[str, Any]:
    lists = {name: sorted(getattr(contents, name)) for name in ("names", "strings", "imports")}
    return {"digest": contents.digest, "globals": contents.globals, **lists}


def described_anew(packed: dict[str, Any]) -> dict[str, Any]:
    """A callable of format 2, whose digest could hold a tensor's address or a generator's state."""
    with suppress(Exception):
        return packed | _description(Contents(_loaded(packed)[0]))
    return packed


def _warning_filters() -> list[Any]:
    """The script's. They can change a result only if one of them raises."""
    return list(warnings.filters) if any(action == "error" for action, *_ in warnings.filters) else []


def callers_path() -> list[str]:
    """The folders on this process's import path that a fresh process would lack, such as that of the script."""
    folders = dict.fromkeys(os.path.abspath(entry) for entry in sys.path)
    return [folder for folder in folders if os.path.isdir(folder) and is_own_file(folder)]


def _loaded(packed: dict[str, Any]) -> tuple[Callable[..., Any], Any]:
    """The callable, and the script's handling of warnings and of floating-point errors if that is stored."""
    if packed["python"] != _python_version():
        raise InputError(
            f"the function was stored from Python {packed['python']}, and this is {_python_version()}. "
            "Use that version, or call hpcws.run again from this one and redo the function."
        )
    unpickler = pickle.Unpickler(io.BytesIO(zlib.decompress(base64.b64decode(packed["pickle"]))))
    function = unpickler.load()
    if "errors" not in packed:  # as in store format 2
        return function, ([], {})
    return function, unpickler.load()


def unpack(packed: dict[str, Any]) -> Callable[..., Any]:
    for path, text in packed["texts"].items():
        remember_text(path, text)
    set_precisions(packed.get("precisions", {}))
    function, (filters, floating_point_errors) = _loaded(packed)
    warnings.filters[:0] = filters  # type: ignore[index]
    np.seterr(**floating_point_errors)
    # Plain pickle, as in a multiprocessing.Pool, looks for a script's helpers in __main__.
    helpers = getattr(function, "__globals__", {}).items()
    for name, value in helpers:
        if isinstance(value, FunctionType | type) and value.__module__ == "__main__":
            vars(sys.modules["__main__"]).setdefault(name, value)
    return function


def _python_version() -> str:
    return "{}.{}".format(*sys.version_info)
