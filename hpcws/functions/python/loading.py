"""From a function's reference to the callable itself."""

import importlib
import traceback
from collections.abc import Callable
from functools import reduce
from pathlib import Path
from types import ModuleType
from typing import Any

from hpcws.core.errors import InputError, one_line, suggest
from hpcws.functions.function import Function


def load(function: Function) -> Callable[..., Any]:
    """`OwnModules` must have been installed."""
    try:
        if function.packed:
            from hpcws.functions.python.callables import unpack

            return unpack(function.packed)
        module = importlib.import_module(function.module)
    except InputError:
        raise
    except BaseException as error:
        raise InputError(f"cannot import {function.reference}: {_placed(error)}. Correct or install it.") from error
    return _member(module, function)


def _member(module: ModuleType, function: Function) -> Callable[..., Any]:
    try:
        found: Any = reduce(getattr, function.name.split("."), module)
    except AttributeError:
        public = [key for key, value in vars(module).items() if callable(value) and not key.startswith("_")]
        hint = suggest(function.name, public) if public else "Define it at the top level of the file."
        raise InputError(f"{function.reference}: there is no '{function.name}'. {hint}") from None
    if not callable(found):
        raise InputError(f"{function.reference} is not a function. Name one that takes an array.")
    return found


def _placed(error: BaseException) -> str:
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.name == "<module>"]
    return one_line(error) + (f" ({Path(frames[0].filename).name}, line {frames[0].lineno})" if frames else "")
