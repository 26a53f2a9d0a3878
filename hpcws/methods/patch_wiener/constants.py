"""Patch-Wiener's tuned constants. Variances are in units of σ²."""

from typing import NamedTuple

WINDOW = 48  # the side of the square round a reference in which its group lies
MOST_REMOVED = 1.5  # the limit of a group's mean of 1 − gain, which only a ridge below 1 can reach


class Pass(NamedTuple):
    side: int  # of a patch; even
    size: int  # the patches in a group; a multiple of 4
    step: int  # between references
    mixes_patches: bool  # whether an estimate is a sum of its group's patches, or else of its own pixels
    variance: float  # that the filter takes the noise to have
    ridge: float  # what is added to X·Xᵀ, over c. It is near 0 where the pilot has the noise in it already
    trust: float  # the pilot's share in the mean patch that is taken from Y
    least_noise: float  # a group's weight is 1/(mean of gain² + this/size)
    remoteness: float  # what a pixel between two patches adds to their mean squared difference
    taper: float  # the power of the sine that weights a patch's pixels
    left: float  # the share of the estimated noise that is left in for the next pass


PASSES = (
    Pass(8, 16, 5, True, 1.0, 0.05, 0.0, 1.0, 0.002, 0.5, 1.0),
    Pass(8, 64, 6, False, 1.2, 1.0, 0.25, 1.0, 0.002, 0.5, 0.5),
    Pass(6, 64, 4, False, 0.3, 1.0, 0.25, 1.0, 0.002, 0.5, 0.5),
    Pass(4, 48, 3, False, 0.075, 1.0, 0.25, 1.0, 0.002, 0.5, 0.0),
)
