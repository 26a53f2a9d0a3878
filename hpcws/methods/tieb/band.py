"""The pointwise 95 % band. Its squared half-width is a weighted sum of the signs of error at each sample."""

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.methods.tieb.blend import Blend
from hpcws.methods.tieb.model import NoiseModel

_WEIGHTS = np.array([2.8, 3.9, 13.0, 11.0, 1.3, 5.6, 0.35])  # as benchmarks/tune_tieb_band.py fitted them
_KERNEL = np.hanning(33)[1:-1] / 16


def half_width(pilot: Blend, final: Blend, noise: NoiseModel) -> Floats:
    return np.sqrt(np.einsum("k,kt->t", _WEIGHTS, signs_of_error(pilot, final, noise)))


def signs_of_error(pilot: Blend, final: Blend, noise: NoiseModel) -> Floats:
    """One row for each weight."""
    n, steps = final.estimate.size, np.zeros(final.estimate.size + 1)
    np.subtract(final.estimate[1:], final.estimate[:-1], out=steps[1:-1])
    slope = np.square(steps[1:] + steps[:-1]) / 4
    signs = np.empty((_WEIGHTS.size, n))
    signs[0] = final.passed  # the noise that is let through
    signs[1] = pilot.passed**2  # a rough stretch, much of which lies just below the noise
    evenness = pilot.passed.sum() ** 2 / (n * signs[1].sum() + 1e-300)
    signs[2] = signs[1] * evenness**6  # all the more if the signal is rough throughout
    signs[3] = 1 / n  # the mean, and other coarse features that were lost or kept by chance
    if noise.envelope is not None:
        signs[:4] *= noise.envelope
    signs[4] = pilot.spread + 2 * (pilot.estimate - final.estimate) ** 2  # the frames or the passes disagree here
    signs[5] = np.convolve(pilot.spread + 2 * final.spread, _KERNEL)[_KERNEL.size // 2 :][:n]  # or nearby
    signs[6] = slope / (1 + slope)  # an edge may be a sample off
    return signs
