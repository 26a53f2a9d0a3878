"""EBayes: empirical Bayes thresholding with a Laplace prior (Johnstone and Silverman, 2005).

In units of σ, the prior of a true coefficient θ at level j is (1 − w)·δ₀ + w·(a/2)·e^(−a|θ|): a spike, and a slab of
weight w and rate a. For an observed coefficient d, let z = |d|/σ, and let φ and Φ be the normal density and
distribution function. The likelihood then has these three integrals, each divided by e^(a²/2 − az) against underflow:

    φ(z − a) under the spike        (a/2)·Φ(z − a) over θ > 0        (a/2)·e^(2az)·Φ(−z − a) over θ < 0

The weight w maximises the marginal likelihood of the level, but keeps its threshold at or below √(2 ln 2^j). The rate
a is given, or maximises it too.
"""

import math
from typing import Annotated, Literal, Self

import numpy as np
from annotated_types import Interval

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError
from hpcws.core.jit import inline, kernel, reduction
from hpcws.core.parts import ANY_SHAPE, BuiltIn, Field, option
from hpcws.methods.levelwise import ByLevelOptions, Findings, Shrinker, Subbands, levelwise

_RULES = ("median", "mean", "hard", "soft")
_MEDIAN, _MEAN, _HARD, _SOFT = range(4)
_FAR = 30.0  # beyond this z, only the integral over θ > 0 is left
_HALVINGS = 52  # of a bisection's bracket: one for each bit of a float's mantissa
_MOST_NEWTON_STEPS = 60
_NEWTON_TOLERANCE = 1e-8
_LEAST_RATE, _MOST_RATE = 0.01, 3.0
_GOLDEN = (math.sqrt(5) - 1) / 2
_RATE_TOLERANCE = 0.01  # of ln a


class EBayesOptions(ByLevelOptions):
    """The options of EBayes."""

    rule: Literal["median", "mean", "hard", "soft"] = option(
        "median", 'the posterior "median" or "mean", or a "hard" or "soft" cut at the median\'s threshold'
    )
    a: Annotated[float, Interval(ge=_LEAST_RATE, le=_MOST_RATE)] | Literal["fitted"] = option(
        0.5, 'the rate of the Laplace prior, in units of 1/σ: 0.01 to 3, or "fitted" to each level'
    )

    def checked(self) -> Self:
        if self.factor != 1 and self.rule not in ("hard", "soft"):
            raise InputError(f'the posterior {self.rule} has no threshold to multiply. Set rule = "hard" or "soft".')
        return super().checked()


@levelwise
def fit(levels: Subbands, y: Floats, options: EBayesOptions) -> Shrinker:
    rule = _RULES.index(options.rule)
    by_level = options.pyramid(y.shape).by_level

    def shrink(bands: Subbands) -> Findings:
        weights, thresholds = np.empty((2, bands.sigmas.size))
        for band, (details, sigma) in enumerate(zip(bands, bands.sigmas.tolist(), strict=True)):
            a = _best_rate(details, sigma) if options.a == "fitted" else options.a
            weights[band], thresholds[band] = _shrink_level(details, sigma, a, rule, options.factor)
        return (), {"slab_weight": by_level(weights), "thresholds": by_level(thresholds)}

    return shrink


@inline
def _normal_density(x: float) -> float:
    return math.exp(-x * x / 2) / math.sqrt(2 * math.pi)


@inline
def _normal_probability(x: float) -> float:
    return math.erfc(-x / math.sqrt(2)) / 2


@kernel
def _normal_quantile(probability: float) -> float:
    """Φ⁻¹ by Newton's method, which from the point of inflection converges monotonically."""
    x = 0.0
    for _ in range(_MOST_NEWTON_STEPS):
        step = (probability - _normal_probability(x)) / _normal_density(x)
        x += step
        if abs(step) < _NEWTON_TOLERANCE:
            break
    return x


@kernel
def _integrals(z: float, a: float) -> tuple[float, float, float]:
    """The integrals under the spike, over θ > 0 and over θ < 0; the last two without their factor a/2."""
    z = min(z, _FAR)
    return _normal_density(z - a), _normal_probability(z - a), math.exp(2 * a * z) * _normal_probability(-z - a)


@kernel
def _weight_of(threshold: float, a: float) -> float:
    """The w at which half of the posterior lies above 0 when z is this threshold."""
    spike, above, below = _integrals(threshold, a)
    return spike / (spike + a / 2 * (above - below))


