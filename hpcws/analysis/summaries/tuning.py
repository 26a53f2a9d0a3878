"""The cross-fitted method "NAME tuned": in each cell, each fold has the fits of the point that is best on the rest."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from hpcws.analysis.reading.cell_fits import CellFits
from hpcws.analysis.reading.origins import NO_POINT, ByFold
from hpcws.analysis.statistics.comparing import best_methods, for_ranking
from hpcws.analysis.statistics.folds import FOLDS, fold_of
from hpcws.analysis.statistics.means import means_of
from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError
from hpcws.core.parts import Better
from hpcws.store.reader import Store


@dataclass(frozen=True)
class Tuning:
    """The points that one cell chooses of one sweep.

    variants: for each fold, what the other folds would have chosen without it.
    """

    chosen: ByFold
    variants: list[ByFold]


def tune(store: Store, cell: int, points: Sequence[int], metric: str, better: Better) -> Tuning:
    """Chooses among the stored methods `points` by a measure. It takes a replicate in each fold to choose any."""
    if better is None:
        raise InputError(f"{metric} has no direction, so no point of a sweep is best. Give it one with --better.")
    fits = CellFits(store, cell, points, [metric])
    (values,) = fits.values
    folds = fold_of(np.arange(values.shape[1]))
    best = np.full((FOLDS, FOLDS), NO_POINT)  # without the folds of its row and its column
    if np.unique(fold_of(np.flatnonzero(fits.status.any(axis=0)))).size == FOLDS:
        for one, other in combinations_with_replacement(range(FOLDS), 2):
            rest = values[:, (folds != one) & (folds != other)]
            best[one, other] = best[other, one] = _best_point(rest, points, better)
    return Tuning(tuple(best.diagonal().tolist()), list(map(tuple, best.tolist())))


def _best_point(values: Floats, points: Sequence[int], better: Better) -> int:
    """The first of the best, by the rules that rank methods: a point gains nothing by failing.

    Where none can be ranked it is the first, whose failures are then counted.
    """
    is_best = best_methods(means_of(for_ranking(values, better)), better)
    return points[int(is_best.argmax())]


def variants_of(
    values: Floats, store: Store, cell: int, measures: Sequence[str], tunings: dict[int, Tuning]
) -> list[Floats]:
    """For each fold, a cell's `values` with that variant in the place of each tuned method; none if there is none."""
    if not tunings:
        return []
    variants = []
    for fold in range(FOLDS):
        other = CellFits(store, cell, [tuning.variants[fold] for tuning in tunings.values()], measures).values
        shared = min(other.shape[-1], values.shape[-1])
        variant = values.copy()
        variant[:, list(tunings), :shared] = other[..., :shared]
        variants.append(variant)
    return variants
