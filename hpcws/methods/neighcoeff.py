"""NeighCoeff, the rule of Cai and Silverman (2001).

A coefficient is multiplied by (1 − 2 ln n · σ²/S²)₊, where S² adds its own square to those of its two neighbours.
"""

import math

from hpcws.core.arrays import Floats
from hpcws.core.jit import kernel
from hpcws.core.parts import BuiltIn
from hpcws.methods.levelwise import Findings, LevelwiseOptions, Shrinker, Subbands, levelwise
from hpcws.wavelets.pyramid import Bounds
from hpcws.wavelets.transform import padded_length


@levelwise
def fit(levels: Subbands, y: Floats, options: LevelwiseOptions) -> Shrinker:
    least_energy = options.factor**2 * 2 * math.log(padded_length(y.size))

    def shrink(bands: Subbands) -> Findings:
        _shrink(bands.values, bands.bounds, bands.sigmas, least_energy)
        return (), {}

    return shrink


@kernel
def _shrink(values: Floats, bounds: Bounds, sigmas: Floats, least_energy: float) -> None:
    """A subband is periodic, so its two ends are neighbours. Energies are in units of σ²."""
    for band in range(sigmas.size):
        details = values[bounds[band] : bounds[band + 1]]
        scale = 1 / sigmas[band]
        first = (details[0] * scale) ** 2
        before = (details[details.size - 1] * scale) ** 2
        own = first
        for k in range(details.size):
            after = (details[k + 1] * scale) ** 2 if k + 1 < details.size else first
            details[k] *= 1 - least_energy / max(before + own + after, least_energy)
            before, own = own, after


PARTS = [BuiltIn("NeighCoeff", "Cai and Silverman's shrinkage by a coefficient's neighbours", fit, LevelwiseOptions)]
