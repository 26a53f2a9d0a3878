"""The decorator that makes a method of a rule which shrinks each level by itself, given its σ.

It adds the choice of where σ comes from, and the undecimated transform.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, wraps
from itertools import pairwise
from typing import Any, Literal, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError
from hpcws.core.parts import Options, option
from hpcws.methods.decimated import RuleResult, decimated
from hpcws.methods.fit import Fit
from hpcws.methods.options import LevelOptions, SigmaOptions
from hpcws.wavelets.filters import basis_of
from hpcws.wavelets.scale import mad_sigma, scale_floor
from hpcws.wavelets.transform import forward, pad
from hpcws.wavelets.undecimated import forward_all_shifts, inverse_all_shifts

Bounds = NDArray[np.int64]
SigmaSource = Literal["finest", "details", "level"]
_SIGMA_SOURCES = 'where σ comes from: the "finest" level, all shrunk "details", or each "level" for itself'
_FIRST_LONG_LEVEL = 5  # the MAD of fewer than 32 coefficients tells more of the signal than of the noise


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

    def first_level(self, length: int) -> int:
        """The coarsest level that is shrunk in a signal of this length."""
        return self.j0

    def finest_sigma(self, coefficients: Floats, floor: float) -> float:
        return mad_sigma(coefficients[coefficients.size // 2 :], floor, self.sigma)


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


def has_sigma_from_short_levels(options: Options, length: int) -> bool:
    """Whether a method with these options takes σ from levels that cannot give it, in a signal of this length."""
    if not isinstance(options, LevelwiseOptions) or options.sigma is not None:
        return False
    return options.sigma_source == "level" and options.first_level(length) < _FIRST_LONG_LEVEL


SHORT_LEVELS = (
    f"σ comes from each level, but those below level {_FIRST_LONG_LEVEL} are too short to give it: their MAD measures "
    "the signal, and the estimate can be worse than no denoising. "
    f'Set j0 = {_FIRST_LONG_LEVEL} or more, or for white noise sigma_from = "finest".'
)


@dataclass(slots=True)
class Subbands:
    """Runs of coefficients, each of which is shrunk by itself: the levels of a transform, or one level at every shift.

    Subband k is values[bounds[k] : bounds[k + 1]], and its noise has the SD sigmas[k].
    """

    values: Floats
    bounds: Bounds
    sigmas: Floats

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
        sigma, levels = _levels(coefficients, options)
        return sigma, *rule(levels, y, options)(levels)

    def fit_undecimated(y: Floats, options: OptionsT) -> Fit:
        padded = pad(y)
        h, delay = basis_of(options.wavelet, options.phase)
        sigma, levels = _levels(forward(padded, h, delay), options)
        shrink = rule(levels, y, options)
        smooth, shifted_levels = forward_all_shifts(padded, h, levels.sigmas.size)
        for rows, level_sigma in zip(shifted_levels, levels.sigmas, strict=True):
            bounds = np.arange(0, rows.size + 1, rows.shape[1])
            shrink(Subbands(rows.reshape(-1), bounds, np.full(len(rows), level_sigma)))
        estimate = inverse_all_shifts(smooth, shifted_levels, h)
        return Fit(estimate[: y.size], sigma, *shrink(levels))

    @wraps(rule)
    def fit(y: Floats, options: OptionsT) -> Fit:
        return fit_undecimated(y, options) if options.undecimated else fit_decimated(y, options)

    return fit


def _levels(coefficients: Floats, options: LevelwiseOptions) -> tuple[float, Subbands]:
    """The finest level's σ, and the levels that are to be shrunk."""
    first = 1 << options.first_level(coefficients.size)
    bounds = _level_bounds(first, coefficients.size)
    levels = Subbands(coefficients[first:], bounds, np.empty(bounds.size - 1))
    floor = scale_floor(coefficients)
    source = options.sigma_source
    if source == "finest" or not levels.values.size:
        sigma = options.finest_sigma(coefficients, floor)
        levels.sigmas.fill(sigma)
    elif source == "details":
        sigma = mad_sigma(levels.values, floor, options.sigma)
        levels.sigmas.fill(sigma)
    else:
        levels.sigmas[:] = [mad_sigma(level, floor, options.sigma) for level in levels]
        sigma = float(levels.sigmas[-1])
    return sigma, levels


@cache
def _level_bounds(first: int, size: int) -> Bounds:
    """Where the levels begin and end, counted from coefficient `first` of `size`."""
    return (1 << np.arange(first.bit_length() - 1, size.bit_length())) - first
