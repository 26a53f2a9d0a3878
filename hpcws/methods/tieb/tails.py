"""Tests for heavy-tailed noise, which tell it from a rough signal, and the clipping that makes its tails light."""

import math

import numpy as np

from hpcws.core.arrays import Floats

_CLIP = 1.3  # in σ, near Huber's usual 1.345
_NORMAL_RATIO = 3.0  # of the 75 % and 30 % quantiles of a normal variable's magnitude; a Laplace one has 3.9
_RAMP = 0.15  # the rise of that ratio over which `heavy_tail_weight` goes from 0 to 1
_FEWEST_RESIDUALS = 64
_BLOCK = 32  # samples
_FEWEST_BLOCKS = 8


def heavy_tail_weight(residuals: Floats) -> float:
    """How far to treat the residuals as heavy-tailed: from 0 if they look normal, to 1 if clearly more peaked.

    The test is on their body, since the outliers that stand out alone are gone, and other large residuals are signal.
    """
    if residuals.size < _FEWEST_RESIDUALS:
        return 0.0
    sizes = np.sort(np.abs(residuals))
    low, high = sizes[int(0.3 * sizes.size)], sizes[int(0.75 * sizes.size)]
    if not 0 < low < _CLIP:
        return 0.0
    beyond_chance = high / low - _NORMAL_RATIO - 0.05 - 5 / math.sqrt(sizes.size)
    return float(min(max(beyond_chance / _RAMP, 0.0), 1.0))


def huber_correction(residuals: Floats, noisy: Floats) -> Floats:
    """What to add to the residuals for those of Huber's pseudo-observations. `noisy` are those that show the noise."""
    # The mean slope of the clipping, softened so that the result is continuous in the data.
    slope = np.mean(np.clip(0.5 + 5 * (_CLIP - np.abs(noisy)), 0, 1))
    return np.clip(residuals, -_CLIP, _CLIP) / slope - residuals


def unevenness(residuals: Floats) -> tuple[bool, bool]:
    """Whether large residuals come in clusters, as independent outliers do not; and whether in short bursts.

    Both compare the scatter of the blocks' mean sizes with what chance gives, the second between neighbours only.
    """
    count = residuals.size // _BLOCK
    if count < _FEWEST_BLOCKS:
        return False, False
    sizes = np.minimum(np.abs(residuals[: count * _BLOCK]), 2).reshape(count, _BLOCK)
    means = sizes.sum(axis=1) / _BLOCK
    by_chance = np.square(sizes - means[:, None]).sum() / (_BLOCK * (_BLOCK - 1))
    overall = np.square(means - means.sum() / count).sum()
    between_neighbours = np.square(means[1:] - means[:-1]).sum() / 2
    is_clustered = overall > by_chance * math.exp(0.15 + 5.5 / math.sqrt(count))
    is_bursty = between_neighbours > by_chance * math.exp(0.05 + 2.5 / math.sqrt(count))
    return bool(is_clustered), bool(is_clustered and is_bursty)
