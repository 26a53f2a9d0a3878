"""Samples whose values are unknown: those in a record's gaps, and its outliers."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from hpcws.core.arrays import Floats, Mask
from hpcws.methods.gaps import bridged
from hpcws.methods.tieb.model import NoiseModel, filtered, smoothed

Places = NDArray[np.intp]

_LONG_GAP = 32  # samples; the samples round a longer gap say nothing of its middle
_SOLVER_STEPS = 20
_SPECTRUM_FLOOR = 1e-4  # of the mean power, so that those steps suffice
_MOST_PAIRS = 2**14  # that measure how far a signal moves over one lag
_GAP_QUANTILE = 0.95  # of the moves, as the band aims at that coverage


def without_outliers(y: Floats, outliers: Mask, unknown: Mask) -> Floats:
    """y with its unknown samples bridged. An outlier at a jump stays on the side that it is clearly nearer to."""
    places = np.flatnonzero(outliers)
    back, ahead = (distance[outliers[unknown]] for distance in _distances(unknown))
    clean = bridged(y, unknown)
    before, after = clean.take(places - back, mode="clip"), clean.take(places + ahead, mode="clip")
    nearer = np.where(np.abs(y[places] - before) < np.abs(y[places] - after), before, after)
    is_at_jump = np.abs(y[places] - nearer) < np.abs(after - before)
    clean[places[is_at_jump]] = nearer[is_at_jump]
    return clean


def across_long_gaps(estimate: Floats, unknown: Mask) -> Floats:
    """The estimate, with each long gap bridged from its own values and not from the noisy ones."""
    back, ahead = _distances(unknown)
    is_long = unknown.copy()
    is_long[unknown] = back + ahead > _LONG_GAP
    return bridged(estimate, is_long)


def known_share(unknown: Mask) -> float:
    """The share of known samples round a known sample. Long gaps hardly lower it."""
    return float(1 - smoothed(unknown.astype(float), _LONG_GAP / 2)[~unknown].mean())


def refilled(z: Floats, estimate: Floats, unknown: Mask, noise: NoiseModel) -> Floats:
    """z, with each unknown sample replaced by the estimate plus the noise that the known residuals predict there."""
    if noise.spectrum is None:
        return np.where(unknown, estimate, z)
    precision = 1 / (noise.spectrum + _SPECTRUM_FLOOR)

    def pull(x: Floats) -> Floats:
        """Half the gradient of the whitened energy, at the unknown samples."""
        return filtered(x, precision) * unknown

    residuals = bridged(z - estimate, unknown)
    return estimate + residuals - _solved(pull, pull(residuals))


def _solved(apply: Callable[[Floats], Floats], target: Floats) -> Floats:
    """Nearly the x for which apply(x) = target, by conjugate gradients. SciPy has them, but a rank loads no SciPy."""
    x = np.zeros(target.size)
    left = direction = target
    size = np.sum(left**2)
    negligible = 1e-12 * size
    for _ in range(_SOLVER_STEPS):
        if size <= negligible:
            break
        applied = apply(direction)
        step = size / np.sum(direction * applied)
        x += step * direction
        left = left - step * applied
        size, size_before = np.sum(left**2), size
        direction = left + size / size_before * direction
    return x


def _distances(unknown: Mask) -> tuple[Places, Places]:
    """From each unknown sample back and ahead to a known one; beyond the record's length where there is none."""
    places = np.flatnonzero(unknown)
    known = np.concatenate(([-unknown.size], np.flatnonzero(~unknown), [2 * unknown.size]))
    following = np.searchsorted(known, places)
    return places - known[following - 1], known[following] - places


def widen_in_gaps(margin: Floats, estimate: Floats, missing: Mask) -> None:
    """Add to the band's half-width, in place, how far the signal moves elsewhere over the way from a gap's edge."""
    distance = np.minimum(*_distances(missing))
    lags = [2**power for power in range(int(distance.max()).bit_length() + 1)]
    moves = np.maximum.accumulate([_usual_move(estimate, missing, lag) for lag in lags])
    margin[missing] = bridged(margin, missing)[missing] + np.interp(distance, lags, moves)


def _usual_move(estimate: Floats, missing: Mask, lag: int) -> float:
    """The change over this lag that the estimate seldom exceeds; its whole range if no known samples show that."""
    pairs = np.flatnonzero(~(missing[lag:] | missing[:-lag]))
    if not pairs.size:
        return float(np.ptp(estimate))
    pairs = pairs[:: pairs.size // _MOST_PAIRS + 1]
    return float(np.quantile(np.abs(estimate[pairs + lag] - estimate[pairs]), _GAP_QUANTILE))
