"""The options that several built-in methods share."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Literal, Self

from annotated_types import Interval

from hpcws.core.parts import Options, option
from hpcws.wavelets.filters import Phase, wavelet_name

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
    phase: Phase = option("wavethresh", 'whose transform to follow: "wavethresh" or "pywavelets"')
    shifts: int = option(1, "how many circular shifts to average over (cycle spinning), 1 or more", ge=1)

    def checked(self) -> Self:
        return replace(self, wavelet=wavelet_name(self.wavelet))


class LevelOptions(WaveletOptions):
    """The options of a method that leaves the levels below `j0` as they are."""

    j0: int = option(0, "the coarsest level to shrink, 0 to 23", ge=0, le=23)

    @property
    def shortest(self) -> int:
        return 2**self.j0 + 1
