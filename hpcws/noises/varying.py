"""Noise whose variance differs from sample to sample."""

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.parts import ANY_SHAPE, BuiltIn, Options, option

_MOST_COUNTS = 1e12  # beyond it NumPy's Poisson sampler loses accuracy, and the law is normal to a part in a million


class VaryingOptions(Options):
    """The options of normal noise whose SD rises and falls over the signal."""

    ratio: float = option(5.0, "the largest SD over the smallest, from 1 to 1e6", ge=1, le=1e6)
    cycles: float = option(1.0, "how often the SD rises and falls over the signal, from 0.5 on", ge=0.5, le=1e6)


class PoissonOptions(Options):
    """The options of Poisson noise."""

    background: float = option(0.0, "an intensity to add throughout, in SDs of the signal, from 0 on", ge=0, le=1e12)


def varying(truth: Floats, sigma: float, rng: np.random.Generator, ratio: float, cycles: float) -> Floats:
    sd = ratio ** (-np.cos(np.linspace(0, 2 * np.pi * cycles, truth.size)) / 2)
    return sigma / np.sqrt(np.mean(sd**2)) * sd * rng.standard_normal(truth.size)


def poisson(truth: Floats, sigma: float, rng: np.random.Generator, background: float) -> Floats:
    """The noise of counts whose intensity is the signal, lifted to 0 if it falls below.

    The size of one count, in the signal's units, is chosen so that the noise's mean variance is σ².
    """
    intensity = truth - min(truth.min(), 0) + background * truth.std(ddof=1)
    count_size = sigma**2 / intensity.mean()
    expected = intensity / count_size
    if expected.max() > _MOST_COUNTS:
        return count_size * np.sqrt(expected) * rng.standard_normal(truth.shape)
    return count_size * (rng.poisson(expected) - expected)


PARTS = [
    BuiltIn("varying", "normal, with an SD that varies smoothly in time", varying, VaryingOptions),
    BuiltIn("poisson", "counts, whose variance follows the signal", poisson, PoissonOptions, dimensions=ANY_SHAPE),
]
