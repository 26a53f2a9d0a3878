"""Averages over cells, each cell counting once. Every pooled number of a table or figure comes from here.

Wherever it is an argument, `among` has a flag for each cell that may be used, or is True for all.
"""

from dataclasses import dataclass

import numpy as np

from hpcws.analysis.statistics.comparing import best_methods
from hpcws.analysis.statistics.means import Counts, Flags, Means, pooled
from hpcws.analysis.summaries.results import Measure, Results
from hpcws.core.arrays import Floats


@dataclass(frozen=True)
class Pooled:
    """One measure averaged over cells. Each array but `cells` has an item for each method."""

    cells: Flags  # which were averaged
    means: Means
    lacking: Flags  # whether the method lacks some of their replicates
    best: Flags


@dataclass(frozen=True)
class PooledPairs:
    """The reference against each method, averaged over cells. Each array but `cells` has an item for each method."""

    cells: Flags  # shape (cells, methods): those that each pair is averaged over
    difference: Means  # the reference minus the method
    wins: Means  # the share of replicates that the reference wins
    ties: Floats  # the share in which the two tie
    lacking: Flags  # whether the pair lacks some replicates


@dataclass(frozen=True)
class PooledRates:
    """Each method against each other, in arrays of shape (methods, methods). The rates are NaN on the diagonal."""

    wins: Floats
    ties: Floats
    lacking: Flags


def common_cells(count: Counts, among: Flags | bool = True) -> Flags:
    """The cells to average over: those that the methods with results in the most cells all have.

    A method that lacks any of them has no average, so that it neither narrows the others' nor gains by what it lacks.
    """
    has_result = (count > 0) & np.reshape(among, (-1, 1))
    totals = has_result.sum(axis=0)
    return has_result[:, totals == totals.max()].all(axis=1)


def pool(measure: Measure, among: Flags | bool = True) -> Pooled:
    """Each method's mean over the common cells. To be best, it must be ranked in each of them that ranks any method."""
    cells = common_cells(measure.means.count, among)
    ranked = cells & (measure.ranked.count.max(axis=1) > 1)
    best = best_methods(pooled(measure.ranked[ranked]), measure.field.better)
    return Pooled(cells, pooled(measure.means[cells]), _lacking(measure, cells), best)


def _lacking(measure: Measure, cells: Flags) -> Flags:
    """Which methods lack some replicates of these cells, but not all."""
    has_result = measure.means.count[cells] > 0
    return np.any(measure.lacking[cells] | ~has_result, axis=0) & has_result.any(axis=0)


def pool_beside(measure: Measure, other: Pooled) -> Means:
    """A measure averaged over the very cells that another one was, so that the two can be plotted together."""
    return pooled(measure.means[other.cells])


def pool_pairs(measure: Measure, among: Flags | bool = True) -> PooledPairs:
    """Averages each pair over the cells that its two methods have, whatever the other methods lack."""
    cells = (measure.difference.count > 0) & np.reshape(among, (-1, 1))

    def each_pooled(means: Means) -> Means:
        return type(means).stacked([pooled(means[chosen, method]) for method, chosen in enumerate(cells.T)])

    is_incomplete = measure.lacking_pairs | ~cells
    lacking = is_incomplete[cells.any(axis=1)].any(axis=0) & cells.any(axis=0)
    ties = each_pooled(measure.tie_shares).mean
    return PooledPairs(cells, each_pooled(measure.difference), each_pooled(measure.wins), ties, lacking)


def pool_win_rates(results: Results) -> PooledRates:
    """Averages each pair's rates over the cells in which its two methods share a replicate."""
    measure = results[results.metric]
    cells = np.sum(~np.isnan(results.win_rates), axis=0)
    np.fill_diagonal(cells, 0)

    def averaged(rates: Floats) -> Floats:
        return np.divide(np.nansum(rates, axis=0), cells, out=np.full(cells.shape, np.nan), where=cells > 0)

    wins = averaged(results.win_rates)
    ties = averaged(results.tie_rates)
    lacking = _lacking(measure, measure.means.count.sum(axis=1) > 0)
    return PooledRates(wins, ties, (lacking[:, None] | lacking) & (cells > 0))
