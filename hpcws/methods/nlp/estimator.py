"""The NLP fit and its options. Levels 0 to 2 are kept as they are."""

import math
from typing import Annotated, Self

import numpy as np
from annotated_types import Interval
from numpy.typing import ArrayLike

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError
from hpcws.core.parts import BuiltIn, Field, option
from hpcws.methods.decimated import RuleResult, decimated
from hpcws.methods.nlp.sample import FIRST_LEVEL, condense
from hpcws.methods.nlp.search import maximise, shrink
from hpcws.methods.options import MadOptions, WaveletOptions
from hpcws.wavelets.scale import noise_scale

_SIGNED = (0, 3)  # C1 and C4
_LOGGED = np.array([index not in _SIGNED for index in range(14)])


class NlpOptions(MadOptions, WaveletOptions):
    """The options of NLP."""

    hyperparameters: list[Annotated[float, Interval(ge=-1e60, le=1e60)]] | None = option(
        None, "C1 … C14 as a list of 14 numbers; unset fits them", min_length=14, max_length=14
    )

    def checked(self) -> Self:
        for index, value in enumerate(self.hyperparameters or ()):
            if value <= 0 and index not in _SIGNED:
                raise InputError(f"hyperparameters: C{index + 1} is {value:g}. All but C1 and C4 must be above 0.")
        return super().checked()

    @property
    def shortest(self) -> int:
        return 9  # only the levels from 3 on are shrunk


def to_search_space(hyperparameters: ArrayLike) -> Floats:
    """p, from C1 … C14."""
    p = np.array(hyperparameters, dtype=float)
    p[_LOGGED] = np.log(p[_LOGGED])
    return p


# The surface has several maxima, and neither start finds the best one alone.
_STARTS = (
    to_search_space((1, 1, 1, 1, 1, 1, 100, 1, 1, 0.1, 100, 1, 1, 0.1)),
    to_search_space((1, 0.5, 1, 5, 1, 1, 300, 0.6, 0.1, 1, 20, 0.6, 0.1, 1)),
)


@decimated
def fit(coefficients: Floats, y: Floats, options: NlpOptions) -> RuleResult:
    sigma = noise_scale(coefficients, options.pyramid(y.shape).finest(coefficients, options.mad_levels), options.sigma)
    z = np.abs(coefficients) / sigma
    levels = z.size.bit_length() - 1 - FIRST_LEVEL
    sample = condense(z, levels)
    given = options.hyperparameters
    starts = _STARTS if given is None else (to_search_space(given),)
    maxima = [maximise(start, sample, given is not None) for start in starts]
    p, value, converged = max(maxima, key=lambda maximum: maximum[1])

    shrink(p, z, sigma, coefficients)
    shrunk_count = z.size - (1 << FIRST_LEVEL)
    diagnostics = {
        "log_marginal": value - shrunk_count * math.log(sigma * math.sqrt(2 * math.pi)),
        "converged": converged,
        "hyperparameters": np.exp(p, out=p.copy(), where=_LOGGED),
    }
    warnings = () if converged else ("The search for the hyperparameters did not converge.",)
    return sigma, warnings, diagnostics


_FIELDS = {"log_marginal": Field("Log marginal"), "converged": Field("Converged"), "hyperparameters": Field("C", [14])}
PARTS = [BuiltIn("NLP", "mixture of nonlocal priors", fit, NlpOptions, fields=_FIELDS)]
