"""The checks after the fit of a method that takes its noise for white and its record for periodic.

One quick pass over the record clears nearly every sound fit. The slower tests run only where that pass finds a sign
of trouble.
"""

import math

import numpy as np

from hpcws.core import vecmath
from hpcws.core.arrays import Floats
from hpcws.core.jit import reduction
from hpcws.core.kernels.families import Family
from hpcws.methods.checks import messages
from hpcws.methods.checks.stretches import SHORTEST_STRETCH, SINGLE_ROUNDING, stretches_of
from hpcws.methods.checks.whiteness import FIRST_BIN, RESPONSE, WIDTH, WINDOW, survey
from hpcws.methods.fit import Fit
from hpcws.wavelets.scale import NORMAL_MAD

_RESOLVED = 2e-13  # twice the floor that the methods put under σ, relative to their largest coefficient
_ROUNDING = 1e-9  # of the record's peak: a smaller error is not worth a warning
# Bounds on what a fit removes, the mean square of its residuals, in units of σ². A sound fit removes about 1.
_TOO_LITTLE = 0.05
_SUSPICIOUS = 1.3
_TOO_MUCH = 3.0  # a fit that removes more is at least twice as far from the signal as the record is
# Jumps between the record's ends, in units of σ.
_SPOILING_JUMP = 10  # may spoil the estimate near the ends
_BLOCKING_JUMP = 100  # may keep a method from removing anything
_HOP = WIDTH // 2


def _probes() -> Floats:
    """Filters of unit gain for white noise: a sine and a cosine in two pass-band bins, and the Nyquist frequency."""
    waves = [(4, np.cos), (4, np.sin), (10, np.cos), (10, np.sin), (WIDTH // 2, np.cos)]
    phase = 2 * np.pi * np.arange(WIDTH) / WIDTH
    return np.array([WINDOW * wave(k * phase) / math.sqrt(RESPONSE[k - FIRST_BIN]) for k, wave in waves])


_PROBES = _probes()


def warnings_after(y: Floats, fit: Fit, sigma_is_known: bool) -> list[str]:
    """The warnings to add to the fit's own."""
    mean, removed, straight_count = _quick_pass(y, fit.estimate)
    if _has_huge_offset(y, mean, fit.sigma):
        return [messages.huge_offset(mean)]
    warnings = [] if sigma_is_known else _sigma_warnings(y, fit.sigma, straight_count)
    variance = fit.sigma**2
    if removed > _SUSPICIOUS * variance:
        warnings += _wrapped_ends(y, fit)
        if removed > _TOO_MUCH * variance and not (warnings or fit.warnings or _is_rounding(removed, y)):
            warnings.append(messages.too_much_removed(math.sqrt(removed) / fit.sigma))
    elif removed < _TOO_LITTLE * variance and not warnings and _is_blocked_by_ends(y, fit.sigma):
        warnings.append(messages.BLOCKED_BY_ENDS)
    return warnings


def _has_huge_offset(y: Floats, mean: float, sigma: float) -> bool:
    """Whether the mean is so large that σ sits on the floor that the scaling coefficient puts under it."""
    return bool(abs(mean) * math.sqrt(2 * y.size) * _RESOLVED > sigma and 0 < 1000 * np.ptp(y) < abs(mean))


def _sigma_warnings(y: Floats, sigma: float, straight_count: int) -> list[str]:
    """The reason, if one is found, why the estimated σ is too low."""
    if straight_count >= SHORTEST_STRETCH // 2:
        warnings = _collapsed_sigma(y, sigma)
        if warnings:
            return warnings
    dip_by_chance = 0.9 + 12 / math.sqrt(y.size)
    if _nyquist_dip(y, _PROBES) > dip_by_chance:
        noise_survey = survey(y)
        if noise_survey and noise_survey.cutoff:
            return [messages.stop_band(noise_survey.cutoff)]
    return []


def _is_rounding(variance: float, y: Floats) -> bool:
    return bool(math.sqrt(variance) < _ROUNDING * np.abs(y).max())


def _collapsed_sigma(y: Floats, sigma: float) -> list[str]:
    """A warning if coarse rounding, or stretches without noise, have pulled σ down."""
    stretches = stretches_of(y)
    noisy_scale = _difference_scale(stretches.of(y))
    if stretches.is_coarse(noisy_scale) and sigma < 0.75 * stretches.quantum / math.sqrt(12):
        return [messages.coarse(stretches.quantum)]
    if stretches.straight is None or y.min() == y.max():
        return []
    share = float(stretches.straight.mean())
    if share < 0.1:
        return []
    if sigma < 0.8 * noisy_scale or (share > 0.5 and not noisy_scale):
        return [messages.straight_stretches(share)]
    return []


def _difference_scale(y: Floats) -> float:
    """The noise's scale from the third differences, which have 20 times its variance; 0 if y is too short."""
    if y.size < 2 * SHORTEST_STRETCH:
        return 0.0
    return float(np.median(np.abs(np.diff(y, 3))) / (NORMAL_MAD * math.sqrt(20)))


def _jump_at_ends(y: Floats) -> float:
    """The transform joins the record's start to its end, or to the end of the mirrored tail that pads it."""
    padding = (1 << (y.size - 1).bit_length()) - y.size
    return float(abs(y[0] - y[-max(padding, 1)]))


def _is_blocked_by_ends(y: Floats, sigma: float) -> bool:
    return _jump_at_ends(y) > _BLOCKING_JUMP * sigma and not _is_rounding(sigma**2 / 100, y)


def _wrapped_ends(y: Floats, fit: Fit) -> list[str]:
    """A warning if the record's ends differ, and the residuals near them are far larger than those inside."""
    if y.size < 2 * SHORTEST_STRETCH or _jump_at_ends(y) < _SPOILING_JUMP * fit.sigma:
        return []
    reach = y.size // 16
    squares = (y - fit.estimate) ** 2
    head, tail = squares[:reach], squares[-reach:]
    inside = max(squares[reach:-reach].mean(), fit.sigma**2)
    excess = head.sum() + tail.sum() - 2 * reach * inside
    if excess < 0.4 * y.size * inside or _is_rounding(excess, y):
        return []
    return [messages.wrapped_ends(math.sqrt(max(head.max(), tail.max())))]


@reduction
def _quick_pass(y: Floats, estimate: Floats) -> tuple[float, float, int]:
    """The record's mean, the residuals' mean square, and the number of samples in line with their neighbours."""
    total = removed = 0.0
    for i in range(y.size):
        total += y[i]
        removed += (y[i] - estimate[i]) * (y[i] - estimate[i])
    straight = 0
    middle, after = y[1:], y[2:]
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
        low_cos = low_sin = high_cos = high_sin = nyquist = 0.0
        for i in range(probes.shape[1]):
            step = after[i] - before[i]
            low_cos += probes[0, i] * step
            low_sin += probes[1, i] * step
            high_cos += probes[2, i] * step
            high_sin += probes[3, i] * step
            nyquist += probes[4, i] * step
        low += vecmath.log(low_cos * low_cos + low_sin * low_sin)
        high += vecmath.log(high_cos * high_cos + high_sin * high_sin)
        top += vecmath.log(nyquist * nyquist)
    # The log of one real coefficient's energy falls short of that of a complex one by ln 2, on average.
    return (max(low, high) - top) / count - math.log(2.0) if count > 0 else 0.0


def _exercise() -> None:
    y = np.sin(np.arange(64.0) ** 2)
    warnings_after(y, Fit(y.copy(), 1.0), sigma_is_known=False)


CHECKS = Family("checks", _exercise)
