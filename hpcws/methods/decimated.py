"""The decorator that makes a method of a shrinkage rule: it adds the decimated transform and cycle spinning."""

import re
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, TypeVar

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.methods.fit import Fit
from hpcws.methods.options import WaveletOptions
from hpcws.wavelets.filters import basis_of
from hpcws.wavelets.transform import forward, inverse, pad

OptionsT = TypeVar("OptionsT", bound=WaveletOptions)
RuleResult = tuple[float, tuple[str, ...], Mapping[str, Any]]  # a Fit's sigma, warnings and diagnostics


def decimated(rule: Callable[[Floats, Floats, OptionsT], RuleResult]) -> Callable[[Floats, OptionsT], Fit]:
    """The method that applies rule(coefficients, y, options), which shrinks the coefficients of y in place.

    With several shifts the estimate is the mean of theirs (Coifman and Donoho, 1995). σ and the diagnostics describe
    the coefficients of the signal as it stands, so they are those of shift 0; the warnings come from all shifts.
    """

    @wraps(rule)
    def fit(y: Floats, options: OptionsT) -> Fit:
        padded = pad(y)
        h, delay = basis_of(options.wavelet, options.phase)
        coefficients = forward(padded, h, delay)
        sigma, warnings, diagnostics = rule(coefficients, y, options)
        estimate = inverse(coefficients, h, delay)
        if options.shifts > 1:
            shifts = min(options.shifts, padded.size)
            for shift in range(1, shifts):
                shifted = _rolled(padded, shift)
                coefficients = forward(shifted, h, delay)
                _, shift_warnings, _ = rule(coefficients, shifted, options)
                warnings += shift_warnings
                estimate += _rolled(inverse(coefficients, h, delay), -shift)
            estimate /= shifts
            warnings = _one_of_each_kind(warnings)
        return Fit(estimate if padded is y else estimate[: y.size], sigma, warnings, diagnostics)

    return fit


def _rolled(values: Floats, shift: int) -> Floats:
    return np.concatenate((values[-shift:], values[:-shift]))  # np.roll takes several times as long


def _one_of_each_kind(warnings: tuple[str, ...]) -> tuple[str, ...]:
    """The first warning of each kind. Warnings that differ only in their figures are of one kind."""
    first: dict[str, str] = {}
    for warning in warnings:
        first.setdefault(re.sub(r"\d+", "", warning), warning)
    return tuple(f"At one shift or more: {warning}" for warning in first.values())
