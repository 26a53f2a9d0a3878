"""BlockJS, the block James–Stein rule of Cai (1999).

Each block of L = ⌊ln n⌋ neighbouring coefficients, whose squares add up to S², is multiplied by (1 − λ·L·σ²/S²)₊.
"""

import math

from hpcws.core.arrays import Floats
from hpcws.core.jit import kernel
from hpcws.core.parts import BuiltIn, option
from hpcws.methods.decimated import RuleResult, decimated
from hpcws.methods.options import MadOptions, WaveletOptions
from hpcws.wavelets.scale import noise_scale

_LAMBDA = 4.50524  # the root of λ − ln λ = 3


class BlockJsOptions(MadOptions, WaveletOptions):
    """The options of BlockJS, whose default `j0` depends on the signal's length."""

    j0: int | None = option(
        None, "the coarsest level to shrink, 0 to 23; unset takes the first that is longer than a block", ge=0, le=23
    )

    @property
    def shortest(self) -> int:
        return 2 ** (self.j0 or 0) + 1


@decimated
def fit(coefficients: Floats, y: Floats, options: BlockJsOptions) -> RuleResult:
    sigma = noise_scale(coefficients, options.mad_levels, options.sigma)
    length = max(int(math.log(coefficients.size)), 1)
    j0 = length.bit_length() if options.j0 is None else options.j0
    _shrink_blocks(coefficients, j0, length, sigma)
    return sigma, (), {}


@kernel
def _shrink_blocks(coefficients: Floats, j0: int, length: int, sigma: float) -> None:
    """A level is periodic, so its last block takes what it lacks of its energy from the start of the level."""
    size = 1 << j0
    while size < coefficients.size:
        details = coefficients[size:]
        block = min(length, size)
        borrowed = _energy(details, 0, -size % block, sigma)
        for start in range(0, size, block):
            stop = min(start + block, size)
            energy = _energy(details, start, stop, sigma) + (borrowed if stop == size else 0.0)
            factor = 1 - _LAMBDA * block / max(energy, _LAMBDA * block)
            for k in range(start, stop):
                details[k] *= factor
        size *= 2


@kernel
def _energy(details: Floats, start: int, stop: int, sigma: float) -> float:
    """S²/σ² of the coefficients from `start` up to `stop`."""
    total = 0.0
    for k in range(start, stop):
        total += (details[k] / sigma) ** 2
    return total


PARTS = [BuiltIn("BlockJS", "James–Stein shrinkage of blocks of neighbours", fit, BlockJsOptions)]
