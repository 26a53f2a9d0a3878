"""Means with Monte Carlo standard errors and 95 % t-intervals, within a cell and pooled over cells."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from hpcws.core.arrays import Floats


class Estimate(NamedTuple):
    mean: float
    mcse: float
    lo: float
    hi: float

    def columns(self, name: str) -> dict[str, float]:
        return dict(zip((name, f"{name}_mcse", f"{name}_lo", f"{name}_hi"), self, strict=True))


def _with_interval(mean: float, mcse: float, freedom: float) -> Estimate:
    half = mcse and float(stdtrit(freedom, 0.975)) * mcse
    return Estimate(mean, mcse, mean - half, mean + half)


def mean_of(values: Floats) -> Estimate:
    """Of independent replicates. What one replicate, or none, cannot give is NaN."""
    if values.size < 2:
        return Estimate(float(values[0]) if values.size else math.nan, math.nan, math.nan, math.nan)
    with np.errstate(all="ignore"):
        scale = float(np.abs(values).max()) or 1.0  # squares of an MSE can overflow
        mcse = scale * float((values / scale).std(ddof=1)) / math.sqrt(values.size)
        return _with_interval(float(values.mean()), mcse, values.size - 1)


def share_of(flags: ArrayLike) -> tuple[float, float]:
    """A proportion and its binomial standard error."""
    count = np.size(flags)
    share = int(np.count_nonzero(flags)) / count if count else math.nan
    return share, math.sqrt(share * (1 - share) / count) if count > 1 else math.nan


def pooled(means: ArrayLike, mcses: ArrayLike, counts: ArrayLike) -> Estimate:
    """The plain average of cells' means. Cells are fixed strata: how they differ is no Monte Carlo error.

    The degrees of freedom are Satterthwaite's.
    """
    errors = np.asarray(mcses, float)
    if not errors.size:
        return mean_of(errors)
    with np.errstate(all="ignore"):
        scale = errors.max() or 1.0
        variances = (errors / scale) ** 2
        freedom = variances.sum() ** 2 / np.sum(variances**2 / (np.asarray(counts) - 1))
        mean = float(np.mean(np.asarray(means, float)))
        return _with_interval(mean, float(scale * np.sqrt(variances.sum())) / errors.size, freedom)
