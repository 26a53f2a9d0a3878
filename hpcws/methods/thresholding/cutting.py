"""Soft and hard thresholding. The hard rule keeps what lies above the threshold, as R's wavethresh does."""

from hpcws.core.arrays import Floats
from hpcws.core.jit import inline, kernel
from hpcws.wavelets.pyramid import Bounds


@inline
def thresholded(d: float, threshold: float, hard: bool) -> float:
    if hard:
        return d if abs(d) > threshold else 0.0
    return d - min(max(d, -threshold), threshold)


@kernel
def cut(values: Floats, bounds: Bounds, thresholds: Floats, hard: bool) -> None:
    """Threshold each subband in place."""
    for band in range(thresholds.size):
        details = values[bounds[band] : bounds[band + 1]]
        threshold = thresholds[band]
        for k in range(details.size):
            details[k] = thresholded(details[k], threshold, hard)
