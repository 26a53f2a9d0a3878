"""The slab probability 1 − π that maximises the marginal likelihood, in place of the paper's schedule."""

import math

from hpcws.core.arrays import Floats
from hpcws.core.jit import kernel, reduction
from hpcws.methods.ws.posterior import SEMICIRCLE, SPIKE, WENDLAND

_LOGIT_BOUND = 14.0  # keeps both probabilities above 10⁻⁶, so that the table can be weighted again
_MOST_STEPS = 60
_TOLERANCE = 1e-7  # of the probability


@kernel
def refit_slab(table: Floats, start: int, stop: int, omega: float, slab: float) -> float:
    """The best 1 − π for these columns, which were weighted with `slab` and are now weighted with that.

    The log marginal is concave in it, so Newton's steps are kept within a bracket on the root of the slope.
    """
    low = 1 / (1 + math.exp(_LOGIT_BOUND))
    high = 1 - low
    best = slab
    for _ in range(_MOST_STEPS):
        slope, curvature = _derivatives(table, start, stop, omega, slab, best)
        if slope > 0:
            low = best
        else:
            high = best
        trial = best + slope / curvature
        if not low <= trial <= high:
            trial = (low + high) / 2
        has_converged = abs(trial - best) < _TOLERANCE
        best = trial
        if has_converged:
            break
    for k in range(start, stop):
        table[SPIKE, k] *= (1 - best) / (1 - slab)
        table[WENDLAND, k] *= best / slab
        table[SEMICIRCLE, k] *= best / slab
    return best


@reduction
def _derivatives(table: Floats, start: int, stop: int, omega: float, slab: float, trial: float) -> tuple[float, float]:
    """The slope of the log marginal at 1 − π = `trial`, and its negated second derivative."""
    spike, w, s = table[SPIKE][start:stop], table[WENDLAND][start:stop], table[SEMICIRCLE][start:stop]
    slope = curvature = 0.0
    for k in range(spike.size):
        under_spike = spike[k] / (1 - slab)
        under_slab = (omega * w[k] + (1 - omega) * s[k]) / slab
        score = (under_slab - under_spike) / ((1 - trial) * under_spike + trial * under_slab)
        slope += score
        curvature += score * score
    return slope, curvature
