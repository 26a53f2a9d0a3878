"""Interpolation by a polynomial through Chebyshev's nodes on [−1, 1].

If a function is analytic near the interval, the polynomial equals it but for rounding. A costly function of a wavelet
coefficient then need be worked out only at the nodes, however many coefficients a level has.

T_j is the Chebyshev polynomial of degree j, and a series is the array of the coefficients of T_0, T_1, and so on.
"""

import math

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.jit import inline, kernel, reduction
from hpcws.core.vecmath import total_of

COUNT = 32  # of nodes, and of terms in a series
_ANGLES = [math.pi * (i + 0.5) / COUNT for i in range(COUNT)]
NODES = np.array([math.cos(angle) for angle in _ANGLES])
# Row j turns the values at the nodes into the coefficient of T_j.
_TO_SERIES = np.array([[math.cos(j * angle) * (2 if j else 1) / COUNT for angle in _ANGLES] for j in range(COUNT)])


@reduction
def _coefficient(values: Floats, j: int) -> float:
    total = 0.0
    for i in range(values.size):
        total += _TO_SERIES[j, i] * values[i]
    return total


@kernel
def series_of(values: Floats) -> Floats:
    """The series of the polynomial that has these values at the nodes."""
    series = np.empty(COUNT)
    for j in range(COUNT):
        series[j] = _coefficient(values, j)
    return series


@inline
def remainder(series: Floats) -> float:
    """An estimate of the polynomial's distance from the function."""
    return abs(series[COUNT - 3]) + abs(series[COUNT - 2]) + abs(series[COUNT - 1])


@kernel
def evaluate(series: Floats, x: Floats, out: Floats) -> None:
    """Fill `out` with the polynomial's values at x, by Clenshaw's recurrence.

    A pass takes eight terms, which unroll, so that the loop over x vectorises.
    """
    later = np.zeros(x.size)
    for k in range(x.size):
        out[k] = 0.0
    for top in range(COUNT - 1, 0, -8):
        terms = series[top - 7 :]
        for k in range(x.size):
            first, second = out[k], later[k]
            for j in range(8):
                first, second = 2 * x[k] * first + (terms[7 - j] - second), first
            out[k], later[k] = first, second
    for k in range(x.size):
        out[k] -= x[k] * later[k]


@kernel
def fill_weights(x: Floats, weights: Floats) -> None:
    """Fill in the weights for which Σ weights·f(NODES) is Σ f(x), for every polynomial f of degree below COUNT."""
    current = np.ones(x.size)  # T_0
    previous = x.copy()  # T_−1
    for i in range(COUNT):
        weights[i] = 0.0
    for j in range(COUNT):
        moment = total_of(current)
        for i in range(COUNT):
            weights[i] += moment * _TO_SERIES[j, i]
        for k in range(x.size):
            current[k], previous[k] = 2 * x[k] * current[k] - previous[k], current[k]
