"""The decorator that makes a method of a shrinkage rule: it adds the decimated transform and cycle spinning."""

import re
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, TypeVar

import numpy as np

from hpcws.core.arrays import Floats, Shape
from hpcws.methods.fit import Fit
from hpcws.methods.options import WaveletOptions

OptionsT = TypeVar("OptionsT", bound=WaveletOptions)
RuleResult = tuple[float, tuple[str, ...], Mapping[str, Any]]  # a Fit's sigma, warnings and diagnostics


def decimated(rule: Callable[[Floats, Floats, OptionsT], RuleResult]) -> Callable[[Floats, OptionsT], Fit]:
    """The method that applies rule(coefficients, y, options), which shrinks the coefficients of y in place.

    They lie as `options.pyramid(y.shape)` says.

    With several shifts the estimate is the mean of theirs (Coifman and Donoho, 1995). σ and the diagnostics describe
    the coefficients of the signal as it stands, so they are those of shift 0; the warnings come from all shifts.
    """

    @wraps(rule)
    def fit(y: Floats, options: OptionsT) -> Fit:
        pyramid = options.pyramid(y.shape)
        basis = options.basis(y.shape)
        padded = pyramid.pad(y)
        coefficients = pyramid.forward(padded, basis)
        sigma, warnings, diagnostics = rule(coefficients, y, options)
        estimate = pyramid.inverse(coefficients, basis)
        if options.shifts > 1:
            _, *further_shifts = pyramid.shifts(options.shifts)
            for shift in further_shifts:
                shifted = _rolled(padded, shift, 1)
                coefficients = pyramid.forward(shifted, basis)
                _, shift_warnings, _ = rule(coefficients, shifted, options)
                warnings += shift_warnings
                estimate += _rolled(pyramid.inverse(coefficients, basis), shift, -1)
            estimate /= 1 + len(further_shifts)
            warnings = _one_of_each_kind(warnings)
        return Fit(pyramid.cut(estimate, y.shape), sigma, warnings, diagnostics)

    return fit


def _rolled(values: Floats, shift: Shape, direction: int) -> Floats:
    return np.roll(values, [direction * each for each in shift], range(values.ndim))


def _one_of_each_kind(warnings: tuple[str, ...]) -> tuple[str, ...]:
    """The first warning of each kind. Warnings that differ only in their figures are of one kind."""
    first: dict[str, str] = {}
    for warning in warnings:
        first.setdefault(re.sub(r"\d+", "", warning), warning)
    return tuple(f"At one shift or more: {warning}" for warning in first.values())
