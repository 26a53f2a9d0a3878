"""The slab densities, and the level-wise spike probability and support."""

import math

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.jit import inline, kernel

_SUPPORT_FLOOR = 1e-8  # of the largest coefficient


@inline
def wendland(t: float) -> float:
    """The Wendland density on [−1, 1] at distance t = 1 − |u| from the edge."""
    return 1.5 * t**4 * (5 - 4 * t)


@inline
def semicircle(t: float) -> float:
    """The semicircle density on [−1, 1] at distance t = 1 − |u| from the edge."""
    return 2 / math.pi * math.sqrt(t * (2 - t))


@inline
def log_likelihood(excess: float, inward: float, laplace: bool) -> float:
    """ln L(z | c − inward) − ln L(z | c), for z = c + excess."""
    return -abs(inward) if laplace else -inward * (excess + inward / 2)


@kernel
def slab_probabilities(levels: int, ell: float, gamma: float) -> Floats:
    """1 − π for each level from j0 on."""
    slab = np.empty(levels)
    for level in range(levels):
        slab[level] = (level + ell) ** -gamma
    return slab


def supports(coefficients: Floats, j0: int, sigma: float, kappa: float, quantile_type: int) -> Floats:
    """β for each level from j0 on."""
    magnitudes = np.abs(coefficients)
    levels = coefficients.size.bit_length() - 1
    for j in range(max(j0, 1), levels):
        magnitudes[1 << j : 2 << j].sort()
    return _supports_of_sorted(magnitudes, j0, levels, sigma, kappa, quantile_type)


@kernel
def _supports_of_sorted(
    magnitudes: Floats, j0: int, levels: int, sigma: float, kappa: float, quantile_type: int
) -> Floats:
    least = sigma
    for j in range(j0, levels):
        least = max(least, _SUPPORT_FLOOR * magnitudes[(2 << j) - 1])
    beta = np.empty(levels - j0)
    for j in range(j0, levels):
        beta[j - j0] = max(least, _quantile(magnitudes[1 << j : 2 << j], kappa, quantile_type))
    return beta


@kernel
def _quantile(ordered: Floats, probability: float, quantile_type: int) -> float:
    """Hyndman and Fan's type 7 or 8."""
    last = ordered.size - 1
    position = last * probability if quantile_type == 7 else (ordered.size + 1 / 3) * probability - 2 / 3
    position = min(max(position, 0.0), last)
    below = int(position)
    return ordered[below] + (position - below) * (ordered[min(below + 1, last)] - ordered[below])
