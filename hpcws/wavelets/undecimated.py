"""The undecimated wavelet transform, which holds the coefficients of all circular shifts of a signal.

The shifts of N samples have only N/m different sets of coefficients at the level of m coefficients, if sets that are
rotations of each other count as one. So each level takes N numbers, and the whole transform takes N log N time.
"""

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.jit import inline, kernel


def forward_all_shifts(y: Floats, h: Floats, count: int) -> tuple[Floats, list[Floats]]:
    """What is left of y beyond its `count` finest levels, and those levels, the coarsest first.

    A level has a row for each of its different sets of coefficients.
    """
    smooth = y.copy()
    twice = np.empty(2 * y.size)
    detail = np.empty(y.size)
    levels = []
    for octave in range(count):
        stride = 1 << octave
        repeat(smooth, twice)
        filter_with_holes(twice, _high_pass(h), 0, stride, 0.0, detail)
        filter_with_holes(twice, h, 0, stride, 0.0, smooth)
        levels.append(detail.reshape(-1, 2 * stride).T.copy())
    return smooth, levels[::-1]


def inverse_all_shifts(smooth: Floats, levels: list[Floats], h: Floats) -> Floats:
    """The mean over all shifts of the signal that their coefficients give, shifted back."""
    total = smooth.copy()
    twice = np.empty(2 * total.size)
    for level in levels:
        stride = len(level) // 2
        repeat(total, twice)
        filter_with_holes(twice, h / 2, 0, -stride, 0.0, total)
        repeat(level.T.ravel(), twice)
        filter_with_holes(twice, _high_pass(h) / 2, 0, -stride, 1.0, total)
    return total


def _high_pass(h: Floats) -> Floats:
    return h[::-1] * (-1.0) ** np.arange(h.size)


@inline
def repeat(x: Floats, twice: Floats) -> None:
    """Fill `twice` with x and x again, so that every circular shift of x is a slice of it."""
    again = twice[x.size :]
    for i in range(x.size):
        twice[i] = again[i] = x[i]


@kernel
def filter_with_holes(twice: Floats, taps: Floats, centre: int, stride: int, add: float, out: Floats) -> None:
    """out[i] = Σ taps[m]·x[(i + (m − centre)·stride) mod N], added to out if `add`. `twice` is x and x again.

    Stores set the pace, so a pass takes several taps: two in the first, and four or two in each after it.
    """
    n = out.size
    m = 0
    while m < taps.size:
        x0, x1 = twice[(m - centre) * stride % n :], twice[(m + 1 - centre) * stride % n :]
        a, b = taps[m], taps[m + 1]
        if m == 0 and not add:
            for i in range(n):
                out[i] = a * x0[i] + b * x1[i]
            m += 2
        elif m + 4 > taps.size:
            for i in range(n):
                out[i] += a * x0[i] + b * x1[i]
            m += 2
        else:
            x2, x3 = twice[(m + 2 - centre) * stride % n :], twice[(m + 3 - centre) * stride % n :]
            c, d = taps[m + 2], taps[m + 3]
            for i in range(n):
                out[i] += (a * x0[i] + b * x1[i]) + (c * x2[i] + d * x3[i])
            m += 4
