"""Describing what a Python function returns, as the items and values of a reply."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcws.functions.function import Kind
from hpcws.methods.fit import Fit

_DOUBLE = np.dtype(float)


def described(result: Any, kind: Kind, largest: int) -> tuple[list[tuple[Any, ...]], bytes]:
    if type(result) is np.ndarray and result.dtype == _DOUBLE and result.size <= largest:  # a short cut for most
        return [("array", "", *result.shape)], result.tobytes()
    items: list[tuple[Any, ...]] = []
    members = {"": result}
    if kind == "metric":
        result = result._asdict() if hasattr(result, "_asdict") else result
        members = result if hasattr(result, "items") else members
    elif isinstance(result, Fit):
        diagnostics = {} if result.diagnostics is None else result.diagnostics
        if not hasattr(diagnostics, "items"):
            return [("other", "", f"a Fit whose diagnostics are {_named(diagnostics)} and no dict")], b""
        members = {f".{name}": value for name, value in diagnostics.items()} | {"estimate": result.estimate}
        for name in ("sigma", "lower", "upper"):
            if getattr(result, name) is not None:
                members[name] = getattr(result, name)
        items += [("warning", str(message)) for message in _several(result.warnings)]
    values = []
    for name, value in members.items():
        if isinstance(value, str):
            items.append(("text", name, value))
        elif isinstance(array := as_array(value, largest), str):
            items.append(("other", name, array))
        else:
            items.append(("array", name, *array.shape))
            values.append(array.astype(float, copy=False).tobytes())
    return items, b"".join(values)


def as_array(value: Any, largest: int) -> NDArray[Any] | str:
    """The value as an array of real numbers; or if it is none, or too large, what it is in words."""
    if isinstance(value, (float, int)):
        return np.asarray(value, float)
    if not (hasattr(value, "__array__") or isinstance(value, Sequence | complex)):
        return _named(value)
    try:
        array = np.asarray(value)
    except Exception as error:  # ragged, or any library's own refusal
        return _named(value) if isinstance(value, Sequence) else f"{_named(value)} ({error})"
    if array.dtype.kind not in "biuf":
        return "complex values" if array.dtype.kind == "c" else f"{_named(value)} with {array.dtype} values"
    if array.size > largest:
        return f"too many values ({array.size})"
    if array is not value and hasattr(value, "mask") and np.ma.isMaskedArray(value):
        return np.ma.filled(value.astype(float), np.nan)
    return array


def _several(given: Any) -> Iterable[Any]:
    if given is None or type(given) is tuple:
        return given or ()
    return given if isinstance(given, Iterable) and not isinstance(given, str | bytes) else [given]


def _named(value: Any) -> str:
    if value is None:
        return "None"
    name = type(value).__name__
    count = f" of {len(value)} items" if isinstance(value, tuple | list | dict) else ""
    return f"{'an' if name[0] in 'aeiouAEIOU' else 'a'} {name}{count}"
