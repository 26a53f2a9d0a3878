"""Patch-Wiener from the image to the estimate."""

from collections.abc import Sequence

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.parts import BuiltIn
from hpcws.methods.fit import Fit
from hpcws.methods.options import SigmaOptions
from hpcws.methods.patch_wiener.constants import PASSES, Pass
from hpcws.methods.patch_wiener.grain import without_grain
from hpcws.methods.patch_wiener.noise_level import noise_level
from hpcws.methods.patch_wiener.passes import SHORTEST_SIDE, noise_in
from hpcws.methods.patch_wiener.stacks import Singles
from hpcws.wavelets.scale import scale_floor

_FARTHEST = 1e6  # from the median, in σ. Beyond it float32 cannot resolve the noise, and pixels stay as they are
_LARGEST_SIGMA = 100  # over the image's range. A larger one smooths no more, and would underflow


def fit(y: Floats, options: SigmaOptions, passes: Sequence[Pass] = PASSES) -> Fit:
    extremes = np.array([y.min(), y.max()])
    floor = scale_floor(extremes)
    sigma = max(options.sigma or noise_level(y), floor)
    unit = max(min(sigma, _LARGEST_SIGMA * np.ptp(extremes)), floor)
    image = _standardised(y, unit)
    noise = without_grain(image - _filtered(image, passes))[: y.shape[0], : y.shape[1]]
    return Fit(y - unit * noise.astype(np.float64, order="C"), sigma)


def _standardised(y: Floats, unit: float) -> Singles:
    """The image about its median and in this unit, mirrored if a side is too short."""
    z = ((y - np.median(y)) / unit).clip(-_FARTHEST, _FARTHEST).astype(np.float32)
    return np.pad(z, [(0, max(SHORTEST_SIDE - side, 0)) for side in z.shape], "symmetric")


def _filtered(image: Singles, passes: Sequence[Pass]) -> Singles:
    """Each pass filters the last estimate with some of its residual put back, which holds the detail that it lost."""
    estimate = image
    residual = np.zeros_like(image)
    for number, settings in enumerate(passes):
        noisy = estimate + settings.put_back * residual
        pilot = estimate + settings.put_in_pilot * residual
        filtered = noisy - noise_in(noisy, pilot, settings, shift=3 * number)
        estimate = estimate + settings.relaxation * (filtered - estimate)
        residual = noisy - estimate
    return estimate


PARTS = [
    BuiltIn(
        "Patch-Wiener", "Wiener filters on groups of similar patches, for images", fit, SigmaOptions, dimensions=(2,)
    )
]
