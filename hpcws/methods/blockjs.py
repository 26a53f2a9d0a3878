"""BlockJS, the block James–Stein rule of Cai (1999).

Each block of L = ⌊ln n⌋ neighbouring coefficients, whose squares add up to S², is multiplied by (1 − λ·L·σ²/S²)₊.
"""

import math

import numpy as np

from hpcws.core.arrays import Floats, Shape
from hpcws.core.jit import kernel
from hpcws.core.parts import BuiltIn, option
from hpcws.methods.levelwise import Findings, LevelwiseOptions, Shrinker, Subbands, levelwise
from hpcws.methods.options import MadOptions
from hpcws.wavelets.pyramid import Bounds
from hpcws.wavelets.scale import noise_scale
from hpcws.wavelets.transform import padded_length

_LAMBDA = 4.50524  # the root of λ − ln λ = 3


class BlockJsOptions(MadOptions, LevelwiseOptions):
    """The options of BlockJS, whose default `j0` depends on the signal's length."""

    j0: int | None = option(  # type: ignore[assignment]
        None, "the coarsest level to shrink, 0 to 23; unset takes the first that is longer than a block", ge=0, le=23
    )

    @property
    def shortest(self) -> int:
        return 2 ** (self.j0 or 0) + 1

    def first_level(self, shape: Shape) -> int:
        if self.j0 is None and self.levels is None:
            return _block_length(shape[0]).bit_length()
        return super().first_level(shape)

    def finest_sigma(self, coefficients: Floats, shape: Shape, floor: float) -> float:
        return noise_scale(coefficients, self.pyramid(shape).finest(coefficients, self.mad_levels), self.sigma)


def _block_length(signal_length: int) -> int:
    return max(int(math.log(padded_length(signal_length))), 1)


@levelwise
def fit(levels: Subbands, y: Floats, options: BlockJsOptions) -> Shrinker:
    shrink_blocks = _shrink_sliding_blocks if options.undecimated else _shrink_blocks

    def shrink(bands: Subbands) -> Findings:
        shrink_blocks(bands.values, bands.bounds, bands.sigmas, _block_length(y.size), options.factor**2 * _LAMBDA)
        return (), {}

    return shrink


@kernel
def _shrink_blocks(values: Floats, bounds: Bounds, sigmas: Floats, length: int, lam: float) -> None:
    """A subband is periodic, so its last block takes what it lacks of its energy from its start."""
    for band in range(sigmas.size):
        details = values[bounds[band] : bounds[band + 1]]
        size = details.size
        block = min(length, size)
        borrowed = _energy(details, 0, -size % block, sigmas[band])
        for start in range(0, size, block):
            stop = min(start + block, size)
            energy = _energy(details, start, stop, sigmas[band]) + (borrowed if stop == size else 0.0)
            gain = _gain(energy, lam * block)
            for k in range(start, stop):
                details[k] *= gain


@kernel
def _shrink_sliding_blocks(values: Floats, bounds: Bounds, sigmas: Floats, length: int, lam: float) -> None:
    """The mean of `_shrink_blocks` over all rotations of each subband, which the shifts of a signal bring about."""
    for band in range(sigmas.size):
        details = values[bounds[band] : bounds[band + 1]]
        size = details.size
        block = min(length, size)
        gains = np.zeros(size)
        for start in range(size):
            stop = min(start + block, size)
            borrowed = _energy(details, 0, start + block - stop, sigmas[band])
            gain = _gain(_energy(details, start, stop, sigmas[band]) + borrowed, lam * block)
            for place in range(block):
                rotations = (size - place + block - 1) // block  # those that put a coefficient at this place
                gains[(start + place) % size] += gain * rotations / size
        for k in range(size):
            details[k] *= gains[k]


@kernel
def _gain(energy: float, least_energy: float) -> float:
    return 1 - least_energy / max(energy, least_energy)


@kernel
def _energy(details: Floats, start: int, stop: int, sigma: float) -> float:
    """S²/σ² of the coefficients from `start` up to `stop`."""
    total = 0.0
    for k in range(start, stop):
        total += (details[k] / sigma) ** 2
    return total


PARTS = [BuiltIn("BlockJS", "James–Stein shrinkage of blocks of neighbours", fit, BlockJsOptions)]
