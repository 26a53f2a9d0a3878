"""The marginal likelihood as a function of the 14 hyperparameters, and its maximisation.

BFGS is written out because SciPy's L-BFGS-B spends several times longer per step than the objective does.
"""

import math

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.jit import inline, kernel
from hpcws.methods.nlp.level import log_marginal, posterior_means
from hpcws.methods.nlp.sample import FIRST_LEVEL, Sample

_G1, _G2, _TAU1, _TAU2 = 0, 3, 6, 10  # where the hyperparameters of each begin in p
# The bounds of p.
_LOWER = np.array([-50.0, -20, -10, -50, -20, -10, -30, -20, -30, -20, -30, -20, -30, -20])
_UPPER = np.array([50.0, 4, 10, 50, 4, 10, 120, 3, 120, 3, 120, 3, 120, 3])
_TINY = 1e-60  # keeps τ above 0 and g below 1
_LONGEST_STEP = 2.0
_SHORTEST_TRIAL = 1e-5  # of a step: the line search gives up below it
_MOST_STEPS = 500
# The search ends when so many steps together gain so little.
_STALL_STEPS = 8
_STALL_GAIN = 1e-3


@inline
def _probability(p: Floats, c: Floats, at: int, level: int) -> tuple[float, float, float, float]:
    """ln g, and its derivatives by p[at], p[at + 1] and p[at + 2]. Here and below c is e^p."""
    slope = c[at + 1] * level
    power = c[at + 2]
    argument = slope - p[at]
    small = math.exp(-abs(argument))
    log_g = -power * (max(argument, 0.0) + math.log1p(small))
    rate = power * (1.0 if argument > 0 else small) / (1 + small)
    return log_g - _TINY, rate, -rate * slope, log_g


@inline
def _scale(p: Floats, c: Floats, at: int, level: int) -> tuple[float, float, float, float, float]:
    """τ, and its derivatives by p[at] … p[at + 3]."""
    first_decay, second_decay = c[at + 1] * level, c[at + 3] * level
    first, second = math.exp(p[at] - first_decay), math.exp(p[at + 2] - second_decay)
    return first + second + _TINY, first, -first * first_decay, second, -second * second_decay


@inline
def _exponentials(p: Floats) -> Floats:
    c = np.empty(p.size)
    for i in range(p.size):
        c[i] = math.exp(p[i])
    return c


@kernel
def shrink(p: Floats, z: Floats, sigma: float, coefficients: Floats) -> None:
    """Replace the coefficients from level 3 on, whose magnitudes are z·σ, by their posterior means."""
    c = _exponentials(p)
    level = FIRST_LEVEL
    while 1 << level < z.size:
        size = 1 << level
        log_g1, log_g2 = _probability(p, c, _G1, level)[0], _probability(p, c, _G2, level)[0]
        tau1, tau2 = _scale(p, c, _TAU1, level)[0], _scale(p, c, _TAU2, level)[0]
        means = posterior_means(z[size : 2 * size], log_g1, log_g2, tau1, tau2)
        details = coefficients[size:]
        for k in range(size):
            details[k] = math.copysign(sigma * means[k], details[k])
        level += 1


@kernel
def objective(p: Floats, sample: Sample, scratch: Floats, gradient: Floats) -> float:
    """Σ ln(marginal·√(2π)) over the levels from 3 on; fills the gradient."""
    points, counts, edges = sample
    for i in range(gradient.size):
        gradient[i] = 0.0
    c = _exponentials(p)
    total = 0.0
    for index in range(edges.size - 1):
        level = FIRST_LEVEL + index
        start = edges[index]
        stop = edges[index + 1]
        g1, g2 = _probability(p, c, _G1, level), _probability(p, c, _G2, level)
        tau1, tau2 = _scale(p, c, _TAU1, level), _scale(p, c, _TAU2, level)
        value, by_g1, by_g2, by_tau1, by_tau2 = log_marginal(
            points[start:stop], counts[start:stop], scratch, g1[0], g2[0], tau1[0], tau2[0]
        )
        for i in range(3):
            gradient[_G1 + i] += by_g1 * g1[i + 1]
            gradient[_G2 + i] += by_g2 * g2[i + 1]
        for i in range(4):
            gradient[_TAU1 + i] += by_tau1 * tau1[i + 1]
            gradient[_TAU2 + i] += by_tau2 * tau2[i + 1]
        total += value
    return total


