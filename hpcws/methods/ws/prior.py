"""The pieces of the model: the slabs' densities, the likelihood, and each level's spike probability and support."""

import math

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.jit import inline, kernel
from hpcws.wavelets.pyramid import Bounds
from hpcws.wavelets.scale import peak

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
def slab_probabilities(groups: int, per_level: int, ell: float, gamma: float) -> Floats:
    """1 − π for each group of coefficients from level j0 on. A level is one group, or `per_level` of them."""
    slab = np.empty(groups)
    for group in range(groups):
        slab[group] = (group // per_level + ell) ** -gamma
    return slab


@kernel
def supports(coefficients: Floats, bounds: Bounds, sigma: float, kappa: float, quantile_type: int) -> Floats:
    """β for each group between two bounds."""
    least = max(sigma, _SUPPORT_FLOOR * peak(coefficients[bounds[0] :]))
    beta = np.empty(bounds.size - 1)
    for group in range(beta.size):
        beta[group] = max(least, _quantile(coefficients[bounds[group] : bounds[group + 1]], kappa, quantile_type))
    return beta


@kernel
def _quantile(values: Floats, probability: float, quantile_type: int) -> float:
    """A quantile of the magnitudes, of Hyndman and Fan's type 7 or 8.

    A heap keeps the few largest magnitudes that are needed, with the least of them on top.
    """
    last = values.size - 1
    type_7_position = last * probability
    type_8_position = (values.size + 1 / 3) * probability - 2 / 3
    position = type_7_position if quantile_type == 7 else type_8_position
    position = min(max(position, 0.0), last)
    below = int(position)
    heap = np.zeros(values.size - below)
    for k in range(values.size):
        if abs(values[k]) > heap[0]:
            _replace_least(heap, abs(values[k]))
    least = heap[0]
    if below == last:
        return least
    _replace_least(heap, math.inf)
    return least + (position - below) * (heap[0] - least)


@inline
def _replace_least(heap: Floats, value: float) -> None:
    at = 0
    while 2 * at + 1 < heap.size:
        left = 2 * at + 1
        right = min(2 * at + 2, heap.size - 1)
        child = right if heap[right] < heap[left] else left
        if value <= heap[child]:
            break
        heap[at] = heap[child]
        at = child
    heap[at] = value
