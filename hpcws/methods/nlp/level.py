"""The marginals of one level, their derivatives and the posterior means, under fixed g1, g2, τ1 and τ2.

The iMOM's marginal is Laplace's approximation about the highest maximum x of

    Λ(x) = −2 ln x − x²/2 + x·z − τ2/x²

and its posterior mean is that x. Λ is stationary where ψ(x) = x + 2/x − 2·τ2/x³ equals z, and ψ′ is −Λ″.
"""

import math

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.jit import inline, kernel, reduction
from hpcws.core.vecmath import exp, log

_MOST_STEPS = 60
_TOLERANCE = 1e-6  # of a Newton step; the error that it leaves is its square


@inline
def _psi(x: float, tau: float) -> float:
    return x + 2 / x - 2 * tau / x**3


@inline
def _newton_ratio(x: float, z: float, tau: float) -> float:
    """Newton's step toward ψ(x) = z, relative to x: (ψ(x) − z)/(x·ψ′(x))."""
    square = x * x
    return (square * (square - z * x + 2) - 2 * tau) / (square * (square - 2) + 6 * tau)


@inline
def _height(x: float, z: float, tau: float) -> float:
    """Λ(x) − z²/2."""
    return -2 * math.log(x) - (x - z) ** 2 / 2 - tau / x**2


@kernel
def imom_modes(z: Floats, tau: float, x: Floats) -> None:
    """Fill x with the highest maximum of Λ for each z.

    ψ is concave up to √(6τ) and convex beyond, so Newton's method converges monotonically from ψ's zero on the left
    or from z on the right. For τ < 1/6 ψ dips in between, and the z within the dip have a maximum on either side.
    """
    dip = math.sqrt(max(1 - 6 * tau, 0.0))
    left_ends = _psi(math.sqrt(6 * tau / (1 + dip)), tau)
    right_starts = _psi(math.sqrt(1 + dip), tau) if dip > 0 else left_ends
    zero = math.sqrt(2 * tau / (1 + math.sqrt(1 + 2 * tau)))
    for k in range(z.size):
        x[k] = zero if z[k] < left_ends else z[k]
    for _ in range(_MOST_STEPS):
        unsettled = 0
        for k in range(z.size):
            ratio = _newton_ratio(x[k], z[k], tau)
            x[k] -= x[k] * ratio
            unsettled += abs(ratio) > _TOLERANCE
        if unsettled == 0:
            break
    if dip > 0:
        for k in range(z.size):
            if right_starts < z[k] < left_ends:
                right = _right_mode(z[k], tau)
                if _height(right, z[k], tau) > _height(x[k], z[k], tau):
                    x[k] = right


@kernel
def _right_mode(z: float, tau: float) -> float:
    """The maximum that Newton's method reaches from z."""
    x = z
    for _ in range(_MOST_STEPS):
        ratio = _newton_ratio(x, z, tau)
        x -= x * ratio
        if abs(ratio) <= _TOLERANCE:
            break
    return x


@inline
def _posterior(
    z: float, x: float, log_weights: tuple[float, float, float], tau1: float, tau2: float
) -> tuple[float, ...]:
    """ln(marginal·√(2π)); the posterior probabilities of spike, MOM and iMOM; 1/x²; and 1/ψ′(x)."""
    damping = 1 / (1 + tau1)
    inverse_square = 1 / (x * x)
    inverse_slope = 1 / max(1 + inverse_square * (6 * tau2 * inverse_square - 2), 1e-12)
    at_zero = log_weights[0] - z * z / 2
    under_mom = log_weights[1] - z * z * damping / 2
    under_imom = log_weights[2] - (x - z) ** 2 / 2 - tau2 * inverse_square
    top = max(at_zero, under_mom, under_imom)
    spike = exp(at_zero - top)
    mom = exp(under_mom - top) * (1 + tau1 * damping * z * z)
    imom = exp(under_imom - top) * inverse_square * math.sqrt(2 * tau2 * inverse_slope)
    total = spike + mom + imom
    share = 1 / total
    return top + log(total), spike * share, mom * share, imom * share, inverse_square, inverse_slope


@inline
def _log_weights(log_g1: float, log_g2: float, tau1: float) -> tuple[float, float, float]:
    """The logs of the prior weights of the spike, the MOM and the iMOM. The MOM's includes its factor (1 + τ1)^−1.5."""
    not_mom = math.log(-math.expm1(log_g1))
    spike = not_mom + math.log(-math.expm1(log_g2))
    mom = log_g1 - 1.5 * math.log1p(tau1)
    imom = not_mom + log_g2
    return spike, mom, imom


@reduction
def _sums(
    z: Floats, counts: Floats, x: Floats, log_weights: tuple[float, float, float], tau1: float, tau2: float
) -> tuple[float, ...]:
    """Sums weighted by the counts: of the log marginal, the three posterior probabilities, and the derivatives by τ."""
    value = spikes = moms = imoms = by_tau1 = by_tau2 = 0.0
    damping = 1 / (1 + tau1)
    for k in range(z.size):
        log_marginal, spike, mom, imom, inverse_square, inverse_slope = _posterior(z[k], x[k], log_weights, tau1, tau2)
        value += counts[k] * log_marginal
        spikes += counts[k] * spike
        moms += counts[k] * mom
        imoms += counts[k] * imom
        damped_square = z[k] * z[k] * damping
        by_tau1 += counts[k] * mom * (damped_square * (1 / (1 + tau1 * damped_square) + 0.5) - 1.5)
        # τ2 moves Laplace's curvature term directly, and through the mode by dx/dτ = 2/(x³·ψ′).
        curvature_term = (
            inverse_square * inverse_slope * (6 + inverse_square * inverse_slope * (8 - 48 * tau2 * inverse_square))
        )
        by_tau2 += counts[k] * imom * (1 / (2 * tau2) - inverse_square * (1 + curvature_term / 2))
    return value, spikes, moms, imoms, by_tau1 * damping, by_tau2


@kernel
def log_marginal(
    z: Floats, counts: Floats, x: Floats, log_g1: float, log_g2: float, tau1: float, tau2: float
) -> tuple[float, ...]:
    """Σ counts·ln(marginal·√(2π)), and its derivatives by ln g1, ln g2, τ1 and τ2. x is scratch space."""
    imom_modes(z, tau2, x)
    log_weights = _log_weights(log_g1, log_g2, tau1)
    value, spikes, moms, imoms, by_tau1, by_tau2 = _sums(z, counts, x, log_weights, tau1, tau2)
    by_g1 = moms - (spikes + imoms) / math.expm1(-log_g1)
    by_g2 = imoms - spikes / math.expm1(-log_g2)
    return value, by_g1, by_g2, by_tau1, by_tau2


@kernel
def posterior_means(z: Floats, log_g1: float, log_g2: float, tau1: float, tau2: float) -> Floats:
    means = np.empty(z.size)
    imom_modes(z, tau2, means)
    log_weights = _log_weights(log_g1, log_g2, tau1)
    gain = tau1 / (1 + tau1)
    for k in range(z.size):
        _, _, mom, imom, _, _ = _posterior(z[k], means[k], log_weights, tau1, tau2)
        u = gain * z[k] * z[k]
        means[k] = mom * gain * z[k] * (3 + u) / (1 + u) + imom * means[k]
    return means
