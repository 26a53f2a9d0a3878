"""Suspects: the samples that lie further from their running median than the noise round them explains."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hpcws.core.arrays import Floats
from hpcws.core.jit import kernel
from hpcws.wavelets.scale import NORMAL_MAD

_STRETCH = 32  # samples that share a scale
_REACH = 6  # a suspect's neighbours on each side
_MEDIAN_STEP = NORMAL_MAD * math.sqrt(2)  # between two samples of unit white noise
_ROUNDING = 1e-12  # of the samples' size: a smaller scale is no noise
_ROUGH = 2.0  # times the lower quartile of the scales; steady noise seldom reaches it
_MOST_FOR_ROUGH = 3.0  # the factor on the scale of the roughest stretches
_STEADY_BURST_WEIGHT = 0.6  # how much the scale among a suspect's neighbours counts, if the noise is said to be steady
# The bounds on a suspect's height from which one is chosen, and the share of samples that pass each by chance.
_BOUNDS = np.arange(2.0, 25, 0.1)
_NORMAL_TAILS = np.array([math.erfc(bound / math.sqrt(2)) for bound in _BOUNDS])
_TAILS_OF_COUNTS = np.exp(-1.3 * _BOUNDS)


class Suspects(NamedTuple):
    """A record's suspects. Heights and shoulders are in units of the noise's scale round each.

    Attributes:
        places: Their indices.
        heights: Their distances from the running median.
        shoulders: Shape (2, suspects): how far the samples before and after are lifted the same way.
        is_two_sided: Whether some point up and some down.
    """

    places: NDArray[np.intp]
    heights: Floats
    shoulders: Floats
    is_two_sided: bool


def suspects_of(y: Floats, kind: str, false_share: float, may_be_rough: bool = True) -> Suspects:
    """The highest samples, as many as leave only `false_share` of them to chance in this kind of noise.

    With `may_be_rough`, a stretch that is well above the scale of steady noise is signal, whose tails may be heavy.
    """
    if y.size <= _STRETCH:
        return Suspects(np.zeros(0, np.intp), np.zeros(0), np.zeros((2, 0)), False)
    least_counts = y.size * (_TAILS_OF_COUNTS if kind == "poisson" else _NORMAL_TAILS) / false_share
    is_steady = kind not in ("varying", "poisson")
    least_step = _ROUNDING * np.ptp(y) if kind == "poisson" else 0.0  # scaled counts of 0 may differ by rounding
    scales = _local_scales(y, least_step, is_steady and may_be_rough)
    padded = np.pad(y, _REACH, "reflect")
    heights = np.empty(y.size)
    _signed_heights(padded[_REACH - 2 :], scales, heights)
    places = _beyond_chance(np.abs(heights), least_counts)
    signs, heights = np.sign(heights[places]), np.abs(heights[places])
    around = sliding_window_view(padded, 2 * _REACH + 1)[places]
    around /= (signs * scales[places // _STRETCH])[:, None]

    # In a short burst, of the noise or of the signal, no sample stands out alone.
    weight = _STEADY_BURST_WEIGHT if is_steady else 1
    burst_scales = np.maximum(weight * _scales_among_neighbours(around), 1)
    heights /= burst_scales
    alone = _beyond_chance(heights, least_counts)
    shoulders = _shoulders(around[alone]) / burst_scales[alone]
    return Suspects(places[alone], heights[alone], shoulders, np.unique(signs[alone]).size == 2)


def _local_scales(y: Floats, least_step: float, spares_rough: bool) -> Floats:
    """For each stretch, the scale of the steps in it or in a neighbour, whichever is largest; infinite without noise.

    A signal that moves quickly raises it, and so is not suspected.
    """
    starts = np.minimum(np.arange(0, y.size, _STRETCH), y.size - 1 - _STRETCH)  # the last one reaches back
    stretches = sliding_window_view(y, _STRETCH + 1)[starts]
    steps = np.abs(np.diff(stretches))
    steps.sort()
    medians = steps[:, _STRETCH // 2]
    middle_means = steps[:, _STRETCH // 3 : -_STRETCH // 3].mean(axis=1)  # rounding may pull a median far down
    own = np.pad(np.maximum(medians, middle_means) * (medians > least_step), 1, "edge") / _MEDIAN_STEP
    scales = np.max([own[:-2], own[1:-1], own[2:]], axis=0)
    if spares_rough and own.any():
        usual = np.sort(own[own > 0])[np.count_nonzero(own) // 4]
        scales *= np.clip(scales / (_ROUGH * usual), 1, _MOST_FOR_ROUGH)
    return np.where(scales > _ROUNDING * np.abs(stretches).min(axis=1), scales, np.inf)


@kernel
def _signed_heights(padded: Floats, scales: Floats, heights: Floats) -> None:
    """Each sample less the median of the five round it, over its scale. `padded` has two more samples at each end."""
    for i in range(heights.size):
        a, b, own, c, d = padded[i], padded[i + 1], padded[i + 2], padded[i + 3], padded[i + 4]
        one, other = max(min(a, b), min(c, d)), min(max(a, b), max(c, d))  # the middle two of the four neighbours
        median = min(max(own, min(one, other)), max(one, other))
        heights[i] = (own - median) / scales[i // _STRETCH]


def _beyond_chance(heights: Floats, least_counts: Floats) -> NDArray[np.intp]:
    """The places of the heights above the lowest bound that enough of them pass (Benjamini and Hochberg, 1995)."""
    places = np.flatnonzero(heights > _BOUNDS[0])
    counts = places.size - np.searchsorted(np.sort(heights[places]), _BOUNDS)
    bound = _BOUNDS[counts >= least_counts].min(initial=np.inf)
    return places[heights[places] >= bound]


def _scales_among_neighbours(around: Floats) -> Floats:
    """`around` has a row for each suspect, with the suspect in its middle."""
    steps = np.abs(np.diff(np.delete(around, _REACH, axis=1)))
    return _row_medians(steps) / _MEDIAN_STEP


def _shoulders(around: Floats) -> Floats:
    """The two nearest neighbours, less a line through the further ones."""
    before = _row_medians(around[:, : _REACH - 1])
    after = _row_medians(around[:, _REACH + 2 :])
    slope = (after - before) / (_REACH + 2)
    return around[:, [_REACH - 1, _REACH + 1]].T - (before + after) / 2 + [slope, -slope]


def _row_medians(rows: Floats) -> Floats:
    """Of rows of odd length. It is several times quicker than np.median."""
    return np.sort(rows)[:, rows.shape[1] // 2]
