"""Robust estimates of the noise scale from wavelet coefficients."""

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.jit import kernel

# The MAD of a standard normal variable, as the paper rounds it, and its inverse, as R does. Each method uses the one
# that its reference implementation has.
NORMAL_MAD = 0.6745
_R_MAD_FACTOR = 1.4826
_ALL_BUT_SIGN = 0x7FFFFFFFFFFFFFFF  # the bits of a float's magnitude
_ROUNDING = 1e-13  # of the largest coefficient: what lies below is the transform's rounding error
_SMALLEST = 1e-150  # for data that are all zero


def mad(values: Floats) -> float:
    """The median absolute deviation (MAD), median |x − median x|, without a consistency factor."""
    ordered = values.copy()
    ordered.sort()  # NumPy's vectorised sort beats any selection that numba can compile
    return _mad_of_sorted(ordered)


def mad_sigma(values: Floats, floor: float, known: float | None = None) -> float:
    """σ as R estimates it: `known`, or the MAD times 1.4826. Never below `floor`."""
    return max(known or _R_MAD_FACTOR * mad(values), floor)


def noise_scale(coefficients: Floats, finest: Floats, known: float | None = None) -> float:
    """The paper's σ: `known`, or the MAD of the `finest` of the coefficients over 0.6745. Never below `scale_floor`."""
    return max(known or mad(finest) / NORMAL_MAD, scale_floor(coefficients))


@kernel
def scale_floor(coefficients: Floats) -> float:
    """The least usable noise scale. It is relative to the data, so that estimates scale with them."""
    return max(_ROUNDING * peak(coefficients), _SMALLEST)


@kernel
def peak(values: Floats) -> float:
    """max |x| of a contiguous array."""
    # Magnitudes order as their bit patterns do, and an integer maximum vectorises.
    bits = values.view(np.int64)
    largest = 0
    for i in range(bits.size):
        largest = max(largest, bits[i] & _ALL_BUT_SIGN)
    return np.int64(largest).view(np.float64)


@kernel
def _mad_of_sorted(x: Floats) -> float:
    centre = (x[(x.size - 1) // 2] + x[x.size // 2]) / 2
    return (_radius(x, centre, (x.size + 1) // 2) + _radius(x, centre, x.size // 2 + 1)) / 2


@kernel
def _radius(x: Floats, centre: float, count: int) -> float:
    """The count-th smallest |x − centre|. The nearest values are a window of sorted x, found by bisection."""
    low = 0
    high = x.size - count
    while low < high:
        middle = (low + high) // 2
        if centre - x[middle] > x[middle + count] - centre:
            low = middle + 1
        else:
            high = middle
    return max(centre - x[low], x[low + count - 1] - centre)