@kernel
def _threshold_of(weight: float, a: float, highest: float) -> float:
    """The inverse of `_weight_of`, by bisection between 0 and `highest`."""
    low = 0.0
    high = highest
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        if _weight_of(middle, a) > weight:
            low = middle
        else:
            high = middle
    return high if weight < 1 else 0.0


@reduction
def _score(spike: Floats, slab: Floats, weight: float) -> float:
    """The slope of the log marginal likelihood in w. It falls as w grows."""
    total = 0.0
    for k in range(spike.size):
        total += (slab[k] - spike[k]) / ((1 - weight) * spike[k] + weight * slab[k])
    return total


@kernel
def _best_weight(spike: Floats, slab: Floats, least: float) -> float:
    """The w from `least` to 1 that maximises the marginal likelihood, by bisection of ln w."""
    if _score(spike, slab, 1.0) >= 0:
        return 1.0
    low = least
    high = 1.0
    for _ in range(_HALVINGS):
        middle = math.sqrt(low * high)
        if _score(spike, slab, middle) > 0:
            low = middle
        else:
            high = middle
    return low


@kernel
def _marginals(details: Floats, sigma: float, a: float) -> tuple[Floats, Floats, Floats, float]:
    """Each coefficient's marginal under the spike and under the slab, the part of the latter that has θ > 0, and w."""
    spike, slab, positive = np.empty(details.size), np.empty(details.size), np.empty(details.size)
    for k in range(details.size):
        spike[k], above, below = _integrals(abs(details[k]) / sigma, a)
        slab[k], positive[k] = a / 2 * (above + below), a / 2 * above
    universal = math.sqrt(2 * math.log(details.size))
    return spike, slab, positive, _best_weight(spike, slab, min(_weight_of(universal, a), 1.0))


@kernel
def _log_marginal(details: Floats, sigma: float, a: float) -> float:
    """The log marginal likelihood at this rate and its best weight."""
    spike, slab, _, weight = _marginals(details, sigma, a)
    total = 0.0
    for k in range(details.size):
        total += math.log((1 - weight) * spike[k] + weight * slab[k]) + a * a / 2 - a * abs(details[k]) / sigma
    return total


@kernel
def _best_rate(details: Floats, sigma: float) -> float:
    """The a that maximises the marginal likelihood, by golden section of ln a."""
    low, high = math.log(_LEAST_RATE), math.log(_MOST_RATE)
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    at_left = _log_marginal(details, sigma, math.exp(left))
    at_right = _log_marginal(details, sigma, math.exp(right))
    while high - low > _RATE_TOLERANCE:
        if at_right > at_left:
            low, left, at_left = left, right, at_right
            right = low + _GOLDEN * (high - low)
            at_right = _log_marginal(details, sigma, math.exp(right))
        else:
            high, right, at_right = right, left, at_left
            left = high - _GOLDEN * (high - low)
            at_left = _log_marginal(details, sigma, math.exp(left))
    return math.exp((low + high) / 2)


@kernel
def _shrink_level(details: Floats, sigma: float, a: float, rule: int, factor: float) -> tuple[float, float]:
    """Replace the details by their estimates. Gives w, and `factor` times the posterior median's threshold."""
    spike, slab, positive, weight = _marginals(details, sigma, a)
    threshold = factor * _threshold_of(weight, a, math.sqrt(2 * math.log(details.size)))
    for k in range(details.size):
        z = abs(details[k]) / sigma
        marginal = (1 - weight) * spike[k] + weight * slab[k]
        if rule == _MEAN:
            estimate = weight * ((z - a) * positive[k] + (z + a) * (slab[k] - positive[k])) / marginal
        elif z <= threshold:
            estimate = 0.0
        elif rule == _MEDIAN:
            estimate = max(z - a - _normal_quantile(marginal / (weight * a)), 0.0)
        else:
            estimate = z if rule == _HARD else z - threshold
        details[k] = math.copysign(sigma * estimate, details[k])
    return weight, sigma * threshold


_FIELDS = {"slab_weight": Field("w", "levels"), "thresholds": Field("Threshold", "levels")}
_SUMMARY = "empirical Bayes thresholding, Laplace prior"
PARTS = [BuiltIn("EBayes", _SUMMARY, fit, EBayesOptions, fields=_FIELDS, dimensions=ANY_SHAPE)]
