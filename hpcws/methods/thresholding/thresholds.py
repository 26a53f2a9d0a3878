"""The ways to find a threshold. Each gives one for each subband, in the units of its m coefficients."""

import math

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.jit import inline, kernel, reduction
from hpcws.methods.levelwise import Subbands
from hpcws.wavelets.pyramid import Bounds

_FDR_LEVEL = 0.05
_LEAST_REJECTED = 1.95  # no |d|/σ below it has a p-value within the FDR level


def universal(bands: Subbands) -> Floats:
    """σ√(2 ln m)."""
    return _universal(bands.bounds, bands.sigmas)


def least_stein_risk(bands: Subbands, try_zero: bool) -> Floats:
    """The magnitude with the least risk. A short level must also try 0: all of it may be far above the noise."""
    return _least_stein_risks(_sorted_magnitudes(bands), bands.bounds, bands.sigmas, try_zero)


def hybrid(bands: Subbands) -> Floats:
    """The universal threshold in a sparse subband, and elsewhere the one of least risk from 0 up to that."""
    return _hybrid(_sorted_magnitudes(bands), bands.bounds, bands.sigmas)


def false_discovery_rate(bands: Subbands, spare_all_signal: bool) -> Floats:
    """The smallest magnitude that is rejected. With `spare_all_signal`, 0 where all of them are."""
    return _false_discovery_rate(_sorted_magnitudes(bands), bands.bounds, bands.sigmas, spare_all_signal)


def bayes(bands: Subbands) -> Floats:
    """σ² over the SD of the true coefficients; infinite where the subband has no more energy than noise has."""
    return _bayes(bands.values, bands.bounds, bands.sigmas)


def _sorted_magnitudes(bands: Subbands) -> Floats:
    """The magnitudes, in rising order within each subband."""
    magnitudes = Subbands(np.abs(bands.values), bands.bounds, bands.sigmas)
    for band in magnitudes:
        band.sort()  # NumPy's vectorised sort beats any that numba can compile
    return magnitudes.values


@inline
def universal_threshold(sigma: float, count: int) -> float:
    return sigma * math.sqrt(2 * math.log(count))


@reduction
def _excess_energy(details: Floats, sigma: float) -> float:
    """mean(d²/σ²) − 1, which estimates the true coefficients' variance in units of σ²."""
    scale = 1 / sigma
    total = 0.0
    for k in range(details.size):
        total += (details[k] * scale) ** 2
    return total / details.size - 1


@kernel
def _universal(bounds: Bounds, sigmas: Floats) -> Floats:
    thresholds = np.empty(sigmas.size)
    for band in range(sigmas.size):
        thresholds[band] = universal_threshold(sigmas[band], bounds[band + 1] - bounds[band])
    return thresholds


@kernel
def _least_stein_risks(magnitudes: Floats, bounds: Bounds, sigmas: Floats, try_zero: bool) -> Floats:
    thresholds = np.empty(sigmas.size)
    for band in range(sigmas.size):
        ordered = magnitudes[bounds[band] : bounds[band + 1]]
        thresholds[band] = _least_stein_risk(ordered, sigmas[band], try_zero, math.inf)
    return thresholds


@kernel
def _hybrid(magnitudes: Floats, bounds: Bounds, sigmas: Floats) -> Floats:
    thresholds = _universal(bounds, sigmas)
    for band in range(sigmas.size):
        ordered = magnitudes[bounds[band] : bounds[band + 1]]
        most_if_sparse = math.log2(ordered.size) ** 1.5 / math.sqrt(ordered.size)
        if _excess_energy(ordered, sigmas[band]) > most_if_sparse:
            thresholds[band] = _least_stein_risk(ordered, sigmas[band], True, thresholds[band])
    return thresholds


@kernel
def _least_stein_risk(magnitudes: Floats, sigma: float, try_zero: bool, highest: float) -> float:
    """The sorted magnitude t, up to `highest`, that minimises Σ min(d², t²) − 2σ²·#{|d| ≤ t}."""
    best = 0.0
    least = 0.0 if try_zero else math.inf
    below = 0.0  # Σ d² over the magnitudes up to t
    for k in range(magnitudes.size):
        if magnitudes[k] > highest:
            break
        square = magnitudes[k] ** 2
        below += square
        risk = below + (magnitudes.size - 1 - k) * square - 2 * sigma**2 * (k + 1)
        if risk < least:
            best = magnitudes[k]
            least = risk
    return best


@kernel
def _false_discovery_rate(magnitudes: Floats, bounds: Bounds, sigmas: Floats, spare_all_signal: bool) -> Floats:
    thresholds = np.empty(sigmas.size)
    for band in range(sigmas.size):
        ordered = magnitudes[bounds[band] : bounds[band + 1]]
        thresholds[band] = _smallest_rejected(ordered, sigmas[band])
        if spare_all_signal and thresholds[band] == ordered[0]:
            thresholds[band] = 0.0
    return thresholds


@kernel
def _smallest_rejected(magnitudes: Floats, sigma: float) -> float:
    """Benjamini–Hochberg on the two-sided p-values of sorted magnitudes; infinite if nothing is rejected."""
    count = magnitudes.size
    for k in range(count):
        z = magnitudes[k] / sigma
        # The first test saves most calls of erfc.
        if z > _LEAST_REJECTED and math.erfc(z / math.sqrt(2)) <= _FDR_LEVEL * (count - k) / count:
            return magnitudes[k]
    return math.inf


@kernel
def _bayes(values: Floats, bounds: Bounds, sigmas: Floats) -> Floats:
    thresholds = np.empty(sigmas.size)
    for band in range(sigmas.size):
        excess = _excess_energy(values[bounds[band] : bounds[band + 1]], sigmas[band])
        thresholds[band] = sigmas[band] / math.sqrt(excess) if excess > 0 else math.inf
    return thresholds
