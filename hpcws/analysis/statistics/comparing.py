"""Methods against each other on one cell. Values have the shape (…, methods, replicates), with NaN for none."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hpcws.analysis.reading.measures import badness
from hpcws.analysis.statistics.means import Counts, Flags, Means, means_of
from hpcws.core.arrays import Floats
from hpcws.core.parts import Better

QUANTILES = {"p2.5": 0.025, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p97.5": 0.975}
_LEAST_SHARE = 0.9  # of a cell's replicates, in which a method must have a value to be ranked


@dataclass(frozen=True)
class Compared:
    """Arrays whose last axis is the methods'.

    own: over all of a method's values. ranked: over those that it is ranked by; see `for_ranking`.
    difference: the reference minus the method. wins, ties: of the reference.
    """

    own: Means
    ranked: Means
    difference: Means
    wins: Counts
    ties: Counts

    def __getitem__(self, index: Any) -> Self:
        return type(self)(*(part[index] for part in vars(self).values()))

    @classmethod
    def stacked(cls, parts: list[Self]) -> Self:
        own, ranked, difference, wins, ties = map(list, zip(*(vars(part).values() for part in parts), strict=True))
        return cls(Means.stacked(own), Means.stacked(ranked), Means.stacked(difference), np.array(wins), np.array(ties))


def compare(values: Floats, reference: int, directions: Sequence[Better]) -> Compared:
    """values: shape (measures, methods, replicates), with a direction for each measure."""
    own = ranked = means_of(values)
    if np.isnan(values).any():
        ranked = means_of(np.array(list(map(for_ranking, values, directions))))
    bad = np.array([badness(rows, better) for rows, better in zip(values, directions, strict=True)])
    with np.errstate(invalid="ignore"):
        differences = np.where(values[:, [reference]] == values, 0, values[:, [reference]] - values)  # ∞ ties with ∞
    wins, ties = (np.count_nonzero(test(bad[:, [reference]], bad), axis=-1) for test in (np.less, np.equal))
    return Compared(own, ranked, means_of(differences), wins, ties)


def for_ranking(values: Floats, better: Better) -> Floats:
    """The values, of shape (methods, replicates), by which the methods of a cell are ranked.

    A method that lacks more than a tenth of the replicates is not ranked, and has only NaN. A value that another lacks
    counts as its own worst, or as the replicate's best if that is worse still. So giving up never pays, and a method
    that has all its values keeps them, whatever becomes of its rivals.
    """
    present = ~np.isnan(values)
    is_ranked = present.sum(axis=1) >= _LEAST_SHARE * present.any(axis=0).sum()
    values = np.where(is_ranked[:, None], values, np.nan)
    bad, filled = badness(values, better), values.copy()
    for method in np.flatnonzero(is_ranked & ~present.all(axis=1) & present.any(axis=1)):
        lacking = np.flatnonzero(~present[method] & present[is_ranked].any(axis=0))
        own_worst = values[method, np.nanargmax(bad[method])]
        best_there = values[np.nanargmin(bad[:, lacking], axis=0), lacking]
        is_worse = badness(best_there, better) > np.nanmax(bad[method])
        filled[method, lacking] = np.where(is_worse, best_there, own_worst)
    return filled


def leaders(ranked: Means, better: Better) -> Flags:
    """Which methods have the best mean. It takes a direction and two replicates to have one."""
    bad = np.where((ranked.count > 1) & (better is not None), badness(ranked.mean, better), np.nan)
    return bad == np.fmin.reduce(bad, axis=-1, keepdims=True)


def gaps_to_best(values: Floats, better: Better) -> Means:
    """By how much each method is worse than the best, paired over the values that rank them."""
    ranked = for_ranking(values, better)
    means = means_of(ranked)
    if isinstance(better, str | None):
        bad = badness(ranked, better)
    else:  # a mean's distance from the target, as a mean over replicates
        bad = np.sign(means.mean - better)[:, None] * (ranked - better)
    with np.errstate(invalid="ignore"):
        return means_of(bad - bad[leaders(means, better).argmax()])


def log_ratios(values: Floats, reference: int) -> Means:
    """The logarithm of each method's mean over the reference's, on the replicates that both have.

    Its standard error is the delta method's, for paired samples. It is NaN unless both means are positive.
    """
    is_paired = ~np.isnan(values) & ~np.isnan(values[reference])
    own, base = np.where(is_paired, values, np.nan), np.where(is_paired, values[reference], np.nan)
    own_mean, base_mean = means_of(own).mean[:, None], means_of(base).mean[:, None]
    with np.errstate(all="ignore"):
        return means_of(np.log(own_mean) - np.log(base_mean) + (own / own_mean - base / base_mean))


def win_and_tie_rates(values: Floats, better: Better) -> Floats:
    """The shares of their shared replicates in which the row's method is strictly better, and in which the two tie.

    The shape is (2, methods, methods).
    """
    bad, present = badness(values, better), (~np.isnan(values)).astype(float)
    wins = np.array([np.count_nonzero(own < bad, axis=1) for own in bad])
    pairs = present @ present.T
    with np.errstate(invalid="ignore"):
        return np.array([wins, pairs - wins - wins.T]) / pairs


def quantiles(values: Floats) -> Floats:
    """Shape (methods, QUANTILES)."""
    ordered, counts = np.sort(values), np.count_nonzero(~np.isnan(values), axis=1)
    found = np.full((len(values), len(QUANTILES)), np.nan)
    with np.errstate(invalid="ignore"):
        for count in set(counts.tolist()) - {0}:
            found[counts == count] = np.quantile(ordered[counts == count, :count], list(QUANTILES.values()), axis=1).T
    return found
