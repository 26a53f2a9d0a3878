"""Where a method's fits lie in the store. Those of a tuned method are the fits of a sweep's points, fold by fold."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hpcws.analysis.statistics.folds import fold_of
from hpcws.analysis.statistics.means import Flags
from hpcws.core.arrays import Floats
from hpcws.store.layout import FitRows
from hpcws.store.reader import Store

ByFold = tuple[int, ...]  # a stored method for each fold, or NO_POINT
Origin = int | ByFold  # a stored method is its own origin
NO_POINT = -1


def stored_methods(origin: Origin) -> list[int]:
    return [origin] if isinstance(origin, int) else sorted(set(origin) - {NO_POINT})


def method_of(origin: Origin, number: int) -> int:
    """The stored method that gives the replicate with this number, from 1."""
    return origin if isinstance(origin, int) else origin[fold_of(np.array(number - 1))]


def finished(
    store: Store, origin: Origin, method: int, cell: int, fields: Sequence[str], replicates: range | None = None
) -> FitRows:
    """The finished fits that one of the origin's stored methods gives to it. `fields` must hold "replicate"."""
    records = store.finished(method, cell, fields, replicates)
    return records if isinstance(origin, int) else records[_is_given(origin, method, records["replicate"])]


def kept(store: Store, origin: Origin, cell: int) -> tuple[NDArray[np.int64], Floats, Floats]:
    """As `Store.kept`, but those of a tuned method come point by point."""
    if isinstance(origin, int):
        return store.kept(origin, cell)
    nothing = np.empty((0, *store.plan.shape_of(cell)))
    pieces = [(np.empty(0, np.int64), nothing, nothing)]
    for method in stored_methods(origin):
        numbers, estimates, truths = store.kept(method, cell)
        is_given = _is_given(origin, method, numbers)
        pieces.append((numbers[is_given], estimates[is_given], np.broadcast_to(truths, estimates.shape)[is_given]))
    numbers, estimates, truths = map(np.concatenate, zip(*pieces, strict=True))
    return numbers, estimates, truths


def _is_given(origin: ByFold, method: int, numbers: NDArray[np.integer]) -> Flags:
    return np.array(origin)[fold_of(numbers - 1)] == method
