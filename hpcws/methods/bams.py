"""BAMS, the Bayesian adaptive multiresolution shrinker of Vidakovic and Ruggeri (2001).

A detail coefficient d is replaced by the posterior mean of its true value θ. The likelihood is a Laplace density with
standard deviation s, and the prior is ε·δ₀ + (1 − ε)·Laplace of scale τ, where ε = 1 − (j − j0 + 1)^−1.5 at level j.

The kernels work in units of s: z = |d|/s, the likelihood's rate is a = √2, and the prior's rate is c = s/τ.
"""

import math

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.jit import inline, kernel, reduction
from hpcws.core.parts import BuiltIn, Field
from hpcws.core.vecmath import exp, horner
from hpcws.methods.decimated import RuleResult, decimated
from hpcws.methods.options import LevelOptions, SigmaOptions
from hpcws.wavelets.scale import scale_floor

# The Taylor coefficients of ∫₀¹ t·e^(−xt) dt, the highest power first, and the x below which they are used.
_RAMP_SERIES = tuple((-1) ** k / (math.factorial(k) * (k + 2)) for k in range(11, -1, -1))
_SERIES_BELOW = 0.25
_LEAST_PRIOR_SHARE = 1e-6  # τ² is at least this share of s²


class BamsOptions(SigmaOptions, LevelOptions):
    """The options of BAMS. A known `sigma` takes the place of s."""

    @property
    def shortest(self) -> int:
        return max(super().shortest, 5)  # the finest level needs quartiles


@decimated
def fit(coefficients: Floats, y: Floats, options: BamsOptions) -> RuleResult:
    finest = coefficients[coefficients.size // 2 :]
    s = max(options.sigma or _quartile_scale(finest), scale_floor(coefficients))
    tau = math.sqrt(max(_variance(y) - s**2, _LEAST_PRIOR_SHARE * s**2))
    _shrink_levels(coefficients, options.first_level(y.shape), s, tau)
    return s, (), {"tau": tau}


def _quartile_scale(finest: Floats) -> float:
    ordered = np.sort(finest)
    return float(ordered[3 * ordered.size // 4 - 1] - ordered[ordered.size // 4 - 1]) / 1.5


@inline
def _decay_integrals(x: float) -> tuple[float, float, float]:
    """e^(−x), ∫₀¹ e^(−xt) dt and ∫₀¹ t·e^(−xt) dt. The series carries them across the singularity at x = 0."""
    decay = exp(-x)
    inverse = 1 / max(x, _SERIES_BELOW)
    if x < _SERIES_BELOW:
        ramp = horner(_RAMP_SERIES, min(x, _SERIES_BELOW))
    else:
        ramp = ((1 - decay) * inverse - decay) * inverse
    return decay, decay + x * ramp, ramp


@inline
def posterior_mean(d: float, s: float, tau: float, epsilon: float) -> float:
    """E(θ | d), from the integrals over θ < 0, 0 < θ < |d| and θ > |d|.

    All are divided by e^(−min(a, c)·z) against underflow.
    """
    a = math.sqrt(2)
    c = s / tau
    z = abs(d) / s
    decay, flat, ramp = _decay_integrals(abs(a - c) * z)
    if c <= a:
        at_zero = decay
        at_d = 1.0
        between = flat - ramp
    else:
        at_zero = 1.0
        at_d = decay
        between = ramp
    tail = 1 / (a + c)
    mass = (at_zero + at_d) * tail + z * flat
    first_moment = z * ((a - c) * flat * tail**2 + at_d * tail + z * between)
    slab = (1 - epsilon) * c / 2
    return math.copysign(s * slab * first_moment / (epsilon * at_zero + slab * mass), d)


@kernel
def _shrink_levels(coefficients: Floats, j0: int, s: float, tau: float) -> None:
    size = 1 << j0
    rank = 1.0  # j − j0 + 1
    while size < coefficients.size:
        details = coefficients[size:]
        epsilon = 1 - rank**-1.5
        for k in range(size):
            details[k] = posterior_mean(details[k], s, tau, epsilon)
        size *= 2
        rank += 1


@reduction
def _variance(y: Floats) -> float:
    total = squares = 0.0
    for k in range(y.size):
        total += y[k]
    mean = total / y.size
    for k in range(y.size):
        squares += (y[k] - mean) ** 2
    return squares / (y.size - 1)


PARTS = [BuiltIn("BAMS", "Bayesian adaptive multiresolution shrinker", fit, BamsOptions, fields={"tau": Field("τ")})]
