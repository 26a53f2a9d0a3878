"""The threshold that two-fold cross-validation chooses (Nason, 1996), found as R's wavethresh finds it."""

import math

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.jit import kernel, reduction
from hpcws.methods.thresholding.cutting import thresholded
from hpcws.wavelets.filters import Basis
from hpcws.wavelets.transform import forward

_GOLDEN = 0.61803399  # the golden ratio's inverse, to wavethresh's digits
_CV_TOLERANCE = 0.01  # the search ends when its bracket is this share of the sum of its inner points


def cross_validated(y: Floats, basis: Basis, j0: int, upper: float, hard: bool) -> float:
    """The threshold for y, whose length is a power of two. That for its halves is sought between 0 and `upper`."""
    halves, targets = _folds(y, basis.h, basis.delay, 1 << j0)
    for_half_length = _golden_section(halves, targets, upper, hard)
    return for_half_length / math.sqrt(1 - math.log(2) / math.log(y.size))


@kernel
def _folds(y: Floats, h: Floats, delay: int, first: int) -> tuple[Floats, Floats]:
    """The coefficients from index `first` on of both halves of y, and of their targets: the other half, smoothed.

    The transform is orthogonal, so squared errors can be summed over these for every threshold.
    """
    half = y.size // 2
    count = half - first
    halves, targets = np.empty(2 * count), np.empty(2 * count)
    own, other = np.empty(half), np.empty(half)
    for fold in range(2):
        previous = y[1 - fold]
        for k in range(half):
            own[k] = y[2 * k + fold]
            current = y[2 * k + 1 - fold]
            other[k] = (previous + current) / 2
            previous = current
        own_coefficients, other_coefficients = forward(own, h, delay), forward(other, h, delay)
        for k in range(count):
            halves[fold * count + k] = own_coefficients[first + k]
            targets[fold * count + k] = other_coefficients[first + k]
    return halves, targets


@reduction
def _prediction_error(halves: Floats, targets: Floats, threshold: float, hard: bool) -> float:
    total = 0.0
    for k in range(halves.size):
        total += (thresholded(halves[k], threshold, hard) - targets[k]) ** 2
    return total


@kernel
def _golden_section(halves: Floats, targets: Floats, upper: float, hard: bool) -> float:
    """The threshold from 0 to `upper` with the least prediction error, by wavethresh's golden-section search."""
    low = 0.0
    left = _GOLDEN * upper / 2
    right = upper / 2
    high = upper
    at_left = _prediction_error(halves, targets, left, hard)
    at_right = _prediction_error(halves, targets, right, hard)
    # On clean data the bracket closes on 0 and never becomes narrow relative to itself.
    while high - low > _CV_TOLERANCE * (left + right) and high > 1e-12 * upper:
        if at_right < at_left:
            low, left = left, right
            right = _GOLDEN * left + (1 - _GOLDEN) * high
            at_left = at_right
            at_right = _prediction_error(halves, targets, right, hard)
        else:
            high, right = right, left
            left = _GOLDEN * right + (1 - _GOLDEN) * low
            at_right = at_left
            at_left = _prediction_error(halves, targets, left, hard)
    return left if at_left < at_right else right
