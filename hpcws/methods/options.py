"""The options that several built-in methods share."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Literal, Self

from annotated_types import Interval

from hpcws.core.arrays import Shape, level_count
from hpcws.core.errors import InputError
from hpcws.core.parts import Options, option
from hpcws.wavelets.filters import Basis, Phase, basis_of, wavelet_name
from hpcws.wavelets.pyramid import Pyramid, pyramid_of

if TYPE_CHECKING:
    Sigma = float | None  # as a method sees it
else:
    Sigma = Annotated[float, Interval(ge=1e-150, le=1e150)] | Literal["true"] | None


class SigmaOptions(Options):
    """The option of a known σ. A campaign puts the cell's own σ in place of "true" before each fit."""

    sigma: Sigma = option(None, 'a known noise standard deviation above 0, or in a job "true"; unset estimates it')


class MadOptions(SigmaOptions):
    """The options of a method that estimates σ from the median absolute deviation (MAD) of the finest levels."""

    mad_levels: int = option(1, "how many of the finest levels estimate σ, 1 to 24", ge=1, le=24)


class WaveletOptions(Options):
    """The options of a method on the decimated transform."""

    wavelet: str = option("db10", "an orthogonal wavelet: haar, dbN, symN or coifN")
    phase: Phase | None = option(
        None, '"wavethresh" or "pywavelets"; unset is the first for series, the other for images'
    )
    shifts: int = option(1, "how many circular shifts to average over (cycle spinning), 1 or more", ge=1)

    def checked(self) -> Self:
        return replace(self, wavelet=wavelet_name(self.wavelet))

    def first_level(self, shape: Shape) -> int:
        """The coarsest level that may be shrunk in a signal of this shape."""
        return 0

    def basis(self, shape: Shape) -> Basis:
        """By default in the phase in which the field has published: R's for series, and Python's for images."""
        return basis_of(self.wavelet, self.phase or ("wavethresh" if len(shape) == 1 else "pywavelets"))

    def pyramid(self, shape: Shape) -> Pyramid:
        return pyramid_of(shape, self.first_level(shape))


class LevelOptions(WaveletOptions):
    """The options of a method that leaves the levels below `j0` as they are."""

    j0: int = option(0, "the coarsest level to shrink, 0 to 23", ge=0, le=23)
    levels: int | None = option(None, "in place of j0, how many of the finest levels to shrink, 1 to 24", ge=1, le=24)

    def checked(self) -> Self:
        if self.j0 and self.levels:
            raise InputError("j0 and levels each say which levels are shrunk. Keep one of them.")
        return super().checked()

    def first_level(self, shape: Shape) -> int:
        return self.j0 if self.levels is None else max(level_count(shape) - self.levels, 0)

    @property
    def shortest(self) -> int:
        return 2**self.j0 + 1
