"""The fit of a series with gaps. They are bridged by lines, which must not pass for samples without noise."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from hpcws.core.arrays import Floats, Mask
from hpcws.methods.fit import Fit


def fit_across_gaps(method: Callable[..., Fit], y: Floats, missing: Mask, options: Any) -> Fit:
    """The method's fit, with the noise taken from the measured samples alone. In a gap it is a line with no band."""
    measured = y[~missing]
    if hasattr(options, "noise"):  # a method with its own model of the noise is told where the gaps are
        fit = method(_bridged(measured, missing), options, missing)
    elif not hasattr(options, "sigma") or options.sigma is not None:
        fit = method(_bridged(measured, missing), options)
    else:
        closed_up = method(measured, options)
        if getattr(options, "sigma_source", None) == "level":  # one known σ would replace those of all levels
            return dataclasses.replace(closed_up, estimate=_bridged(closed_up.estimate, missing))
        fit = method(_bridged(measured, missing), dataclasses.replace(options, sigma=closed_up.sigma))
    fit.estimate = _bridged(fit.estimate[~missing], missing)
    if fit.lower is not None and fit.upper is not None:
        fit.lower[missing] = np.nan
        fit.upper[missing] = np.nan
    return fit


def _bridged(measured: Floats, missing: Mask) -> Floats:
    """The whole series, with a line across each gap. A gap at either end repeats the nearest value."""
    whole = np.empty(missing.size)
    whole[~missing] = measured
    whole[missing] = np.interp(np.flatnonzero(missing), np.flatnonzero(~missing), measured)
    return whole
