"""Accurate moments of both slabs under the Gaussian likelihood φ(z − θ).

Let M₀ and M₁ be the integrals of g(θ)·φ(z − θ) and of θ times that. For small z,

    M₀(z)/φ(z) = ∫ g(θ)·e^(−θ²/2)·cosh(zθ) dθ

is a power series in z² with positive coefficients, which a level shares, and M₁/φ is its derivative. The few large z
are integrated one by one, over a window round c.
"""

import math

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.jit import kernel, reduction
from hpcws.core.vecmath import exp, log
from hpcws.methods.ws.prior import log_likelihood, semicircle, wendland
from hpcws.methods.ws.quadrature import legendre_rule

_RULE = legendre_rule(48)
_REACH = 8.0  # the likelihood this far from its mode is below 1e-13, so Wendland's kink at 0 matters no further away
_MOST_TERMS = 128
_PASS = 4  # terms that are summed in one pass over the coefficients
_TERM_TOLERANCE = 1e-13


@kernel
def gaussian_moments(z: Floats, b: float, log_w: Floats, mean_w: Floats, log_s: Floats, mean_s: Floats) -> None:
    """Fill in the log mass and the mean of each slab, for each z."""
    limit = max(_REACH, _REACH**2 / b)  # the series serves up to this z
    largest = 1.0
    for k in range(z.size):
        if largest < z[k] <= limit:
            largest = z[k]

    depth, weight_w, weight_s = np.empty(_RULE.shape[1]), np.empty(_RULE.shape[1]), np.empty(_RULE.shape[1])
    span = min(b, largest + _REACH)
    _lay_nodes(b, b - span, span, depth, weight_w, weight_s)
    series_w, series_s = _series(largest, span, depth, weight_w, weight_s)
    _sum_series(z, b, largest, series_w, log_w, mean_w)
    _sum_series(z, b, largest, series_s, log_s, mean_s)

    for k in range(z.size):
        if z[k] > limit:
            c = min(z[k], b)
            excess = z[k] - c
            # The window runs from c − below to c + above.
            above = min(b - c, _REACH)
            below = min(c, _REACH**2 / (excess + math.sqrt(excess**2 + _REACH**2)))
            _lay_nodes(b, b - c - above, above + below, depth, weight_w, weight_s)
            mass_w, inward_w, mass_s, inward_s = _integrate(excess, above, depth, weight_w, weight_s)
            log_w[k], mean_w[k] = log(mass_w), c - inward_w / mass_w
            log_s[k], mean_s[k] = log(mass_s), c - inward_s / mass_s


@kernel
def _lay_nodes(b: float, gap: float, width: float, depth: Floats, weight_w: Floats, weight_s: Floats) -> None:
    """Nodes θ = b − gap − depth for depth in [0, width], with each slab's density in the weights.

    They are spaced in v = √(b − θ), in which the semicircle has no singularity at the edge.
    """
    v_start = math.sqrt(gap)
    v_width = width / (v_start + math.sqrt(gap + width))
    for i in range(depth.size):
        advance = v_width * _RULE[0, i]
        depth[i] = advance * (2 * v_start + advance)
        t = (gap + depth[i]) * (1 / b)
        weight = 2 * (v_start + advance) * _RULE[1, i] * (v_width / b)
        weight_w[i], weight_s[i] = weight * wendland(t), weight * semicircle(t)


@reduction
def _integrate(
    excess: float, above: float, depth: Floats, weight_w: Floats, weight_s: Floats
) -> tuple[float, float, float, float]:
    """Each slab's mass, and its integral of c − θ, over nodes whose depth is counted from c + above."""
    mass_w = inward_w = mass_s = inward_s = 0.0
    for i in range(depth.size):
        inward = depth[i] - above
        likelihood = exp(log_likelihood(excess, inward, False))
        mass_w += weight_w[i] * likelihood
        inward_w += weight_w[i] * likelihood * inward
        mass_s += weight_s[i] * likelihood
        inward_s += weight_s[i] * likelihood * inward
    return mass_w, inward_w, mass_s, inward_s


@reduction
def _dots(values: Floats, first: Floats, second: Floats) -> tuple[float, float]:
    with_first = with_second = 0.0
    for i in range(values.size):
        with_first += values[i] * first[i]
        with_second += values[i] * second[i]
    return with_first, with_second


@kernel
def _series(largest: float, span: float, depth: Floats, weight_w: Floats, weight_s: Floats) -> tuple[Floats, Floats]:
    """Each slab's coefficients of (z/largest)^(2k); that scaling keeps them from underflowing."""
    terms, growth = np.empty(depth.size), np.empty(depth.size)
    for i in range(depth.size):
        theta = span - depth[i]
        terms[i] = 2 * exp(-theta * theta / 2)
        growth[i] = (largest * theta) ** 2
    series_w, series_s = np.empty(_MOST_TERMS), np.empty(_MOST_TERMS)
    total = 0.0
    count = 0
    while count < _MOST_TERMS:
        series_w[count], series_s[count] = _dots(terms, weight_w, weight_s)
        total += series_s[count]
        count += 1
        if count % _PASS == 0 and series_s[count - 1] < _TERM_TOLERANCE * total:
            break
        factor = 1 / (2 * count * (2 * count - 1))
        for i in range(terms.size):
            terms[i] *= growth[i] * factor
    return series_w[:count], series_s[:count]


@kernel
def _sum_series(z: Floats, b: float, largest: float, series: Floats, log_mass: Floats, mean: Floats) -> None:
    """Fill in one slab's moments from its series and that series' derivative, by Horner's rule.

    Entries with z above `largest` are left meaningless.
    """
    x = np.empty(z.size)
    value = np.zeros(z.size)
    slope = np.zeros(z.size)
    for k in range(z.size):
        x[k] = min(z[k] * (1 / largest), 1.0) ** 2
    for lowest in range(series.size - _PASS, -1, -_PASS):
        terms = series[lowest:]
        for k in range(z.size):
            own_value, own_slope = value[k], slope[k]
            for j in range(_PASS):
                own_slope = own_slope * x[k] + own_value
                own_value = own_value * x[k] + terms[_PASS - 1 - j]
            value[k], slope[k] = own_value, own_slope
    for k in range(z.size):
        c = min(z[k], b)
        log_mass[k] = log(value[k]) + log_likelihood(z[k] - c, c, False)
        mean[k] = z[k] * (2 / largest**2) * slope[k] / value[k]
