"""The options of the built-in methods. A description says what to give: errors and `hpcws list` both print it."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from hpcws.core.errors import match_name
from hpcws.core.schema import Settings
from hpcws.wavelets.filters import wavelet_names

Sigma = Annotated[
    float | None, Field(ge=1e-150, le=1e150, description="a known noise standard deviation above 0; unset estimates it")
]
MadLevels = Annotated[int, Field(ge=1, le=24, description="how many of the finest levels estimate σ, 1 to 24")]
Quadrature = Annotated[
    Literal["auto"] | Annotated[int, Field(ge=2, le=2000)],
    Field(description='"auto" (accurate) or the nodes of the paper\'s fixed rule, 2 to 2000'),
]


class Options(Settings):
    @property
    def shortest(self) -> int:
        """The least length of signal that the method can fit with these options."""
        return 2


class WaveletOptions(Options):
    wavelet: str = Field("db10", description="an orthogonal wavelet: haar, dbN, symN or coifN")

    @field_validator("wavelet")
    @classmethod
    def _known_wavelet(cls, name: str) -> str:
        return match_name(name, wavelet_names(), "wavelet")


class LevelOptions(WaveletOptions):
    j0: int = Field(0, ge=0, le=23, description="the coarsest level to shrink, 0 to 23")

    @property
    def shortest(self) -> int:
        return 2**self.j0 + 1


class CvOptions(LevelOptions):
    @property
    def shortest(self) -> int:
        return 2 ** (self.j0 + 1) + 1  # each half needs a level to shrink


class WsOptions(LevelOptions):
    gamma: float = Field(2.4, gt=0, le=100, description="the sparsity exponent γ, above 0 and up to 100")
    ell: float = Field(2.0, ge=1, le=1000, description="the spike offset ℓ, 1 to 1000")
    kappa: float = Field(0.99, gt=0, le=1, description="the quantile of |d| that sets β, above 0 and up to 1")
    quantile_type: Literal[7, 8] = Field(8, description="the Hyndman–Fan quantile type, 7 or 8")
    mad_levels: MadLevels = 1
    sigma: Sigma = None
    omega: Literal["adaptive", "constant"] | Annotated[float, Field(ge=0, le=1)] = Field(
        "adaptive", description='the Wendland weight: "adaptive", "constant" or a number from 0 to 1'
    )
    quadrature: Quadrature = "auto"


class BamsOptions(LevelOptions):
    @property
    def shortest(self) -> int:
        return max(super().shortest, 5)  # the finest level needs quartiles


class TiEbOptions(Options):
    sigma: Sigma = None


NLP_SIGNED = (0, 3)  # C1 and C4


class NlpOptions(WaveletOptions):
    mad_levels: MadLevels = 1
    sigma: Sigma = None
    hyperparameters: list[Annotated[float, Field(ge=-1e60, le=1e60)]] | None = Field(
        None, min_length=14, max_length=14, description="C1 … C14 as a list of 14 numbers; unset fits them"
    )

    @field_validator("hyperparameters")
    @classmethod
    def _positive(cls, values: list[float] | None) -> list[float] | None:
        for index, value in enumerate(values or ()):
            if value <= 0 and index not in NLP_SIGNED:
                raise ValueError(f"hyperparameters: C{index + 1} is {value:g}. All but C1 and C4 must be above 0.")
        return values

    @property
    def shortest(self) -> int:
        return 9  # only the levels from 3 on are shrunk
