"""Tones that fit a long record a whole number of times. They are one coefficient of it, but many of each block."""

import math

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.methods.tieb.model import NoiseModel

_MOST_TONES = 64  # more are the harmonics of a signal with edges, which the blocks fit better
_ISOLATION = 10.0  # a tone's energy over that of the two frequencies on each side
_BEYOND_CHANCE = 8.0  # a tone's energy, in units of the noise's, less the log of the number of frequencies
_LARGEST_FACTOR = 400  # of the record's length; with a larger prime the transform takes too much time and memory


def steady_tones(y: Floats, noise: NoiseModel, lowest: float) -> Floats | None:
    """The sum of such tones above the `lowest` frequency, or None if there are none."""
    if not _has_small_factors(y.size):
        return None
    coefficients = np.fft.rfft(y, norm="ortho")
    energies = np.abs(coefficients) ** 2
    around = np.maximum(np.maximum(energies[:-4], energies[1:-3]), np.maximum(energies[3:-1], energies[4:]))
    places = 2 + np.flatnonzero(energies[2:-2] > _ISOLATION * around)
    variances = np.full(places.size, noise.sigma**2)
    if noise.spectrum is not None:
        variances *= np.interp(places / y.size, np.linspace(0, 0.5, noise.spectrum.size), noise.spectrum)
    places = places[energies[places] > (math.log(energies.size) + _BEYOND_CHANCE) * variances]
    fast = places[places > lowest * y.size]
    if not fast.size or places.size > _MOST_TONES:
        return None
    tones = coefficients[fast]
    coefficients[:] = 0
    coefficients[fast] = tones
    return np.fft.irfft(coefficients, y.size, norm="ortho")


def _has_small_factors(n: int) -> bool:
    for factor in range(2, _LARGEST_FACTOR):
        while n % factor == 0:
            n //= factor
    return n == 1
