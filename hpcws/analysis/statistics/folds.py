"""The five folds of a cell's replicates, and the error that cross-fitting adds to a mean.

A tuned method's folds are not independent: a point that is lucky in two folds is chosen for each because of the other.
Among many equally good points, that doubles the variance of the mean. So the choice is made again with one more fold
left out, which gives a *variant* of the values for each fold, and the mean's variance grows by how much they differ.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from hpcws.analysis.statistics.means import Counts, Means, means_of
from hpcws.core.arrays import Floats

FOLDS = 5

Statistic = Callable[[Floats], Floats]  # turns values into a number for each method and replicate, or NaN


def fold_of(replicates: NDArray[np.integer]) -> NDArray[np.integer]:
    """The fold of each replicate. Both count from 0, and adding replicates moves none."""
    return replicates % FOLDS


def mean_of_statistic(statistic: Statistic, values: Floats, variants: Sequence[Floats]) -> Means:
    """The means of statistic(values), whose standard errors allow for the choices of any tuned methods."""
    means = means_of(statistic(values))
    if not variants:
        return means
    return means.widened(error_of_choice(statistic, values, variants, means.count))


def error_of_choice(statistic: Statistic, values: Floats, variants: Sequence[Floats], count: Counts) -> Floats:
    """The standard error that the choices add to a mean of `count` values. It is 0 where no variant differs.

    Its square adds up, over the folds, the mean square by which the four other variants change the fold's share of the
    mean. In simulations that is close to the folds' covariance for the measure that chose, and above it for others.
    """
    found = statistic(values)
    changes_of_sums = []
    with np.errstate(all="ignore"):
        for variant in variants:
            changes = np.nan_to_num(found - statistic(variant), nan=0, posinf=0, neginf=0)
            changes_of_sums += [changes[..., fold::FOLDS].sum(axis=-1) for fold in range(FOLDS)]
        return np.hypot.reduce(changes_of_sums) / np.sqrt(FOLDS - 1) / np.maximum(count, 1)
