"""The table of posterior weights and means, which is filled from the slabs' moments one level at a time.

It has a column for each coefficient, and five rows. SPIKE, WENDLAND and SEMICIRCLE hold prior × marginal of each
component before ω is applied, scaled so that the largest is 1. The last two rows hold each slab's posterior mean.
"""

import math

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.jit import kernel
from hpcws.core.vecmath import exp, total_of
from hpcws.methods.ws.gaussian import gaussian_moments
from hpcws.methods.ws.interpolation import moments_by_rule
from hpcws.methods.ws.laplace import semicircle_laplace, wendland_laplace
from hpcws.methods.ws.prior import log_likelihood
from hpcws.methods.ws.quadrature import legendre_rule

SPIKE, WENDLAND, SEMICIRCLE, MEAN_WENDLAND, MEAN_SEMICIRCLE = range(5)
ROWS = 5
FITTED = -1.0  # in place of a fixed ω
_ACCURATE = np.empty((2, 0))  # a rule without nodes stands for quadrature = "auto"
_BLOCK = 4096  # coefficients at a time, so that the many passes over them stay in the processor's cache


def rule_for(quadrature: int | str) -> Floats:
    """The `quadrature` option as the kernels take it."""
    return _ACCURATE if isinstance(quadrature, str) else legendre_rule(quadrature)


@kernel
def tabulate(
    d: Floats, sigma: float, beta: float, slab: float, omega: float, laplace: bool, rule: Floats, table: Floats, at: int
) -> float:
    """Fill the columns from `at` on for one level's coefficients d; return the log of the scale taken out.

    slab is 1 − π. ω matters only if it is 0 or 1: the absent slab then has weight 0. Means are signed, in d's units.
    """
    b = beta / sigma
    log_scale = 0.0
    log_spike = math.log1p(-slab)
    log_prior_w = -math.inf if omega == 0 else math.log(slab)
    log_prior_s = -math.inf if omega == 1 else math.log(slab)
    for start in range(0, d.size, _BLOCK):
        block = d[start : start + _BLOCK]
        low = at + start
        high = at + start + block.size
        # w and s hold each slab's log mass first, and then its weight.
        spike, w, s = table[SPIKE][low:high], table[WENDLAND][low:high], table[SEMICIRCLE][low:high]
        mean_w, mean_s = table[MEAN_WENDLAND][low:high], table[MEAN_SEMICIRCLE][low:high]
        z, taken_out = np.empty(block.size), np.empty(block.size)
        for k in range(z.size):
            z[k] = abs(block[k]) / sigma
        _moments(z, b, laplace, rule, w, mean_w, s, mean_s)
        for k in range(z.size):
            c = min(z[k], b)
            at_zero = log_spike + log_likelihood(z[k] - c, c, laplace)
            under_w, under_s = log_prior_w + w[k], log_prior_s + s[k]
            top = max(at_zero, under_w, under_s)
            spike[k], w[k], s[k] = exp(at_zero - top), exp(under_w - top), exp(under_s - top)
            taken_out[k] = top + log_likelihood(0.0, z[k] - c, laplace)
        for k in range(z.size):
            if block[k] > 0:
                unit = sigma
            elif block[k] < 0:
                unit = -sigma
            else:
                unit = 0.0
            mean_w[k] *= unit
            mean_s[k] *= unit
        log_scale += total_of(taken_out)
    normaliser = 2 if laplace else math.sqrt(2 * math.pi)  # of the likelihood
    return log_scale - d.size * math.log(sigma * normaliser)


@kernel
def _moments(
    z: Floats, b: float, laplace: bool, rule: Floats, log_w: Floats, mean_w: Floats, log_s: Floats, mean_s: Floats
) -> None:
    accurate = rule.shape[1] == 0
    if accurate and not laplace:
        gaussian_moments(z, b, log_w, mean_w, log_s, mean_s)
        return
    if laplace:
        wendland_laplace(z, b, log_w, mean_w)
    else:
        moments_by_rule(z, b, False, False, rule, math.inf, log_w, mean_w)
    if accurate:
        semicircle_laplace(z, b, log_s, mean_s)
    else:
        moments_by_rule(z, b, True, laplace, rule, math.inf, log_s, mean_s)


@kernel
def posterior_means(table: Floats, at: int, omega: float, out: Floats) -> None:
    """Fill `out` with E(θ | d) for the columns from `at` on."""
    spike, w, s = table[SPIKE][at:], table[WENDLAND][at:], table[SEMICIRCLE][at:]
    mean_w, mean_s = table[MEAN_WENDLAND][at:], table[MEAN_SEMICIRCLE][at:]
    for k in range(out.size):
        under_w = omega * w[k]
        under_s = (1 - omega) * s[k]
        out[k] = (under_w * mean_w[k] + under_s * mean_s[k]) / (spike[k] + under_w + under_s)
