"""The decorator that makes a method of a rule which shrinks each level by itself, given its σ.

It adds the choice of where σ comes from, and the undecimated transform.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import wraps
from itertools import pairwise
from typing import Any, Literal, Self, TypeVar

import numpy as np

from hpcws.core.arrays import Floats, Shape
from hpcws.core.errors import InputError
from hpcws.core.parts import Options, option
from hpcws.methods.decimated import RuleResult, decimated
from hpcws.methods.fit import Fit
from hpcws.methods.options import LevelOptions, SigmaOptions
from hpcws.wavelets.pyramid import Bounds
from hpcws.wavelets.scale import mad_sigma, scale_floor
from hpcws.wavelets.undecimated import forward_all_shifts, inverse_all_shifts

SigmaSource = Literal["finest", "details", "level"]
_SIGMA_SOURCES = 'where σ comes from: the "finest" level, all shrunk "details", or each "level" for itself'
_LEAST_FOR_SIGMA = 32  # the MAD of fewer coefficients tells more of the signal than of the noise


class LevelwiseOptions(SigmaOptions, LevelOptions):
    """The options that all of these methods have."""

    sigma_from: SigmaSource = option("finest", _SIGMA_SOURCES)
    factor: float = option(1.0, "what the threshold is multiplied by, 0.001 to 1000", ge=0.001, le=1000)
    undecimated: bool = option(False, "true for the mean over all circular shifts, in n log n time, or false")

    def checked(self) -> Self:
        if self.undecimated and self.shifts > 1:
            raise InputError("undecimated = true already takes every shift. Remove shifts.")
        return super().checked()

    @property
    def sigma_source(self) -> SigmaSource:
        return self.sigma_from

    def check_for_images(self) -> None:
        if self.undecimated:
            raise InputError("undecimated = true is for series alone. For images, use shifts, such as shifts = 4.")

    def finest_sigma(self, coefficients: Floats, shape: Shape, floor: float) -> float:
        return mad_sigma(self.pyramid(shape).finest(coefficients), floor, self.sigma)


class ByLevelOptions(LevelwiseOptions):
    """The options of a method with `by_level`, which also decides where σ comes from unless `sigma_from` does."""

    sigma_from: SigmaSource | None = option(None, f"{_SIGMA_SOURCES}; unset follows by_level")  # type: ignore[assignment]
    by_level: bool = option(False, "true to treat each level apart, or false")

    @property
    def sigma_source(self) -> SigmaSource:
        return self.sigma_from or ("level" if self.by_level else self.usual_sigma_source)

    @property
    def usual_sigma_source(self) -> SigmaSource:
        return "finest"


def has_sigma_from_short_levels(options: Options, shape: Shape) -> bool:
    """Whether a method with these options takes σ from levels that cannot give it, in a signal of this shape."""
    if not isinstance(options, LevelwiseOptions) or options.sigma is not None or options.sigma_source != "level":
        return False
    return bool(np.any(np.diff(options.pyramid(shape).bounds) < _LEAST_FOR_SIGMA))


SHORT_LEVELS = (
    f"σ comes from each level, but those of under {_LEAST_FOR_SIGMA} coefficients are too short to give it: their MAD "
    "measures the signal, and the estimate can be worse than no denoising. "
    'Set j0 = 5 or more (3 for an image), or for white noise sigma_from = "finest".'
)


@dataclass(slots=True)
class Subbands:
    """Runs of coefficients, each of which is shrunk by itself: those of a transform, or one level at every shift.

    Subband k is values[bounds[k] : bounds[k + 1]], and its noise has the SD sigmas[k].
    """

    values: Floats
    bounds: Bounds
    sigmas: Floats

    @property
    def details(self) -> Floats:
        """The coefficients of all the subbands."""
        return self.values[self.bounds.item(0) :]

    def __iter__(self) -> Iterator[Floats]:
        return (self.values[start:stop] for start, stop in pairwise(self.bounds.tolist()))


OptionsT = TypeVar("OptionsT", bound=LevelwiseOptions)
Findings = tuple[tuple[str, ...], Mapping[str, Any]]  # a Fit's warnings and diagnostics
Shrinker = Callable[[Subbands], Findings]  # shrinks the subbands in place


def levelwise(rule: Callable[[Subbands, Floats, OptionsT], Shrinker]) -> Callable[[Floats, OptionsT], Fit]:
    """The method that shrinks with rule(levels, y, options), where `levels` are those of y from j0 on.

    On the undecimated transform, σ and the shrinker come from the signal as it stands, and serve all of its shifts.
    """

    @decimated
    def fit_decimated(coefficients: Floats, y: Floats, options: OptionsT) -> RuleResult:
        sigma, levels = _levels(coefficients, y.shape, options)
        return sigma, *rule(levels, y, options)(levels)

    def fit_undecimated(y: Floats, options: OptionsT) -> Fit:
        pyramid = options.pyramid(y.shape)
        basis = options.basis(y.shape)
        padded = pyramid.pad(y)
        sigma, levels = _levels(pyramid.forward(padded, basis), y.shape, options)
        shrink = rule(levels, y, options)
        smooth, shifted_levels = forward_all_shifts(padded, basis.h, pyramid.levels)
        for rows, level_sigma in zip(shifted_levels, levels.sigmas, strict=True):
            bounds = np.arange(0, rows.size + 1, rows.shape[1])
            shrink(Subbands(rows.reshape(-1), bounds, np.full(len(rows), level_sigma)))
        estimate = inverse_all_shifts(smooth, shifted_levels, basis.h)
        return Fit(estimate[: y.size], sigma, *shrink(levels))

    @wraps(rule)
    def fit(y: Floats, options: OptionsT) -> Fit:
        return fit_undecimated(y, options) if options.undecimated else fit_decimated(y, options)

    return fit


def _levels(coefficients: Floats, shape: Shape, options: LevelwiseOptions) -> tuple[float, Subbands]:
    """The σ of the finest subband, and the subbands that are to be shrunk."""
    bounds = options.pyramid(shape).bounds
    levels = Subbands(coefficients, bounds, np.empty(bounds.size - 1))
    floor = scale_floor(coefficients)
    source = options.sigma_source
    if source == "finest" or not levels.sigmas.size:
        sigma = options.finest_sigma(coefficients, shape, floor)
        levels.sigmas.fill(sigma)
    elif source == "details":
        sigma = mad_sigma(levels.details, floor, options.sigma)
        levels.sigmas.fill(sigma)
    else:
        levels.sigmas[:] = [mad_sigma(level, floor, options.sigma) for level in levels]
        sigma = float(levels.sigmas[-1])
    return sigma, levels
