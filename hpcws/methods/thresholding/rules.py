"""The thresholding methods, which work on the detail coefficients from level j0 on.

Univ, SURE, FDR and CV are as R's wavethresh applies them. Univ and VisuShrink are from Donoho and Johnstone (1994),
SURE and SureShrink from Donoho and Johnstone (1995), FDR from Abramovich and Benjamini (1996), and BayesShrink from
Chang, Yu and Vetterli (2000). `by_level` is from Johnstone and Silverman (1997).
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Literal, Self

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError
from hpcws.core.parts import ANY_SHAPE, BuiltIn, Field, option
from hpcws.methods.levelwise import (
    ByLevelOptions,
    Findings,
    LevelwiseOptions,
    Shrinker,
    SigmaSource,
    Subbands,
    levelwise,
)
from hpcws.methods.thresholding import thresholds
from hpcws.methods.thresholding.cross_validation import cross_validated
from hpcws.methods.thresholding.cutting import cut
from hpcws.wavelets.transform import pad

_NO_REJECTION = ("FDR rejected no coefficient, so every detail was set to zero.",)

Chooser = Callable[[Subbands], Floats]  # gives a threshold for each subband


class ThresholdOptions(LevelwiseOptions):
    """The options of VisuShrink, SureShrink and BayesShrink."""

    rule: Literal["soft", "hard"] = option("soft", '"soft" or "hard"')


class FdrOptions(ByLevelOptions, ThresholdOptions):
    """The options of FDR."""


class UnivOptions(FdrOptions):
    """The options of Univ and SURE."""

    @property
    def usual_sigma_source(self) -> SigmaSource:
        return "details"


class CvOptions(UnivOptions):
    """The options of CV, which treats no level apart."""

    by_level: bool = option(False, "false, since CV has one threshold for all levels")

    def checked(self) -> Self:
        if self.by_level or self.sigma_from == "level":
            asked = "by_level" if self.by_level else 'sigma_from = "level"'
            raise InputError(
                "CV cannot choose thresholds by level, since the halves that it compares lack the finest level. "
                f"Use {asked} with Univ, SURE, FDR or EBayes."
            )
        if self.levels == 1:
            raise InputError("CV needs levels = 2 or more, since the halves that it compares lack the finest level.")
        return super().checked()

    @property
    def shortest(self) -> int:
        return 2 ** (self.j0 + 1) + 1  # each half needs a level to shrink


@levelwise
def fit_univ(levels: Subbands, y: Floats, options: UnivOptions) -> Shrinker:
    return _shrinker(levels, thresholds.universal, options)


@levelwise
def fit_sure(levels: Subbands, y: Floats, options: UnivOptions) -> Shrinker:
    return _shrinker(levels, partial(thresholds.least_stein_risk, try_zero=options.by_level), options)


@levelwise
def fit_fdr(levels: Subbands, y: Floats, options: FdrOptions) -> Shrinker:
    shrink = _shrinker(levels, partial(thresholds.false_discovery_rate, spare_all_signal=options.by_level), options)

    def shrink_and_warn(bands: Subbands) -> Findings:
        _, diagnostics = shrink(bands)
        least = diagnostics["thresholds"].min() if options.by_level else diagnostics["threshold"]
        return _NO_REJECTION if least == math.inf else (), diagnostics

    return shrink_and_warn


@levelwise
def fit_cv(levels: Subbands, y: Floats, options: CvOptions) -> Shrinker:
    upper = thresholds.universal_threshold(levels.sigmas.item(-1), levels.details.size)
    basis = options.basis(y.shape)
    return _with_one_threshold(
        levels, cross_validated(pad(y), basis, options.first_level(y.shape), upper, options.rule == "hard"), options
    )


@levelwise
def fit_visushrink(levels: Subbands, y: Floats, options: ThresholdOptions) -> Shrinker:
    threshold = thresholds.universal_threshold(levels.sigmas.item(-1), options.pyramid(y.shape).size)
    return _with_one_threshold(levels, threshold, options)


@levelwise
def fit_sureshrink(levels: Subbands, y: Floats, options: ThresholdOptions) -> Shrinker:
    return _by_level(thresholds.hybrid, options)


@levelwise
def fit_bayesshrink(levels: Subbands, y: Floats, options: ThresholdOptions) -> Shrinker:
    return _by_level(thresholds.bayes, options)


def _shrinker(levels: Subbands, choose: Chooser, options: FdrOptions) -> Shrinker:
    """Chooses a threshold for each level, or one for all of them."""
    if options.by_level:
        return _by_level(choose, options)
    details = levels.details
    if options.sigma_source == "level":  # put all levels on the scale of the finest
        details = details * np.repeat(levels.sigmas[-1] / levels.sigmas, np.diff(levels.bounds))
    as_one = Subbands(details, np.array([0, details.size]), levels.sigmas[-1:])
    return _with_one_threshold(levels, choose(as_one).item(), options)


def _by_level(choose: Chooser, options: ThresholdOptions) -> Shrinker:
    def shrink(bands: Subbands) -> Findings:
        chosen = options.factor * choose(bands)
        cut(bands.values, bands.bounds, chosen, options.rule == "hard")
        return (), {"threshold": chosen.item(-1), "thresholds": chosen}

    return shrink


def _with_one_threshold(levels: Subbands, of_finest: float, options: ThresholdOptions) -> Shrinker:
    """Applies the finest level's threshold to all subbands, in proportion to their σ."""
    threshold = options.factor * of_finest
    finest_sigma = levels.sigmas.item(-1)

    def shrink(bands: Subbands) -> Findings:
        cut(bands.values, bands.bounds, threshold * (bands.sigmas / finest_sigma), options.rule == "hard")
        return (), {"threshold": threshold}

    return shrink


_method = partial(BuiltIn, fields={"threshold": Field("Threshold")}, dimensions=ANY_SHAPE)
PARTS = [
    _method("Univ", "universal threshold, with σ from all details", fit_univ, UnivOptions),
    _method("FDR", "threshold by false discovery rate", fit_fdr, FdrOptions),
    _method("CV", "threshold by two-fold cross-validation", fit_cv, CvOptions, dimensions=(1,)),
    _method("SURE", "one threshold by Stein's unbiased risk estimate", fit_sure, UnivOptions),
    _method("VisuShrink", "Donoho and Johnstone's universal threshold", fit_visushrink, ThresholdOptions),
    _method("SureShrink", "Donoho and Johnstone's hybrid threshold for each level", fit_sureshrink, ThresholdOptions),
    _method("BayesShrink", "Chang, Yu and Vetterli's threshold for each level", fit_bayesshrink, ThresholdOptions),
]
