"""The fit of a series with gaps. They are bridged by lines, which must not pass for samples without noise."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from hpcws.core.arrays import Floats, Mask
from hpcws.methods.fit import Fit


def fit_across_gaps(method: Callable[..., Fit], y: Floats, missing: Mask, options: Any) -> Fit:
    """The method's fit of the bridged series, with the noise taken from the measured samples alone."""
    if hasattr(options, "noise"):  # a method with its own model of the noise is told where the gaps are
        return method(bridged(y, missing), options, missing)
    if hasattr(options, "sigma") and options.sigma is None:
        closed_up = method(y[~missing], options)
        if getattr(options, "sigma_source", None) == "level":  # one known σ would replace those of all levels
            estimate = y.copy()
            estimate[~missing] = closed_up.estimate
            return dataclasses.replace(closed_up, estimate=bridged(estimate, missing))
        options = dataclasses.replace(options, sigma=closed_up.sigma)
    fit = method(bridged(y, missing), options)
    return dataclasses.replace(fit, estimate=bridged(fit.estimate, missing))


def bridged(y: Floats, missing: Mask) -> Floats:
    """A copy of y with a line across each gap. A gap at either end repeats the nearest value."""
    padded = np.pad(missing, 1)
    edges = np.flatnonzero(~missing & (padded[:-2] | padded[2:]))
    whole = y.copy()
    if edges.size:
        whole[missing] = np.interp(np.flatnonzero(missing), edges, y[edges])
    return whole
