"""The pointwise 95 % band. Its squared half-width is a weighted sum of terms, each of which predicts an error."""

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.methods.tieb.blend import Blend
from hpcws.methods.tieb.model import NoiseModel

_WEIGHTS = np.array([2.8, 3.9, 13.0, 11.0, 1.3, 5.6, 0.35])  # as benchmarks/tune_tieb_band.py fitted them
_SMOOTHER = np.hanning(33)[1:-1] / 16  # the weights of a running mean


def half_width(pilot: Blend, final: Blend, noise: NoiseModel) -> Floats:
    return np.sqrt(np.einsum("k,kt->t", _WEIGHTS, error_terms(pilot, final, noise)))


def error_terms(pilot: Blend, final: Blend, noise: NoiseModel) -> Floats:
    """The terms at each sample, with a row for each weight."""
    n = final.estimate.size
    steps = np.zeros(n + 1)
    np.subtract(final.estimate[1:], final.estimate[:-1], out=steps[1:-1])
    squared_slope = np.square(steps[1:] + steps[:-1]) / 4
    terms = np.empty((_WEIGHTS.size, n))
    terms[0] = final.noise_passed  # the noise that is let through
    terms[1] = pilot.noise_passed**2  # a rough stretch, much of which lies just below the noise
    evenness = pilot.noise_passed.sum() ** 2 / (n * terms[1].sum() + 1e-300)
    terms[2] = terms[1] * evenness**6  # all the more if the signal is rough throughout
    terms[3] = 1 / n  # the mean, and other coarse features that were lost or kept by chance
    if noise.envelope is not None:
        terms[:4] *= noise.envelope
    terms[4] = pilot.spread + 2 * (pilot.estimate - final.estimate) ** 2  # the frames or the passes disagree here
    terms[5] = np.convolve(pilot.spread + 2 * final.spread, _SMOOTHER)[_SMOOTHER.size // 2 :][:n]  # or nearby
    terms[6] = squared_slope / (1 + squared_slope)  # an edge may be a sample off
    return terms
