"""The separable orthogonal transform of an image: the step of `transform.py`, down the columns and along the rows.

Coefficients lie in one flat array: what is left after the last step, and then the levels, the coarsest first. A level
has three subbands, of horizontal, vertical and diagonal detail. Within one, the order is PyWavelets'.
"""

import numpy as np
import pywt

from hpcws.core.arrays import Floats
from hpcws.wavelets.filters import Basis


def forward_image(image: Floats, basis: Basis, steps: int) -> Floats:
    """Transform an image whose sides are multiples of 2^steps."""
    wavelet, advance = _in_pywavelets(basis)
    smooth = image
    details: list[Floats] = []
    for _ in range(steps):
        smooth, subbands = pywt.dwt2(np.roll(smooth, -advance, axis=(0, 1)), wavelet, "periodization")
        details[:0] = subbands
    return np.concatenate([smooth, *details], axis=None)


def inverse_image(coefficients: Floats, basis: Basis, steps: int, shape: tuple[int, ...]) -> Floats:
    """The image of this shape that has these coefficients."""
    wavelet, advance = _in_pywavelets(basis)
    height, width = (side >> steps for side in shape)
    smooth = coefficients[: height * width].reshape(height, width)
    for _ in range(steps):
        subbands = coefficients[smooth.size : 4 * smooth.size].reshape(3, *smooth.shape)
        smooth = np.roll(pywt.idwt2((smooth, tuple(subbands)), wavelet, "periodization"), advance, axis=(0, 1))
    return smooth


def _in_pywavelets(basis: Basis) -> tuple[pywt.Wavelet, int]:
    """The basis's filters, and by how much its input must be advanced to undo PyWavelets' own delay."""
    wavelet = pywt.Wavelet(filter_bank=pywt.orthogonal_filter_bank(basis.h))
    return wavelet, basis.h.size // 2 - 1 - basis.delay
