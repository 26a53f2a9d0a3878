"""What went wrong in the fit of a method that takes its noise for white and its record for periodic.

One quick pass over the record clears nearly every sound fit, and only a suspicion is looked into.
"""

import math

import numpy as np

from hpcws.core import vecmath
from hpcws.core.arrays import Floats
from hpcws.core.jit import reduction
from hpcws.core.kernels.families import Family
from hpcws.methods.checks import messages
from hpcws.methods.checks.stretches import SHORTEST, SINGLE_ROUNDING, stretches_of
from hpcws.methods.checks.whiteness import FIRST_BIN, RESPONSE, WIDTH, WINDOW, survey
from hpcws.methods.fit import Fit

_RESOLVED = 2e-13  # twice the floor that the methods put under σ, relative to their largest coefficient
_TOO_MUCH = 3.0  # noise variances; a fit that takes out more is at least twice as far from the signal as the record
_HOP = WIDTH // 2


def _probes() -> Floats:
    """Filters of unit gain for white noise: a sine and a cosine in two pass-band bins, and the Nyquist frequency."""
    waves = [(4, np.cos), (4, np.sin), (10, np.cos), (10, np.sin), (WIDTH // 2, np.cos)]
    phase = 2 * np.pi * np.arange(WIDTH) / WIDTH
    return np.array([WINDOW * wave(k * phase) / math.sqrt(RESPONSE[k - FIRST_BIN]) for k, wave in waves])


_PROBES = _probes()


def warnings_after(y: Floats, fit: Fit, sigma_is_known: bool) -> list[str]:
    """The warnings to add to the fit's own."""
    mean, removed, straight = _glance(y, fit.estimate)
    found = []
    if abs(mean) * math.sqrt(2 * y.size) * _RESOLVED > fit.sigma and 0 < 1000 * np.ptp(y) < abs(mean):
        return [messages.huge_offset(mean)]
    if not sigma_is_known:
        if straight >= SHORTEST // 2:
            found = _collapse(y, fit.sigma)
        if not found and _nyquist_dip(y, _PROBES) > 0.9 + 12 / math.sqrt(y.size):
            seen = survey(y)
            found = [messages.stop_band(seen.cutoff)] if seen and seen.cutoff else []
    if removed > 1.3 * fit.sigma**2:
        found += _wrapped_ends(y, fit)
        if removed > _TOO_MUCH * fit.sigma**2 and not (found or fit.warnings or _is_rounding(removed, y)):
            found = [messages.too_much_removed(math.sqrt(removed) / fit.sigma)]
    elif removed < 0.05 * fit.sigma**2 and not found and _jump_at_ends(y) > 100 * fit.sigma:
        found = [] if _is_rounding(fit.sigma**2 / 100, y) else [messages.BLOCKED_BY_ENDS]
    return found


def _is_rounding(variance: float, y: Floats) -> bool:
    return bool(math.sqrt(variance) < 1e-9 * np.abs(y).max())


def _collapse(y: Floats, sigma: float) -> list[str]:
    stretches = stretches_of(y)
    live = stretches.of(y)
    # The third differences of white noise have 20 times its variance.
    typical = np.median(np.abs(np.diff(live, 3))) / (0.6745 * math.sqrt(20)) if live.size >= 2 * SHORTEST else 0.0
    if stretches.is_coarse(typical) and sigma < 0.75 * stretches.quantum / math.sqrt(12):
        return [messages.coarse(stretches.quantum)]
    if stretches.idle is None or (share := float(stretches.idle.mean())) < 0.1 or y.min() == y.max():
        return []
    return [messages.idle(share)] if sigma < 0.8 * typical or (share > 0.5 and not typical) else []


def _jump_at_ends(y: Floats) -> float:
    """The transform joins the record's start to its end, or to the end of the mirrored tail that pads it."""
    padding = (1 << (y.size - 1).bit_length()) - y.size
    return float(abs(y[0] - y[-max(padding, 1)]))


def _wrapped_ends(y: Floats, fit: Fit) -> list[str]:
    if y.size < 2 * SHORTEST or _jump_at_ends(y) < 10 * fit.sigma:
        return []
    reach = y.size // 16
    squares = (y - fit.estimate) ** 2
    inside = max(squares[reach:-reach].mean(), fit.sigma**2)
    excess = squares[:reach].sum() + squares[-reach:].sum() - 2 * reach * inside
    if excess < 0.4 * y.size * inside or _is_rounding(excess, y):
        return []
    return [messages.wrapped_ends(math.sqrt(max(squares[:reach].max(), squares[-reach:].max())))]


@reduction
def _glance(y: Floats, estimate: Floats) -> tuple[float, float, int]:
    """The record's mean, the residuals' mean square, and the number of samples in line with their neighbours."""
    total = removed = 0.0
    for i in range(y.size):
        total += y[i]
        removed += (y[i] - estimate[i]) * (y[i] - estimate[i])
    straight, middle, after = 0, y[1:], y[2:]
    for i in range(y.size - 2):
        straight += abs(y[i] - 2 * middle[i] + after[i]) <= SINGLE_ROUNDING * abs(middle[i])
    return total / y.size, removed / y.size, straight


@reduction
def _nyquist_dip(y: Floats, probes: Floats) -> float:
    """The log of how much weaker the record is at the Nyquist frequency than in the louder of two lower bands."""
    count = (y.size - 1 - WIDTH) // _HOP + 1
    low = high = top = 0.0
    for block in range(count):
        before, after = y[block * _HOP :], y[block * _HOP + 1 :]
        a = b = c = d = e = 0.0
        for i in range(probes.shape[1]):
            step = after[i] - before[i]
            a += probes[0, i] * step
            b += probes[1, i] * step
            c += probes[2, i] * step
            d += probes[3, i] * step
            e += probes[4, i] * step
        low += vecmath.log(a * a + b * b)
        high += vecmath.log(c * c + d * d)
        top += vecmath.log(e * e)
    # The log of one real coefficient's energy falls short of that of a complex one by ln 2, on average.
    return (max(low, high) - top) / count - math.log(2.0) if count > 0 else 0.0


def _exercise() -> None:
    y = np.sin(np.arange(64.0) ** 2)
    warnings_after(y, Fit(y.copy(), 1.0), False)


CHECKS = Family("checks", _exercise)
