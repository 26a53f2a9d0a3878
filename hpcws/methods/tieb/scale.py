"""The scale of white noise, also where signal reaches the finest octave or a filter has emptied it."""

import math
from functools import lru_cache

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.methods.checks.whiteness import NoiseSurvey
from hpcws.methods.tieb.undecimated import Undecimated

_STRETCH, _QUIET_ENERGY = 64, 0.72  # a tenth of such stretches of unit white noise have less mean energy
_UPPER_HALF = 6  # the first of a survey's bins in the upper half of the spectrum


def white_scale(y: Floats, found: NoiseSurvey | None) -> float:
    """From the finest coefficients, unless some band is quieter than chance allows: they then hold signal.

    `found` is the survey of y. Below a stop band, the whole pass band stands for the finest coefficients.
    """
    if found is None:
        return math.sqrt(_finest_variance(y))
    levels = found.levels[: found.passed - 1]
    bands = [(float(np.min(levels[1:] + levels[:-1])) / 2, 9)]
    if found.cutoff:
        finest = _median(levels)
    else:
        finest, spectrum = _finest_variance(y), np.fft.rfft(y, norm="ortho")[1:]
        bands += [(_median(levels[_UPPER_HALF:]), 3), (_median(np.abs(spectrum)) ** 2 / math.log(2), 4)]
    variance = finest
    for band, chance in bands if finest else ():
        # The further a band lies below even with its allowance for chance, the less of that allowance it keeps.
        allowed = band * (1 + chance / math.sqrt(y.size)) ** 2
        variance = min(variance, max(band, allowed * min(allowed / finest, 1) ** 2))
    return math.sqrt(variance)


def quietest_scale(y: Floats) -> float:
    """The scale in the quietest tenth of the record, for white noise is nowhere louder than there."""
    count = y.size // _STRETCH
    energies = np.sort(np.square(fine_details(y, 1)[0, : count * _STRETCH]).reshape(count, _STRETCH).mean(axis=1))
    return math.sqrt(energies[count // 10] / _QUIET_ENERGY)


def fine_details(y: Floats, octaves: int) -> Floats:
    """Shape (octaves, n): the finest coefficients of a smooth wavelet, at every sample."""
    return _smooth_frame(y.size).decompose(y, octaves)[:, : y.size]


@lru_cache(maxsize=4)
def _smooth_frame(n: int) -> Undecimated:
    return Undecimated("sym8", n, mirrored=True)


def _finest_variance(y: Floats) -> float:
    return (_median(np.abs(fine_details(y, 1))) / 0.6745) ** 2


def _median(values: Floats) -> float:
    ordered = np.sort(values, axis=None)  # several times quicker than np.median on short arrays
    return float(ordered[(ordered.size - 1) // 2] + ordered[ordered.size // 2]) / 2
