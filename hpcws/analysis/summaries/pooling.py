"""Averages over cells, each cell counting once. Every pooled number of a table or figure comes from here."""

from dataclasses import dataclass

import numpy as np

from hpcws.analysis.statistics.comparing import leaders
from hpcws.analysis.statistics.means import Counts, Flags, Means, pooled
from hpcws.analysis.summaries.results import Measure, Results
from hpcws.core.arrays import Floats


@dataclass(frozen=True)
class Pooled:
    """cells: which were averaged. The other arrays have an item for each method."""

    cells: Flags
    means: Means
    lacking: Flags
    best: Flags


@dataclass(frozen=True)
class PooledPairs:
    """The reference against each method: their difference, and the reference's shares of wins and ties.

    cells: shape (cells, methods), those that each pair is averaged over. The other arrays have an item for each method.
    """

    cells: Flags
    difference: Means
    wins: Means
    ties: Floats
    lacking: Flags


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
    """Each method's own means. The best is one that is ranked in each of the cells that rank any."""
    cells = common_cells(measure.own.count, among)
    ranked = cells & (measure.ranked.count.max(axis=1) > 1)
    best = leaders(pooled(measure.ranked[ranked]), measure.field.better)
    return Pooled(cells, pooled(measure.own[cells]), _lacking(measure, cells), best)


def _lacking(measure: Measure, cells: Flags) -> Flags:
    """Which methods lack some replicates of these cells, but not all."""
    has_result = measure.own.count[cells] > 0
    return np.any(measure.lacking[cells] | ~has_result, axis=0) & has_result.any(axis=0)


def pool_beside(measure: Measure, other: Pooled) -> Means:
    """Over the cells of another measure, for the methods that have that one."""
    return pooled(measure.own[other.cells])


def pool_pairs(measure: Measure, among: Flags | bool = True) -> PooledPairs:
    """Each pair is averaged over the cells that its two methods have, whatever the other methods lack."""
    cells = (measure.difference.count > 0) & np.reshape(among, (-1, 1))

    def each_pooled(means: Means) -> Means:
        return type(means).stacked([pooled(means[chosen, method]) for method, chosen in enumerate(cells.T)])

    lacking = np.any((measure.lacking_pairs | ~cells)[cells.any(axis=1)], axis=0) & cells.any(axis=0)
    ties = each_pooled(measure.tie_shares).mean
    return PooledPairs(cells, each_pooled(measure.difference), each_pooled(measure.wins), ties, lacking)


def pool_win_rates(results: Results) -> PooledRates:
    """Each pair is averaged over the cells in which its two methods share a replicate."""
    measure = results[results.metric]
    cells = np.sum(~np.isnan(results.win_rates), axis=0)
    np.fill_diagonal(cells, 0)
    wins, ties = (
        np.divide(np.nansum(rates, axis=0), cells, out=np.full(cells.shape, np.nan), where=cells > 0)
        for rates in (results.win_rates, results.tie_rates)
    )
    lacking = _lacking(measure, measure.own.count.sum(axis=1) > 0)
    return PooledRates(wins, ties, (lacking[:, None] | lacking) & (cells > 0))
