"""Patch-Wiener's tuned constants. benchmarks/tune_patch_wiener.py fits the passes. Variances are in units of σ²."""

from typing import NamedTuple

MOST_REMOVED = 1.5  # the limit of a group's mean of 1 − gain, which only a ridge below 1 can reach
GRAIN_SIDE = 41  # of the square over which the variance of what was removed is taken; odd
GRAIN_KEPT = 0.8  # the share of the grain's Wiener estimate that is given back


class Pass(NamedTuple):
    side: int  # of a patch; even, and at most 12
    size: int  # the patches in a group; a multiple of 4, and at most 148
    step: int  # between references
    window: int  # the side of the square round a reference in which its group lies; at most 64
    variance: float  # that the filter takes the noise to have
    remoteness: float  # what a pixel between two patches adds to their mean squared difference; above 0
    least_noise: float  # a group's weight is 1/(mean of gain² + this/size)
    taper: float  # the power of the sine that weights a patch's pixels
    trust: float = 0.0  # the pilot's share in the mean patch that is taken from Y
    put_back: float = 0.0  # the share of the last residual that the pass's noisy image holds
    put_in_pilot: float = 0.0  # the share that its pilot holds
    relaxation: float = 1.0  # how far the estimate moves towards the pass's result
    ridge: float = 1.0  # what is added to X·Xᵀ, over c. It is below 1 where the pilot holds the noise already
    mixes_patches: bool = False  # whether the rows of X and Y are the patches, or else the pixels


PASSES = (
    Pass(8, 12, 6, 64, 0.997, 0.00387, 7.17, 0.278, ridge=0.461, mixes_patches=True),
    Pass(8, 48, 7, 64, 0.831, 0.000867, 1.12, 1.24, trust=0.143, put_back=1.02, put_in_pilot=-0.17, relaxation=1.13),
    Pass(8, 48, 7, 64, 0.62, 0.0158, 1.14, 0.235, trust=-0.0754, put_back=0.304, put_in_pilot=-0.0436, relaxation=1.46),
    Pass(6, 40, 6, 56, 0.136, 0.00254, 0.659, 0.644, trust=0.73, put_back=0.609, put_in_pilot=-0.0965, relaxation=1.67),
    Pass(4, 32, 3, 24, 0.0794, 0.00862, 0.571, 1.15, trust=0.766, put_back=0.583, put_in_pilot=0.148, relaxation=1.17),
)
