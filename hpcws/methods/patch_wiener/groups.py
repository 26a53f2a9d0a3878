"""Between an image and a stack that holds one group in each lane.

`corners` has a row for each group. `offsets` are the flat indices of a patch's pixels from its corner. `strides` are
the stack's from one patch to the next and from one pixel to the next, so either may run along its rows.
"""

import numpy as np

from hpcws.core.jit import kernel
from hpcws.methods.patch_wiener.matching import Corners
from hpcws.methods.patch_wiener.stacks import Singles, Stack, at

Strides = tuple[int, int]


@kernel
def gather(stack: Stack, strides: Strides, image: Singles, corners: Corners, offsets: Corners) -> Singles:
    """Copy the groups' patches from a flat image. Gives their means, with a row for each pixel."""
    lanes, size = corners.shape
    mean = np.zeros((offsets.size, lanes), np.float32)
    share = np.float32(1 / size)
    for member in range(size):
        for lane in range(lanes):
            corner = corners[lane, member]
            for pixel in range(offsets.size):
                stack[at(member * strides[0] + pixel * strides[1] + lane)] = image[at(corner + offsets[pixel])]
        for pixel in range(offsets.size):
            for lane in range(lanes):
                mean[pixel, lane] += share * stack[at(member * strides[0] + pixel * strides[1] + lane)]
    return mean


@kernel
def subtract(stack: Stack, strides: Strides, size: int, patch: Singles) -> None:
    """Take one patch, with a row for each pixel, from all the members of each group."""
    for member in range(size):
        for pixel in range(patch.shape[0]):
            for lane in range(patch.shape[1]):
                stack[at(member * strides[0] + pixel * strides[1] + lane)] -= patch[pixel, lane]


@kernel
def scatter(
    stack: Stack, strides: Strides, image: Singles, corners: Corners, offsets: Corners, weights: Singles
) -> None:
    """Add the groups' patches to a flat image, with a weight for each pixel of each group."""
    for member in range(corners.shape[1]):
        for lane in range(corners.shape[0]):
            corner = corners[lane, member]
            for pixel in range(offsets.size):
                value = stack[at(member * strides[0] + pixel * strides[1] + lane)]
                image[at(corner + offsets[pixel])] += weights[lane, pixel] * value
