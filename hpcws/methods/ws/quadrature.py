"""The slabs' moments by a Gauss–Legendre rule, which is an array of shape (2, q): nodes and weights on [0, 1].

The loops run over the nodes outside and the coefficients inside, where they vectorise without reordering a sum.
"""

import math
from functools import cache

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.jit import inline, kernel
from hpcws.core.vecmath import exp, log, sin_cos
from hpcws.methods.ws.prior import log_likelihood, wendland


@cache
def legendre_rule(q: int) -> Floats:
    nodes, weights = np.polynomial.legendre.leggauss(q)
    return np.array([(nodes + 1) / 2, weights / 2])


@inline
def _relative(log_value: float, top: float) -> float:
    """e^(log_value − top), where top ≤ 0 is the largest log_value but for rounding.

    Far from every node top is so large that its rounding alone could make all terms underflow; hence the slack.
    """
    return exp(min(log_value - top * (1 + 1e-14), 0.0))


@kernel
def wendland_gaussian_fixed(z: Floats, b: float, rule: Floats, log_mass: Floats, mean: Floats) -> None:
    """The paper's rule for the Wendland slab under the Gaussian likelihood: q nodes on [−b, b]."""
    top = np.full(z.size, -np.inf)  # the largest log likelihood at any node; the sums are taken relative to it
    mass, first = np.zeros(z.size), np.zeros(z.size)
    for i in range(rule.shape[1]):
        theta = b * (2 * rule[0, i] - 1)
        for k in range(z.size):
            c = min(z[k], b)
            top[k] = max(top[k], log_likelihood(z[k] - c, c - theta, False))
    for i in range(rule.shape[1]):
        theta = b * (2 * rule[0, i] - 1)
        weight = 2 * rule[1, i] * wendland(1 - abs(theta) / b)
        for k in range(z.size):
            c = min(z[k], b)
            term = weight * _relative(log_likelihood(z[k] - c, c - theta, False), top[k])
            mass[k] += term
            first[k] += term * theta
    for k in range(z.size):
        log_mass[k], mean[k] = top[k] + log(mass[k]), first[k] / mass[k]


@inline
def _angle(b: float, from_edge: float) -> float:
    """The t with b·cos t = b − from_edge, accurate near the edge, unlike arccos."""
    return 2 * math.asin(math.sqrt(min(max(from_edge / (2 * b), 0.0), 1.0)))


@inline
def _along_arc(b: float, cos_c: float, sin_c: float, turn: float) -> tuple[float, float]:
    """c − θ and sin t after turning away from c, by the addition theorems: b·cos t itself would cancel."""
    half_sin, half_cos = sin_cos(turn / 2)
    sine, versine = 2 * half_sin * half_cos, 2 * half_sin * half_sin
    return b * (cos_c * versine + sin_c * sine), sin_c * (1 - versine) + cos_c * sine


@kernel
def semicircle_on_arc(
    z: Floats, b: float, laplace: bool, rule: Floats, reach: float, log_mass: Floats, mean: Floats
) -> None:
    """The semicircle slab with θ = b·cos t and the rule on each side of c, as far as |θ − c| ≤ reach.

    With an infinite reach this is the paper's rule.
    """
    cos_c, sin_c, excess = np.empty(z.size), np.empty(z.size), np.empty(z.size)
    sweeps = np.empty((2, z.size))  # the signed angle from c to the end of each side
    for k in range(z.size):
        gap = max(b - z[k], 0.0)
        excess[k] = max(z[k] - b, 0.0)
        cos_c[k] = 1 - gap / b
        sin_c[k] = math.sqrt(gap * (2 * b - gap)) / b
        start = _angle(b, gap)
        sweeps[0, k] = (_angle(b, gap - reach) if gap > reach else 0.0) - start
        sweeps[1, k] = (_angle(b, gap + reach) if gap + reach < 2 * b else math.pi) - start

    # The largest likelihood is at the first node of one of the sides; the sums are taken relative to it.
    top = np.full(z.size, -np.inf)
    mass, first = np.zeros(z.size), np.zeros(z.size)
    for side in range(2):
        sweep = sweeps[side]
        node = rule[0, 0]
        for k in range(z.size):
            inward, _ = _along_arc(b, cos_c[k], sin_c[k], sweep[k] * node)
            top[k] = max(top[k], log_likelihood(excess[k], inward, laplace) if sweep[k] != 0 else -np.inf)
    for side in range(2):
        sweep = sweeps[side]
        for i in range(rule.shape[1]):
            node = rule[0, i]
            weight = rule[1, i] * 2 / math.pi
            for k in range(z.size):
                inward, sine = _along_arc(b, cos_c[k], sin_c[k], sweep[k] * node)
                likelihood = _relative(log_likelihood(excess[k], inward, laplace), top[k])
                term = weight * abs(sweep[k]) * sine * sine * likelihood
                mass[k] += term
                first[k] += term * inward
    for k in range(z.size):
        log_mass[k], mean[k] = top[k] + log(mass[k]), min(z[k], b) - first[k] / mass[k]
