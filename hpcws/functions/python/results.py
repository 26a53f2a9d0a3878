"""From what a Python function returns to the text and values of a reply. Their shapes are for the rank to check."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.functions.function import Kind
from hpcws.functions.protocol import DIAGNOSTIC
from hpcws.methods.fit import Fit

_NUMBERS = (float, int, np.floating, np.integer, np.bool_)
_CHEAP_SAMPLES = 4096
_CHEAP_MULTIPLE = 32  # of the signal's length: room for every level of an undecimated transform


class Malformed(Exception):
    """The function returned something of the wrong kind."""


def parts_of(result: Any, kind: Kind, n: int) -> tuple[dict[str, Floats], list[tuple[Any, ...]]]:
    """The result's arrays by their names in a reply, and the reply's items for its strings and warnings."""
    if kind == "metric":
        return _numbers(result), []
    if type(result) is np.ndarray:
        return {"estimate": _real(result)}, []
    if not isinstance(result, Fit):
        _refuse_bundle(result, kind, n)
        return {"estimate": _real(result)}, []
    parts = {"estimate": _real(result.estimate, " as the estimate")}
    for name in ("sigma", "lower", "upper"):
        if getattr(result, name) is not None:
            parts[name] = _real(getattr(result, name), f" as {name}")
    if "sigma" in parts and parts["sigma"].size == 1:
        parts["sigma"] = parts["sigma"].reshape(())
    diagnostics = {} if result.diagnostics is None else result.diagnostics
    if not hasattr(diagnostics, "items"):
        raise Malformed(f"the Fit's diagnostics are {_named(diagnostics)}. Give a dict.")
    items: list[tuple[Any, ...]] = [("warning", message) for message in _warnings(result.warnings)]
    for name, value in cheap_diagnostics(diagnostics, n).items():
        if isinstance(value, str):
            items.append(("text", name, value))
        else:
            parts[DIAGNOSTIC + name] = np.asarray(value, float)
    return parts, items


def cheap_diagnostics(diagnostics: Mapping[Any, Any], n: int) -> dict[str, Any]:
    """Those that can pass between processes at little cost: numbers, strings, and arrays of numbers if not huge."""
    cheap: dict[str, Any] = {}
    for name, value in diagnostics.items():
        if isinstance(value, str):
            cheap[str(name)] = str(value)
        elif isinstance(value, _NUMBERS):
            cheap[str(name)] = float(value)
        elif isinstance(value, list | tuple) or hasattr(value, "__array__"):
            try:
                array = np.asarray(value)
            except Exception:  # ragged, or any library's own refusal
                continue
            if array.dtype.kind in "biuf" and array.size <= max(_CHEAP_SAMPLES, _CHEAP_MULTIPLE * n):
                cheap[str(name)] = array
    return cheap


def _numbers(result: Any) -> dict[str, Any]:
    if hasattr(result, "_asdict"):
        result = result._asdict()
    if not hasattr(result, "items"):
        return {DIAGNOSTIC: _real(result)}
    return {f"{DIAGNOSTIC}{name}": _real(value, f" as '{name}'") for name, value in result.items()}


def _refuse_bundle(result: Any, kind: Kind, n: int) -> None:
    """Such as (estimate, sigma), or a list of each level's coefficients."""
    several = isinstance(result, tuple | list) and len(result) > 0 and not np.isscalar(result[0])
    if isinstance(result, Mapping) or (several and (len(result) != n or np.size(result[0]) > 1)):
        richer = ", or hpcws.Fit(estimate, sigma=...)" if kind == "method" else ""
        raise Malformed(f"the function returned {_named(result)} of {len(result)} items. Return one array{richer}.")


def _real(value: Any, role: str = "") -> Floats:
    if (type(value) is np.ndarray and value.dtype.kind == "f") or isinstance(value, _NUMBERS):
        return np.asarray(value, float)
    if value is None:
        raise Malformed(f"the function returned None{role}. Does it lack a return statement?")
    try:
        array = np.asarray(value)
    except Exception as error:
        raise Malformed(
            f"the function returned {_named(value)}{role}, which is no array of numbers: {error}"
        ) from error
    if array.dtype.kind == "c":
        raise Malformed(f"the function returned complex values{role}. Return their real part.")
    if array.dtype.kind not in "biuf":
        found = f"{array.dtype} values" if array.ndim else _named(value)
        raise Malformed(f"the function returned {found}{role}, not real numbers.")
    if hasattr(value, "mask") and np.ma.isMaskedArray(value):
        array = np.ma.filled(value.astype(float), np.nan)
    return np.asarray(array, float)


def _warnings(given: Any) -> tuple[str, ...]:
    if given is None:
        return ()
    several = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    return tuple(filter(None, map(str, given if several else [given])))


def _named(value: Any) -> str:
    name = type(value).__name__
    return f"{'an' if name[0] in 'aeiouAEIOU' else 'a'} {name}"
