"""The scale of white noise, also where signal reaches the finest octave or a filter has emptied it."""

import math
from functools import lru_cache

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.methods.checks.whiteness import NoiseSurvey
from hpcws.methods.tieb.undecimated import Undecimated
from hpcws.wavelets.scale import NORMAL_MAD

_STRETCH = 64  # samples
_QUIET_ENERGY = 0.72  # a tenth of such stretches of unit white noise have less mean energy
_UPPER_HALF = 6  # the first of a survey's bins in the upper half of the spectrum


def white_scale(y: Floats, noise_survey: NoiseSurvey | None) -> float:
    """σ from the finest coefficients, unless some band is quieter than chance allows: they then hold signal.

    `noise_survey` is that of y. Below a stop band, the whole pass band stands for the finest coefficients.
    """
    if noise_survey is None:
        return math.sqrt(_finest_variance(y))
    levels = noise_survey.levels[: noise_survey.pass_bins - 1]
    # Other estimates of the variance, each with the k for which chance may leave its root short by k/√n.
    quietest_pair = float(np.min(levels[1:] + levels[:-1])) / 2
    others = [(quietest_pair, 9)]
    if noise_survey.cutoff:
        finest = _median(levels)
    else:
        finest = _finest_variance(y)
        upper_half = _median(levels[_UPPER_HALF:])
        whole_spectrum = _median(np.abs(np.fft.rfft(y, norm="ortho")[1:])) ** 2 / math.log(2)
        others += [(upper_half, 3), (whole_spectrum, 4)]
    if not finest:
        return 0.0
    variance = finest
    for other, chance in others:
        # The further an estimate lies below even with its allowance for chance, the less of that allowance it keeps.
        allowed = other * (1 + chance / math.sqrt(y.size)) ** 2
        variance = min(variance, max(other, allowed * min(allowed / finest, 1) ** 2))
    return math.sqrt(variance)


def quietest_scale(y: Floats) -> float:
    """The scale in the quietest tenth of the record, for white noise is nowhere louder than there."""
    count = y.size // _STRETCH
    by_stretch = np.square(fine_details(y, 1)[0, : count * _STRETCH]).reshape(count, _STRETCH)
    energies = np.sort(by_stretch.mean(axis=1))
    return math.sqrt(energies[count // 10] / _QUIET_ENERGY)


def fine_details(y: Floats, octaves: int) -> Floats:
    """Shape (octaves, n): the finest coefficients of a smooth wavelet, at every sample."""
    return _smooth_frame(y.size).decompose(y, octaves)[:, : y.size]


@lru_cache(maxsize=4)
def _smooth_frame(n: int) -> Undecimated:
    return Undecimated("sym8", n, mirrored=True)


def _finest_variance(y: Floats) -> float:
    return (_median(np.abs(fine_details(y, 1))) / NORMAL_MAD) ** 2


def _median(values: Floats) -> float:
    ordered = np.sort(values, axis=None)  # several times quicker than np.median on short arrays
    return float(ordered[(ordered.size - 1) // 2] + ordered[ordered.size // 2]) / 2
