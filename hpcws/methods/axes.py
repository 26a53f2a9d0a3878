"""An array of several series: taking them apart along an axis, and joining their fits into one."""

import math
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcws.core.errors import InputError
from hpcws.methods.fit import Fit

Index = tuple[int, ...]  # of a series, among the array's other axes


def with_time_last(values: Any, axis: Any, what: str) -> NDArray[Any]:
    """The array, with any mask, in which `axis` has become the last."""
    if isinstance(axis, bool) or not isinstance(axis, Integral):
        raise InputError(f"axis cannot be {axis!r}. Give the number of the axis along which time runs, such as -1.")
    if hasattr(values, "isna"):  # pandas has missing values of its own, which are no floats
        values = np.where(values.isna(), np.nan, values)
    try:
        array = np.ma.asarray(values)  # which also keeps the masks of a list of masked series
    except ValueError as error:
        raise InputError(f"{what} is ragged. Pass series of unequal length one at a time.") from error
    if not -array.ndim <= int(axis) < array.ndim:
        raise InputError(f"{what} has shape {array.shape}, and so no axis {axis}. Give the axis along which time runs.")
    if not array.size:
        raise InputError(f"{what} is empty. Pass at least 2 samples.")
    return np.moveaxis(array, int(axis), -1)


def series_name(index: Index) -> str:
    return f"series {', '.join(map(str, index))}"


def joined(fits: dict[Index, Fit], shape: Index, axis: int) -> Fit:
    """One fit for all series. `shape` is that of the other axes."""

    def samples(name: str) -> Any:
        rows = [getattr(fit, name) for fit in fits.values()]
        return None if rows[0] is None else np.moveaxis(_stacked(rows, shape), -1, axis)

    sigma: Any = _stacked([fit.sigma for fit in fits.values()], shape)
    warnings = tuple(f"{series_name(index)}: {warning}" for index, fit in fits.items() for warning in fit.warnings)
    names = dict.fromkeys(name for fit in fits.values() for name in fit.diagnostics)
    diagnostics = {name: _stacked([fit.diagnostics.get(name) for fit in fits.values()], shape) for name in names}
    return Fit(samples("estimate"), sigma, warnings, diagnostics, samples("lower"), samples("upper"), samples("filled"))


def _stacked(items: list[Any], shape: Index) -> NDArray[Any]:
    """An array whose first axes choose the item. It holds objects if the items differ in shape."""
    shapes = {np.shape(item) for item in items}
    if len(shapes) > 1:
        return np.fromiter(items, object, math.prod(shape)).reshape(shape)
    return np.array(items).reshape(shape + shapes.pop())