@kernel
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@kernel
def _reset_inverse(inverse_hessian: Floats, gradient: Floats) -> None:
    """Forget the curvature, so that the next step follows the gradient."""
    inverse_hessian[:] = 0.0
    for i in range(gradient.size):
        inverse_hessian[i, i] = 1 / max(math.sqrt(_dot(gradient, gradient)), 1.0)


@kernel
def _ascent_step(inverse_hessian: Floats, p: Floats, gradient: Floats, step: Floats) -> None:
    """Fill in the quasi-Newton step, of bounded length, in the coordinates that no bound holds."""
    free = gradient.copy()
    for i in range(p.size):
        if (p[i] <= _LOWER[i] and free[i] < 0) or (p[i] >= _UPPER[i] and free[i] > 0):
            free[i] = 0.0
    longest = _LONGEST_STEP
    for i in range(p.size):
        step[i] = _dot(inverse_hessian[i], free) if free[i] == gradient[i] else 0.0
        longest = max(longest, abs(step[i]))
    for i in range(p.size):
        step[i] *= _LONGEST_STEP / longest


@kernel
def _update_inverse(inverse_hessian: Floats, moved: Floats, gradient_fall: Floats) -> None:
    """The BFGS update of the negated Hessian's inverse; skipped where the step met no downward curvature."""
    curvature = _dot(moved, gradient_fall)
    if curvature <= 1e-10 * math.sqrt(_dot(moved, moved) * _dot(gradient_fall, gradient_fall)):
        return
    image = np.empty(moved.size)
    for i in range(moved.size):
        image[i] = _dot(inverse_hessian[i], gradient_fall)
    stretch = 1 + _dot(gradient_fall, image) / curvature
    for i in range(moved.size):
        along_move = (stretch * moved[i] - image[i]) / curvature
        along_image = moved[i] / curvature
        for j in range(moved.size):
            inverse_hessian[i, j] += along_move * moved[j] - along_image * image[j]


@kernel
def maximise(start: Floats, sample: Sample, evaluate_only: bool) -> tuple[Floats, float, bool]:
    """The local maximum above `start`: p, the objective there, and whether the search converged.

    With `evaluate_only` there is no search, and p is the start itself.
    """
    p, trial = start.copy(), start.copy()
    scratch = np.empty(sample[0].size)
    gradient, trial_gradient = np.empty(p.size), np.empty(p.size)
    step = np.empty(p.size)
    gradient_fall = np.empty(p.size)
    inverse_hessian = np.empty((p.size, p.size))
    history = np.empty(_MOST_STEPS)
    value = objective(p, sample, scratch, gradient)
    if evaluate_only:
        return p, value, True
    _reset_inverse(inverse_hessian, gradient)
    just_reset = True
    for count in range(_MOST_STEPS):
        history[count] = value
        if count >= _STALL_STEPS and value - history[count - _STALL_STEPS] < _STALL_GAIN:
            return p, value, True
        _ascent_step(inverse_hessian, p, gradient, step)
        length = 1.0
        reached = -math.inf
        while length > _SHORTEST_TRIAL:
            for i in range(p.size):
                trial[i] = min(max(p[i] + length * step[i], _LOWER[i]), _UPPER[i])
            reached = objective(trial, sample, scratch, trial_gradient)
            if reached > value:
                break
            length /= 3
        if not reached > value:
            if just_reset:
                return p, value, True
            _reset_inverse(inverse_hessian, gradient)
            just_reset = True
            continue
        for i in range(p.size):
            step[i], gradient_fall[i] = trial[i] - p[i], gradient[i] - trial_gradient[i]
            p[i], gradient[i] = trial[i], trial_gradient[i]
        _update_inverse(inverse_hessian, step, gradient_fall)
        value = reached
        just_reset = False
    return p, value, False
