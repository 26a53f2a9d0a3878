"""The noise in groups of patches, by a Wiener filter that each group learns from its pilot."""

import numpy as np

from hpcws.core.jit import kernel
from hpcws.methods.patch_wiener.constants import MOST_REMOVED
from hpcws.methods.patch_wiener.groups import gather, scatter, subtract
from hpcws.methods.patch_wiener.matching import Corners
from hpcws.methods.patch_wiener.stacks import COLUMN, LANES, ROW, Singles, Stack, at, invert, multiply, trace


@kernel
def add_noise_of_groups(
    images: tuple[Singles, Singles],
    sums: tuple[Singles, Singles],
    groups: Corners,
    offsets: Corners,
    taper: Singles,
    mixes_patches: bool,
    constants: tuple[float, float, float, float],
    room: tuple[Stack, ...],
) -> None:
    """Add each group's weighted noise to the first of `sums`, and its weight to the second at its patches' corners.

    The rows of X and Y are the patches if the filter `mixes_patches`, and otherwise the pixels. Y and its noise are
    held transposed, as `multiply` wants them.
    """
    noisy, pilot = images
    noise_sum, corner_weights = sums
    variance, ridge, trust, least_noise = constants
    x, y, g, u, w = room
    size = groups.shape[1]
    rows, columns = (size, offsets.size) if mixes_patches else (offsets.size, size)
    strides = (ROW, COLUMN) if mixes_patches else (COLUMN, ROW)
    transposed = strides[1], strides[0]
    c = variance * columns
    for first in range(0, groups.shape[0], LANES):
        corners = groups[first : first + LANES]
        lanes = corners.shape[0]
        x_centre = gather(x, strides, pilot, corners, offsets)
        y_centre = gather(y, transposed, noisy, corners, offsets)
        _move_towards(y_centre, x_centre, trust)
        subtract(x, strides, size, x_centre)
        subtract(y, transposed, size, y_centre)

        multiply(g, x, x, rows, rows, columns, True)
        if mixes_patches:
            _spare_mean(g, rows, c, lanes)
        invert(g, rows, ridge * c, u, w, lanes)
        noise = x  # X is needed no more
        multiply(noise, y, g, columns, rows, rows, False)

        removed, passed = _shares(g, rows, c, lanes)
        weights = np.empty((lanes, offsets.size), np.float32)
        for lane in range(lanes):
            weight = 1 / (passed[lane] + least_noise / size)
            strength = c * min(1.0, MOST_REMOVED / removed[lane])
            for pixel in range(offsets.size):
                weights[lane, pixel] = weight * strength * taper[pixel]
            for member in range(size):
                corner_weights[corners[lane, member]] += weight
        scatter(noise, transposed, noise_sum, corners, offsets, weights)


@kernel
def _move_towards(patch: Singles, target: Singles, share: float) -> None:
    for pixel in range(patch.shape[0]):
        for lane in range(patch.shape[1]):
            patch[pixel, lane] += np.float32(share) * (target[pixel, lane] - patch[pixel, lane])


@kernel
def _spare_mean(g: Stack, side: int, c: float, lanes: int) -> None:
    """Centred patches have no energy along their mean. Give it plenty, so that the filter counts as keeping it."""
    for i in range(side):
        for j in range(i + 1):
            for lane in range(lanes):
                g[at(i * ROW + j * COLUMN + lane)] += np.float32(c)


@kernel
def _shares(inverse: Stack, side: int, c: float, lanes: int) -> tuple[Singles, Singles]:
    """The means of 1 − gain and of gain², over the eigenvalues of the filter I − c·inverse."""
    diagonal = trace(inverse, side, lanes)
    squares = np.zeros(lanes, np.float32)
    for i in range(side):
        for j in range(side):
            for lane in range(lanes):
                entry = np.float32(c) * inverse[at(i * ROW + j * COLUMN + lane)]
                squares[lane] += entry * entry
    removed = np.empty(lanes, np.float32)
    passed = np.empty(lanes, np.float32)
    for lane in range(lanes):
        removed[lane] = c * diagonal[lane] / side
        passed[lane] = 1 - 2 * removed[lane] + squares[lane] / side
    return removed, passed
