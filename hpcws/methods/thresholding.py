"""The thresholding rules, applied to the detail coefficients from level j0 on as R's wavethresh applies them.

Univ is from Donoho and Johnstone (1994), SURE from Donoho and Johnstone (1995), FDR from Abramovich and Benjamini
(1996), and CV from Nason (1996). Thresholds by level are from Johnstone and Silverman (1997).
"""

import math
from collections.abc import Callable
from typing import Literal, Self

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError
from hpcws.core.jit import inline, kernel, reduction
from hpcws.core.parts import BuiltIn, Field, option
from hpcws.methods.decimated import RuleResult, decimated
from hpcws.methods.options import ByLevelOptions
from hpcws.wavelets.filters import low_pass
from hpcws.wavelets.scale import mad_sigma, scale_floor
from hpcws.wavelets.transform import forward, pad

_FDR_LEVEL = 0.05
_LEAST_REJECTED = 1.95  # no |d|/σ below it has a p-value within the FDR level
_GOLDEN = 0.61803399  # the golden ratio's inverse, to wavethresh's digits
_CV_TOLERANCE = 0.01  # the search ends when its bracket is this share of the sum of its inner points
_NO_REJECTION = ("FDR rejected no coefficient, so every detail was set to zero.",)


class ThresholdOptions(ByLevelOptions):
    """The options of Univ, SURE and FDR."""

    rule: Literal["soft", "hard"] = option("soft", '"soft" or "hard"')


class CvOptions(ThresholdOptions):
    """The options of CV, which refuses `by_level`."""

    by_level: bool = option(False, "false, since CV has one threshold for all levels")

    def checked(self) -> Self:
        if self.by_level:
            raise InputError(
                "CV cannot choose thresholds by level, since the halves that it compares lack the finest level. "
                "Use by_level with Univ, SURE, FDR or EBayes."
            )
        return super().checked()

    @property
    def shortest(self) -> int:
        return 2 ** (self.j0 + 1) + 1  # each half needs a level to shrink


@decimated
def fit_univ(coefficients: Floats, y: Floats, options: ThresholdOptions) -> RuleResult:
    return _threshold(coefficients, options, _universal)


@decimated
def fit_sure(coefficients: Floats, y: Floats, options: ThresholdOptions) -> RuleResult:
    def choose(details: Floats, sigma: float) -> float:
        return _least_stein_risk(_sorted_magnitudes(details), sigma, options.by_level)

    return _threshold(coefficients, options, choose)


@decimated
def fit_fdr(coefficients: Floats, y: Floats, options: ThresholdOptions) -> RuleResult:
    def choose(details: Floats, sigma: float) -> float:
        magnitudes = _sorted_magnitudes(details)
        threshold = _smallest_rejected(magnitudes, sigma)
        if options.by_level and threshold == magnitudes[0]:  # the level is all signal
            return 0.0
        return threshold

    return _threshold(coefficients, options, choose, finest_scale=True)


@decimated
def fit_cv(coefficients: Floats, y: Floats, options: ThresholdOptions) -> RuleResult:
    def choose(details: Floats, sigma: float) -> float:
        halves, targets = _folds(pad(y), low_pass(options.wavelet), 1 << options.j0)
        for_half_length = _golden_section(halves, targets, _universal(details, sigma), options.rule == "hard")
        return for_half_length / math.sqrt(1 - math.log(2) / math.log(coefficients.size))

    return _threshold(coefficients, options, choose)


