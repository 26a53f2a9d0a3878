"""The empirical Bayes fit of the Wendland weights ω_j = logistic(η₀ + η₁·t_j), with t_j from 0 to 1 over the levels.

η maximises the log marginal likelihood, by a projected Newton search from (0, 0) in [−12, 12]². The search is compiled
because one step of SciPy's optimisers takes longer than all of it.

(g0, g1) is the gradient in η, and (h00, h01, h11) the negated Hessian.
"""

import math

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.jit import inline, kernel, reduction
from hpcws.core.vecmath import split
from hpcws.methods.ws.posterior import SEMICIRCLE, SPIKE, WENDLAND
from hpcws.wavelets.pyramid import Bounds

BOUND = 12.0
_TOLERANCE = 1e-9  # of the log marginal
_LONGEST_STEP = 2.0  # a leap could land on the plateau where ω is 0 and the gradient vanishes
_MOST_STEPS = 200
_MOST_FACTORS = 1024  # a product of so many numbers between √½ and √2 cannot overflow


@kernel
def level_objective(table: Floats, first: int, stop: int, omega: float) -> tuple[float, float, float]:
    """Σ ln(marginal) over the columns of a level, with its first and second derivative in ω."""
    value = slope = curvature = 0.0
    for start in range(first, stop, _MOST_FACTORS):
        parts = _block_objective(table, start, min(stop - start, _MOST_FACTORS), omega)
        value += parts[0]
        slope += parts[1]
        curvature += parts[2]
    return value, slope, curvature


@reduction
def _block_objective(table: Floats, start: int, count: int, omega: float) -> tuple[float, float, float]:
    """`level_objective` for `count` columns. The marginals are multiplied, so that one logarithm serves them all."""
    product = 1.0  # of the marginals' mantissas
    powers = 0  # the sum of their powers of two
    slope = curvature = 0.0
    for k in range(count):
        at = np.uint64(start + k)
        w, s = table[WENDLAND, at], table[SEMICIRCLE, at]
        marginal = table[SPIKE, at] + omega * w + (1 - omega) * s
        mantissa, power = split(marginal)
        score = (w - s) / marginal
        product *= mantissa
        powers += power
        slope += score
        curvature -= score * score
    return math.log(product) + powers * math.log(2), slope, curvature


@inline
def _position(level: int, levels: int) -> float:
    """t_j, for a level that is counted from j0."""
    return level / max(levels - 1, 1)


@inline
def omega_at(eta0: float, eta1: float, level: int, levels: int) -> float:
    return 1 / (1 + math.exp(-eta0 - eta1 * _position(level, levels)))


@kernel
def _objective(table: Floats, bounds: Bounds, eta0: float, eta1: float) -> tuple[float, ...]:
    """The log marginal, then g0, g1, h00, h01 and h11."""
    levels = bounds.size - 1
    value = g0 = g1 = h00 = h01 = h11 = 0.0
    for level in range(levels):
        t = _position(level, levels)
        omega = omega_at(eta0, eta1, level, levels)
        part, slope, curvature = level_objective(table, bounds[level], bounds[level + 1], omega)
        rate = omega * (1 - omega)  # dω/dη₀
        first = slope * rate
        second = -curvature * rate**2 - first * (1 - 2 * omega)
        value += part
        g0 += first
        g1 += first * t
        h00 += second
        h01 += second * t
        h11 += second * t * t
    return value, g0, g1, h00, h01, h11


@kernel
def _newton_step(g0: float, g1: float, h00: float, h01: float, h11: float) -> tuple[float, float]:
    """An ascent step: the Hessian's eigenvalues are shifted above 0 where the objective is not concave."""
    least = (h00 + h11) / 2 - math.hypot((h00 - h11) / 2, h01)
    shift = max(-2 * least, 0.0) + 1e-9 * (abs(h00) + abs(h11)) + 1e-100
    h00, h11 = h00 + shift, h11 + shift
    determinant = h00 * h11 - h01 * h01
    step0, step1 = (h11 * g0 - h01 * g1) / determinant, (h00 * g1 - h01 * g0) / determinant
    shrink = _LONGEST_STEP / max(abs(step0), abs(step1), _LONGEST_STEP)
    return step0 * shrink, step1 * shrink


@inline
def _pushes_on_bound(eta: float, direction: float) -> bool:
    return abs(eta) == BOUND and eta * direction > 0


@inline
def _clip(eta: float) -> float:
    return min(max(eta, -BOUND), BOUND)


@kernel
def fit_eta(table: Floats, bounds: Bounds, trend: bool) -> tuple[float, float, bool]:
    """η₀, η₁ (0 without a trend) and whether the search converged. `bounds` are those of the levels."""
    eta0 = eta1 = 0.0
    here = _objective(table, bounds, eta0, eta1)
    for _ in range(_MOST_STEPS):
        value, g0, g1, h00, h01, h11 = here
        # A coordinate is held on its bound if the gradient, or else the step, points outward. The other moves alone.
        held0 = _pushes_on_bound(eta0, g0)
        held1 = _pushes_on_bound(eta1, g1) or not trend
        step0, step1 = _newton_step(g0, g1, h00, h01, h11)
        if not (held0 or held1):
            held0, held1 = _pushes_on_bound(eta0, step0), _pushes_on_bound(eta1, step1)
        if held0 or held1:
            step0 = 0.0 if held0 else _newton_step(g0, 0.0, h00, 0.0, 0.0)[0]
            step1 = 0.0 if held1 else _newton_step(g1, 0.0, h11, 0.0, 0.0)[0]
        while True:  # halve the step until it gains
            if g0 * step0 + g1 * step1 < _TOLERANCE:
                return eta0, eta1, True
            trial0, trial1 = _clip(eta0 + step0), _clip(eta1 + step1)
            here = _objective(table, bounds, trial0, trial1)
            if here[0] > value:
                break
            if not np.isfinite(here[0]):
                return eta0, eta1, False
            step0, step1 = step0 / 2, step1 / 2
        eta0, eta1 = trial0, trial1
    return eta0, eta1, False
