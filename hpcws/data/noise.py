"""The noise laws, each with mean 0 and standard deviation σ."""

import math
from collections.abc import Callable

from numpy.random import Generator

from hpcws.core.arrays import Floats

NOISE_LAWS: dict[str, Callable[[Generator, float, int], Floats]] = {
    "gaussian": lambda rng, sigma, n: sigma * rng.standard_normal(n),
    "laplace": lambda rng, sigma, n: rng.laplace(0.0, sigma / math.sqrt(2), n),
}
