"""The options by which a user tells TI-EB about the noise."""

from dataclasses import replace
from typing import TYPE_CHECKING, Literal, Self

from hpcws.core.arrays import Floats
from hpcws.core.parts import option
from hpcws.methods.options import SigmaOptions

SHORTEST_SAMPLE = 32  # the fewest values that show a spectrum

if TYPE_CHECKING:
    NoiseSample = Floats | bool  # as the method sees it
else:
    NoiseSample = bool


class TiEbOptions(SigmaOptions):
    """The options of TI-EB. A campaign, or hpcws.denoise, puts the sample itself in place of `noise_sample = True`."""

    noise: Literal["white", "coloured", "colored", "varying", "poisson"] = option(
        "white", 'the kind of noise: "white", "coloured", "varying" or "poisson"'
    )
    noise_sample: NoiseSample = option(
        False, "a stretch of noise alone, which shows its spectrum; in a job true or false"
    )
    outliers: Literal["remove", "keep"] = option("remove", 'whether to "remove" or "keep" samples that stand out alone')

    def checked(self) -> Self:
        return replace(self, noise="coloured") if self.noise == "colored" else self

    @property
    def sample(self) -> Floats | None:
        return None if isinstance(self.noise_sample, bool) else self.noise_sample

    @property
    def shortest(self) -> int:
        return 2 if self.noise == "white" and self.noise_sample is False else SHORTEST_SAMPLE