def _threshold(
    coefficients: Floats,
    options: ThresholdOptions,
    choose: Callable[[Floats, float], float],
    finest_scale: bool = False,
) -> RuleResult:
    """Apply the threshold choose(details, σ) to all details at once, or to each level.

    σ is the MAD of those details, or with `finest_scale` that of the finest level among them.
    """
    size = coefficients.size
    floor = scale_floor(coefficients)
    if options.by_level:
        groups = [coefficients[1 << j : 2 << j] for j in range(options.j0, size.bit_length() - 1)]
    else:
        groups = [coefficients[1 << options.j0 :]]
    thresholds = []
    for details in groups:
        sample = details[-size // 2 :] if finest_scale else details
        sigma = mad_sigma(sample, floor, options.sigma)
        thresholds.append(choose(details, sigma))
        _apply(details, thresholds[-1], options.rule == "hard")
    diagnostics: dict[str, float | Floats] = {"threshold": thresholds[-1]}
    if options.by_level:
        diagnostics["thresholds"] = np.array(thresholds)
    warnings = _NO_REJECTION if min(thresholds) == math.inf else ()
    return sigma, warnings, diagnostics


def _universal(details: Floats, sigma: float) -> float:
    return sigma * math.sqrt(2 * math.log(details.size))


def _sorted_magnitudes(details: Floats) -> Floats:
    magnitudes = np.abs(details)
    magnitudes.sort()
    return magnitudes


@inline
def _thresholded(d: float, threshold: float, hard: bool) -> float:
    if hard:
        return d if abs(d) > threshold else 0.0
    return d - min(max(d, -threshold), threshold)


@kernel
def _apply(details: Floats, threshold: float, hard: bool) -> None:
    for k in range(details.size):
        details[k] = _thresholded(details[k], threshold, hard)


@kernel
def _least_stein_risk(magnitudes: Floats, sigma: float, try_zero: bool) -> float:
    """The sorted magnitude t that minimises Σ min(d², t²) − 2σ²·#{|d| ≤ t}.

    A short level needs t = 0 as a candidate, too: all of its magnitudes may be far above the noise.
    """
    best = 0.0
    least = 0.0 if try_zero else math.inf
    below = 0.0  # Σ d² over the magnitudes up to t
    for k in range(magnitudes.size):
        square = magnitudes[k] ** 2
        below += square
        risk = below + (magnitudes.size - 1 - k) * square - 2 * sigma**2 * (k + 1)
        if risk < least:
            best = magnitudes[k]
            least = risk
    return best


@kernel
def _smallest_rejected(magnitudes: Floats, sigma: float) -> float:
    """Benjamini–Hochberg on the two-sided p-values of sorted magnitudes; infinite if nothing is rejected."""
    count = magnitudes.size
    for k in range(count):
        z = magnitudes[k] / sigma
        # The first test saves most calls of erfc.
        if z > _LEAST_REJECTED and math.erfc(z / math.sqrt(2)) <= _FDR_LEVEL * (count - k) / count:
            return magnitudes[k]
    return math.inf


@kernel
def _folds(y: Floats, h: Floats, first: int) -> tuple[Floats, Floats]:
    """The coefficients from index `first` on of both halves of y, and of their targets: the other half, smoothed.

    The transform is orthogonal, so squared errors can be summed over these for every threshold.
    """
    half = y.size // 2
    count = half - first
    halves, targets = np.empty(2 * count), np.empty(2 * count)
    own, other = np.empty(half), np.empty(half)
    for fold in range(2):
        previous = y[1 - fold]
        for k in range(half):
            own[k] = y[2 * k + fold]
            current = y[2 * k + 1 - fold]
            other[k] = (previous + current) / 2
            previous = current
        own_coefficients, other_coefficients = forward(own, h), forward(other, h)
        for k in range(count):
            halves[fold * count + k] = own_coefficients[first + k]
            targets[fold * count + k] = other_coefficients[first + k]
    return halves, targets


@reduction
def _prediction_error(halves: Floats, targets: Floats, threshold: float, hard: bool) -> float:
    total = 0.0
    for k in range(halves.size):
        total += (_thresholded(halves[k], threshold, hard) - targets[k]) ** 2
    return total


@kernel
def _golden_section(halves: Floats, targets: Floats, upper: float, hard: bool) -> float:
    """The threshold from 0 to `upper` with the least prediction error, by wavethresh's golden-section search."""
    low = 0.0
    left = _GOLDEN * upper / 2
    right = upper / 2
    high = upper
    at_left = _prediction_error(halves, targets, left, hard)
    at_right = _prediction_error(halves, targets, right, hard)
    # On clean data the bracket closes on 0 and never becomes narrow relative to itself.
    while high - low > _CV_TOLERANCE * (left + right) and high > 1e-12 * upper:
        if at_right < at_left:
            low, left = left, right
            right = _GOLDEN * left + (1 - _GOLDEN) * high
            at_left = at_right
            at_right = _prediction_error(halves, targets, right, hard)
        else:
            high, right = right, left
            left = _GOLDEN * right + (1 - _GOLDEN) * low
            at_right = at_left
            at_left = _prediction_error(halves, targets, left, hard)
    return left if at_left < at_right else right


_FIELDS = {"threshold": Field("Threshold")}
PARTS = [
    BuiltIn("Univ", "universal threshold", fit_univ, ThresholdOptions, fields=_FIELDS),
    BuiltIn("FDR", "threshold by false discovery rate", fit_fdr, ThresholdOptions, fields=_FIELDS),
    BuiltIn("CV", "threshold by two-fold cross-validation", fit_cv, CvOptions, fields=_FIELDS),
    BuiltIn("SURE", "threshold by Stein's unbiased risk estimate", fit_sure, ThresholdOptions, fields=_FIELDS),
]
