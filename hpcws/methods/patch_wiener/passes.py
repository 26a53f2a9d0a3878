"""One pass over an image: its groups, and the weighted mean of their estimates of the noise."""

import numpy as np

from hpcws.core.jit import kernel
from hpcws.methods.patch_wiener.constants import Pass
from hpcws.methods.patch_wiener.matching import Corners, fewest_candidates, match
from hpcws.methods.patch_wiener.stacks import LANES, Singles, at, new_stack
from hpcws.methods.patch_wiener.wiener import add_noise_of_groups

SHORTEST_SIDE = 4  # of an image that has enough patches for a group
_GROUPS_AT_ONCE = 16 * LANES


def noise_in(noisy: Singles, pilot: Singles, settings: Pass, shift: int) -> Singles:
    """The estimated noise. Passes of another `shift` take other references."""
    side = min(settings.side, min(noisy.shape) // 4 * 2)
    size = min(settings.size, fewest_candidates(noisy.shape, side) // 4 * 4)
    references = _references(noisy.shape, side, min(settings.step, side), shift)
    offsets = np.add.outer(np.arange(side) * noisy.shape[1], np.arange(side)).ravel()
    taper = (np.sin(np.pi * (np.arange(side) + 0.5) / side) ** settings.taper).astype(np.float32)

    noise_sum = np.zeros_like(noisy)
    weights = np.zeros_like(noisy)
    images = noisy.ravel(), pilot.ravel()
    sums = noise_sum.ravel(), weights.ravel()
    tapers = np.outer(taper, taper).ravel()
    constants = settings.variance, settings.ridge, settings.trust, settings.least_noise
    room = tuple(new_stack(max(size, side**2)) for _ in range(5))
    for first in range(0, references.size, _GROUPS_AT_ONCE):
        corners = match(pilot, references[first : first + _GROUPS_AT_ONCE], side, size, settings.remoteness)
        add_noise_of_groups(images, sums, corners, offsets, tapers, settings.mixes_patches, constants, room)
    _spread(weights.ravel(), taper, 1)
    _spread(weights.ravel(), taper, noisy.shape[1])
    noise_sum /= weights
    return noise_sum


def _references(shape: tuple[int, ...], side: int, step: int, shift: int) -> Corners:
    """A grid of corners whose patches cover the image."""
    rows, columns = (np.unique(np.arange(-(shift % step), n - side + step, step).clip(0, n - side)) for n in shape)
    return np.add.outer(rows * shape[1], columns).ravel()


@kernel
def _spread(weights: Singles, taper: Singles, stride: int) -> None:
    """Spread the weights at the patches' corners over their pixels, along the axis of this stride."""
    at_corners = weights.copy()
    weights[:] = 0
    for i in range(taper.size):
        for corner in range(weights.size - i * stride):
            weights[at(corner + i * stride)] += taper[i] * at_corners[corner]
