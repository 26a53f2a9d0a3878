"""One pass over an image: its groups, and the weighted mean of their estimates of the noise."""

import numpy as np

from hpcws.methods.patch_wiener.constants import Pass
from hpcws.methods.patch_wiener.matching import Corners, match
from hpcws.methods.patch_wiener.stacks import LANES, Singles, new_stack
from hpcws.methods.patch_wiener.wiener import add_noise_of_groups

SHORTEST_SIDE = 4  # of an image that has enough patches for a group
_GROUPS_AT_ONCE = 16 * LANES


def noise_in(noisy: Singles, pilot: Singles, settings: Pass, shift: int) -> Singles:
    """The estimated noise. Another `shift` takes other references. In a small image, patches and groups shrink."""
    side = min(settings.side, min(noisy.shape) // 4 * 2)
    window = min(settings.window, noisy.shape[0]), min(settings.window, noisy.shape[1])
    candidates = (window[0] - side + 1) * (window[1] - side + 1)
    size = min(settings.size, candidates // 4 * 4)
    references = _references(noisy.shape, side, min(settings.step, side), shift)
    offsets = np.add.outer(np.arange(side) * noisy.shape[1], np.arange(side)).ravel()
    taper = (np.sin(np.pi * (np.arange(side) + 0.5) / side) ** settings.taper).astype(np.float32)

    noise_sum = np.zeros(noisy.size, np.float32)
    corner_weights = np.zeros(noisy.size, np.float32)
    sums = noise_sum, corner_weights
    images = noisy.ravel(), pilot.ravel()
    tapers = np.outer(taper, taper).ravel()
    constants = settings.variance, settings.ridge, settings.trust, settings.least_noise
    room = tuple(new_stack(max(size, side**2)) for _ in range(5))
    for first in range(0, references.size, _GROUPS_AT_ONCE):
        corners = match(pilot, references[first : first + _GROUPS_AT_ONCE], side, size, window, settings.remoteness)
        add_noise_of_groups(images, sums, corners, offsets, tapers, settings.mixes_patches, constants, room)
    weights = _spread(_spread(corner_weights, taper, 1), taper, noisy.shape[1])
    return (noise_sum / weights).reshape(noisy.shape)


def _references(shape: tuple[int, ...], side: int, step: int, shift: int) -> Corners:
    """A grid of corners whose patches cover the image."""
    rows, columns = (np.unique(np.arange(-(shift % step), n - side + step, step).clip(0, n - side)) for n in shape)
    return np.add.outer(rows * shape[1], columns).ravel()


def _spread(at_corners: Singles, taper: Singles, stride: int) -> Singles:
    """The weights at the patches' corners, spread over their pixels along the axis of this stride."""
    weights = np.zeros_like(at_corners)
    for i, factor in enumerate(taper):
        weights[i * stride :] += factor * at_corners[: weights.size - i * stride]
    return weights
