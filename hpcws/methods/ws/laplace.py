"""The slabs' moments under the Laplace working likelihood ½·e^(−|z − θ|). They stop changing once z passes b."""

import math

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.jit import inline, kernel
from hpcws.core.vecmath import exp, log
from hpcws.methods.ws.interpolation import moments_by_rule
from hpcws.methods.ws.prior import wendland
from hpcws.methods.ws.quadrature import legendre_rule

_REACH = 24.0  # e^−24 is 4e-11
# A narrow support needs fewer nodes. The orders keep the error of the mean below 1e-7.
_NARROW, _MEDIUM, _WIDE = legendre_rule(12), legendre_rule(16), legendre_rule(24)
FINITE_SUM_FROM = 1.0  # below this b the terms of the finite sum, of order b^−6, cancel


@kernel
def semicircle_laplace(z: Floats, b: float, log_mass: Floats, mean: Floats) -> None:
    if b <= 2:
        rule = _NARROW
    elif b <= 6:
        rule = _MEDIUM
    else:
        rule = _WIDE
    semicircle = laplace = True
    moments_by_rule(z, b, semicircle, laplace, rule.copy(), _REACH, log_mass, mean)


@inline
def _derivative_sums(t: float, r: float) -> tuple[float, float, float, float]:
    """For p = 5t⁴ − 4t⁵ as a function of s = t/r: p + p″ + p⁗ and p′ + p‴ + p⁽⁵⁾, then the same two for s·p."""
    even = t**4 * (5 - 4 * t) + r**2 * t**2 * (60 - 80 * t) + r**4 * (120 - 480 * t)
    odd = r * t**3 * (20 - 20 * t) + r**3 * t * (120 - 240 * t) - r**5 * 480
    even_moment = t**5 * (5 - 4 * t) / r + r * t**3 * (100 - 120 * t) + r**3 * t * (600 - 1440 * t) - r**5 * 2880
    odd_moment = t**4 * (25 - 24 * t) + r**2 * t**2 * (300 - 480 * t) + r**4 * (600 - 2880 * t)
    return even, odd, even_moment, odd_moment


@kernel
def wendland_laplace(z: Floats, b: float, log_mass: Floats, mean: Floats) -> None:
    """The Wendland slab's moments by the paper's finite sum, regrouped so that no exponent is positive.

    For a polynomial p, ∫ p(θ)·e^(±θ) dθ = ±e^(±θ)·(p ∓ p′ + p″ ∓ …). Summed over the pieces between −b, 0, c and b,
    this leaves a term at c, one at the kink at 0 and one at each edge. The first moment is that of b − θ, which is
    s = b − |θ| to the right of 0 and 2b − s to the left.
    """
    if b < FINITE_SUM_FROM:
        _wendland_by_pieces(z, b, log_mass, mean)
        return
    r = 1 / b
    even, odd, even_moment, odd_moment = _derivative_sums(0.0, r)
    edge, edge_moment = odd - even, odd_moment - even_moment
    even, odd, even_moment, _ = _derivative_sums(1.0, r)
    kink = -2 * odd
    kink_moment = 2 * (b * (even - odd) - even_moment)
    for k in range(z.size):
        c = min(z[k], b)
        even, _, even_moment, _ = _derivative_sums((b - c) * r, r)
        near, middle, far = exp(c - b), exp(-c), exp(-c - b)  # the likelihood at b, 0 and −b
        mass = 2 * even + edge * (near + far) + kink * middle
        moment = 2 * even_moment + edge_moment * near + kink_moment * middle + (2 * b * edge - edge_moment) * far
        log_mass[k], mean[k] = log(1.5 * r * mass), b - moment / mass


@kernel
def _wendland_by_pieces(z: Floats, b: float, log_mass: Floats, mean: Floats) -> None:
    """The fall-back for a support narrower than σ: Gauss–Legendre between the kinks."""
    for k in range(z.size):
        c = min(z[k], b)
        mass = 0.0
        first = 0.0
        for low, high in ((-b, 0.0), (0.0, c), (c, b)):
            for i in range(_NARROW.shape[1]):
                theta = low + (high - low) * _NARROW[0, i]
                term = (high - low) * _NARROW[1, i] * wendland(1 - abs(theta) / b) / b * math.exp(-abs(c - theta))
                mass += term
                first += term * theta
        log_mass[k], mean[k] = np.log(mass), first / mass
