"""σ from the high frequencies of an image's smoothest patches, after Ponomarenko and others (2007).

White normal noise is independent between frequencies, so patches that are chosen by some frequencies measure it
without bias at the others. Half of the high ones join in the choice, to find fine texture, and then the halves swap.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hpcws.core.arrays import Floats

_SIDE = 8
_SMOOTHEST = 0.1  # the share of the patches that is used
_FEWEST = 20
_HIGH = 0.4  # the share of the frequencies that counts as high; 2 or more of the 3 in the smallest patch


def noise_level(image: Floats) -> float:
    patches = _unclipped(_some_patches(image), image.min(), image.max())
    energies = _energies_by_frequency(patches)
    high = np.arange(energies.shape[1])[-math.ceil(_HIGH * energies.shape[1]) :]
    return math.sqrt((_variance(energies, high[::2]) + _variance(energies, high[1::2])) / 2)


def _variance(energies: Floats, frequencies: NDArray[np.int64]) -> float:
    """That of these frequencies, in the patches that have the least energy at all the others."""
    roughness = np.delete(energies, frequencies, axis=1).sum(axis=1)
    smoothest = np.argsort(roughness, kind="stable")[: max(round(_SMOOTHEST * roughness.size), _FEWEST)]
    median_of_noise = (1 - 2 / (9 * smoothest.size)) ** 3  # of χ² over its degrees of freedom (Wilson and Hilferty)
    variances = energies[np.ix_(smoothest, frequencies)].mean(axis=0)
    return float(np.median(variances)) / median_of_noise  # a periodic texture raises only a few of them


def _some_patches(image: Floats) -> Floats:
    shape = min(_SIDE, image.shape[0]), min(_SIDE, image.shape[1])
    step = math.ceil(image.size**0.25 / 5)  # 5 for 512² pixels: a larger image needs a smaller share of its patches
    return sliding_window_view(image, shape)[::step, ::step].reshape(-1, *shape)


def _unclipped(patches: Floats, darkest: float, brightest: float) -> Floats:
    """Those that avoid both ends of the image's range, where noise may have been cut off; or all, if few do."""
    is_inside = (patches.min(axis=(1, 2)) > darkest) & (patches.max(axis=(1, 2)) < brightest)
    return patches[is_inside] if is_inside.mean() > _SMOOTHEST else patches


def _energies_by_frequency(patches: Floats) -> Floats:
    """The squares of each patch's cosine transform but for its mean, from the lowest frequency to the highest."""
    _, height, width = patches.shape
    levelled = patches - patches[:, :1, :1]  # so that an offset leaves no rounding error
    coefficients = _cosines(height) @ levelled @ _cosines(width).T.copy()  # products so small start no threads
    frequencies = np.add.outer(np.arange(height) / height, np.arange(width) / width)
    return coefficients.reshape(len(patches), -1)[:, np.argsort(frequencies, axis=None, kind="stable")[1:]] ** 2


def _cosines(n: int) -> Floats:
    """The orthonormal basis of the DCT-II, in rows."""
    basis = np.cos(np.pi * np.outer(np.arange(n), np.arange(n) + 0.5) / n)
    return basis / np.sqrt((basis**2).sum(axis=1, keepdims=True))
