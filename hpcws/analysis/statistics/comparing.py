"""Comparisons of the methods in one cell: ranks, paired differences, ratios and win rates.

Values have the shape (…, methods, replicates), with NaN where a fit has none. Where a method is tuned, `variants`
holds the variants of the values that `folds.py` describes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hpcws.analysis.reading.measures import loss
from hpcws.analysis.statistics.folds import error_of_choice, mean_of_statistic
from hpcws.analysis.statistics.means import Counts, Flags, Means, Shares, means_of, shares_of
from hpcws.core.arrays import Floats
from hpcws.core.parts import Better

QUANTILES = {"p2.5": 0.025, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p97.5": 0.975}
_LEAST_SHARE = 0.9  # of a cell's replicates, in which a method must have a value to be ranked


@dataclass(frozen=True)
class Compared:
    """Each method's means, and how it compares with the reference. The last axis of every array is the methods'."""

    means: Means  # over all of a method's values
    ranked: Means  # over the values that it is ranked by; see `for_ranking`
    difference: Means  # the reference minus the method
    wins: Shares  # the share of replicates in which the reference is strictly better
    ties: Counts

    def __getitem__(self, index: Any) -> Self:
        return type(self)(*(part[index] for part in vars(self).values()))

    @classmethod
    def stacked(cls, parts: list[Self]) -> Self:
        """The parts along a new first axis."""
        return cls(
            means=Means.stacked([part.means for part in parts]),
            ranked=Means.stacked([part.ranked for part in parts]),
            difference=Means.stacked([part.difference for part in parts]),
            wins=Shares.stacked([part.wins for part in parts]),
            ties=np.array([part.ties for part in parts]),
        )


def compare(values: Floats, reference: int, directions: Sequence[Better], variants: Sequence[Floats] = ()) -> Compared:
    """Compares values of the shape (measures, methods, replicates), given a direction for each measure."""

    def ranking_values(values: Floats) -> Floats:
        return np.array(list(map(for_ranking, values, directions)))

    def differences(values: Floats) -> Floats:
        of_reference = values[:, [reference]]
        with np.errstate(invalid="ignore"):
            return np.where(of_reference == values, 0, of_reference - values)  # ∞ ties with ∞

    def losses_of(values: Floats) -> Floats:
        return np.array(list(map(loss, values, directions)))

    def is_win(values: Floats) -> Floats:
        losses = losses_of(values)
        return (losses[:, [reference]] < losses).astype(float)

    means = ranked = mean_of_statistic(np.asarray, values, variants)
    if np.isnan(values).any():
        ranked = mean_of_statistic(ranking_values, values, variants)
    difference = mean_of_statistic(differences, values, variants)
    losses = losses_of(values)
    wins = shares_of(np.count_nonzero(losses[:, [reference]] < losses, axis=-1), difference.count)
    if variants:
        wins = wins.widened(error_of_choice(is_win, values, variants, wins.count))
    ties = np.count_nonzero(losses[:, [reference]] == losses, axis=-1)
    return Compared(means, ranked, difference, wins, ties)


def for_ranking(values: Floats, better: Better) -> Floats:
    """The values, of shape (methods, replicates), by which the methods of a cell are ranked.

    A method that lacks more than a tenth of the replicates is not ranked, and has only NaN. Where a ranked method
    lacks a value, it gets its own worst, or the best of the others in that replicate if that is worse still. So giving
    up never pays, and a method that has all its values keeps them, whatever becomes of its rivals.
    """
    present = ~np.isnan(values)
    is_ranked = present.sum(axis=1) >= _LEAST_SHARE * present.any(axis=0).sum()
    values = np.where(is_ranked[:, None], values, np.nan)
    losses = loss(values, better)
    filled = values.copy()
    for method in np.flatnonzero(is_ranked & ~present.all(axis=1) & present.any(axis=1)):
        lacking = np.flatnonzero(~present[method] & present[is_ranked].any(axis=0))
        own_worst = values[method, np.nanargmax(losses[method])]
        best_there = values[np.nanargmin(losses[:, lacking], axis=0), lacking]
        is_worse = loss(best_there, better) > np.nanmax(losses[method])
        filled[method, lacking] = np.where(is_worse, best_there, own_worst)
    return filled


def best_methods(ranked: Means, better: Better) -> Flags:
    """Which methods have the best mean. It takes a direction and two replicates to have one."""
    losses = np.where((ranked.count > 1) & (better is not None), loss(ranked.mean, better), np.nan)
    return losses == np.fmin.reduce(losses, axis=-1, keepdims=True)


def gaps_to_best(values: Floats, better: Better, variants: Sequence[Floats] = ()) -> Means:
    """By how much each method is worse than the best, paired over the values that rank them."""
    ranked = for_ranking(values, better)
    means = means_of(ranked)
    best = best_methods(means, better).argmax()

    def gaps(ranked: Floats) -> Floats:
        if isinstance(better, str | None):
            losses = loss(ranked, better)
        else:  # a mean's distance from the target, as a mean over replicates
            losses = np.sign(means.mean - better)[:, None] * (ranked - better)
        with np.errstate(invalid="ignore"):
            return losses - losses[best]

    return mean_of_statistic(gaps, ranked, [for_ranking(variant, better) for variant in variants])


def log_ratios(values: Floats, reference: int, variants: Sequence[Floats] = ()) -> Means:
    """The logarithm of each method's mean over the reference's, on the replicates that both have.

    Its standard error is the delta method's, for paired samples. It is NaN unless both means are positive.
    """
    is_paired = ~np.isnan(values) & ~np.isnan(values[reference])
    own_mean = means_of(np.where(is_paired, values, np.nan)).mean[:, None]
    reference_mean = means_of(np.where(is_paired, values[reference], np.nan)).mean[:, None]

    def linearised(values: Floats) -> Floats:
        # The last term has a mean of 0, and the variance that the delta method gives the logarithm.
        return np.log(own_mean) - np.log(reference_mean) + (values / own_mean - values[reference] / reference_mean)

    with np.errstate(all="ignore"):
        return mean_of_statistic(linearised, values, variants)


def win_and_tie_rates(values: Floats, better: Better) -> Floats:
    """How often the row's method is strictly better than the column's, and how often the two tie.

    Both are shares of the replicates that the two methods have. The shape is (2, methods, methods).
    """
    losses = loss(values, better)
    present = (~np.isnan(values)).astype(float)
    wins = np.array([np.count_nonzero(row < losses, axis=1) for row in losses])
    pairs = present @ present.T
    with np.errstate(invalid="ignore"):
        return np.array([wins, pairs - wins - wins.T]) / pairs


def quantiles(values: Floats) -> Floats:
    """The quantiles of each method's values, in the shape (methods, QUANTILES)."""
    ordered = np.sort(values)  # puts NaN last
    counts = np.count_nonzero(~np.isnan(values), axis=1)
    found = np.full((len(values), len(QUANTILES)), np.nan)
    with np.errstate(invalid="ignore"):
        for count in set(counts.tolist()) - {0}:
            found[counts == count] = np.quantile(ordered[counts == count, :count], list(QUANTILES.values()), axis=1).T
    return found
