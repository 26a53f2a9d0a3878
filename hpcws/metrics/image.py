"""The metric `image`: PSNR and SSIM (Wang, Bovik, Sheikh and Simoncelli, 2004), as papers on denoising give them."""

import math
from typing import Any

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.parts import BuiltIn, Field, Options, option
from hpcws.methods.fit import Fit
from hpcws.metrics.truth import Truth

_WINDOW = np.exp(-0.5 * (np.arange(-5, 6) / 1.5) ** 2)  # SSIM's, along each axis
_WINDOW /= _WINDOW.sum()
_K1, _K2 = 0.01, 0.03  # of the range; they keep SSIM's two ratios stable


class ImageOptions(Options):
    """The options of the metric `image`."""

    range: float | None = option(None, "the value of white, above 0; unset takes that of the file's type", gt=0)

    @property
    def shortest(self) -> int:
        return _WINDOW.size


def image_quality(fit: Fit, truth: Truth, method: Any, range: float | None) -> dict[str, float]:
    white = range or truth.full_scale
    if not white or min(truth.values.shape) < _WINDOW.size:  # a campaign measures on with a metric that its job dropped
        return {}
    ssim = _ssim(_as_saved(fit.estimate, truth, white) / white, truth.values / white)
    return {"psnr": psnr(fit.estimate, truth, white), "ssim": ssim}


def psnr(estimate: Floats, truth: Truth, white: float) -> float:
    mse = float(np.mean((_as_saved(estimate, truth, white) - truth.values) ** 2))
    return 10 * math.log10(white**2 / mse) if mse else math.inf


def _as_saved(estimate: Floats, truth: Truth, white: float) -> Floats:
    """An estimate is scored clipped to the range, and rounded if the truth's file held whole numbers."""
    clipped = np.clip(estimate, 0, white)
    return clipped.round() if truth.full_scale else clipped


def _ssim(x: Floats, y: Floats) -> float:
    """The mean SSIM of two images whose range is 1."""
    mean_x, mean_y = _local_means(x), _local_means(y)
    product_of_means = mean_x * mean_y
    squared_means = mean_x**2 + mean_y**2
    covariance = _local_means(x * y) - product_of_means
    variances = _local_means(x * x + y * y) - squared_means
    luminance = (2 * product_of_means + _K1**2) / (squared_means + _K1**2)
    structure = (2 * covariance + _K2**2) / (variances + _K2**2)
    return float(np.mean(luminance * structure))


def _local_means(image: Floats) -> Floats:
    """The weighted mean in each window that lies wholly inside the image."""
    for axis in (0, 1):
        windows = np.lib.stride_tricks.sliding_window_view(image, _WINDOW.size, axis)
        image = np.einsum("ijk,k->ij", windows, _WINDOW)
    return image


FIELDS = {"psnr": Field("PSNR (dB)", better="higher"), "ssim": Field("SSIM", better="higher")}
PARTS = [BuiltIn("image", "an image's PSNR and SSIM", image_quality, ImageOptions, fields=FIELDS, dimensions=(2,))]
