"""Fine random texture, such as a lawn's, which no group of patches predicts and the passes take for noise."""

import numpy as np

from hpcws.methods.patch_wiener.constants import GRAIN_KEPT, GRAIN_SIDE
from hpcws.methods.patch_wiener.stacks import Singles


def without_grain(removed: Singles) -> Singles:
    """The noise in what the passes removed. Where its variance is above the noise's, the rest is the image's."""
    variance = _running_mean(_running_mean(removed**2).T).T
    gain = 1 - 1 / variance.clip(min=1)
    return (removed * (1 - GRAIN_KEPT * gain)).astype(np.float32, copy=False)


def _running_mean(values: Singles) -> Singles:
    """Along each row, which is mirrored at its ends."""
    reach = GRAIN_SIDE // 2
    sums = np.pad(values, [(0, 0), (reach + 1, reach)], "symmetric").cumsum(axis=1, dtype=np.float64)
    return (sums[:, GRAIN_SIDE:] - sums[:, :-GRAIN_SIDE]).astype(np.float32) / GRAIN_SIDE
