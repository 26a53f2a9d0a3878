"""For each reference patch, the patches round it that are most like it.

A patch is named by its *corner*, the flat index of its top left pixel. The pixels round a reference are copied to a
flat *window*, so that the distances of all its candidates come from a few long loops. A *place* is a corner there.
"""

import numpy as np
from numpy.typing import NDArray

from hpcws.core.jit import kernel, reduction
from hpcws.methods.patch_wiener.stacks import Singles, at

Corners = NDArray[np.int64]
Keys = NDArray[np.int32]

_PLACE_BITS = 64 * 64 - 1  # for the largest window
_LARGEST_KEY = 2**31 - 1


@kernel
def match(
    pilot: Singles, references: Corners, side: int, size: int, window_shape: tuple[int, int], remoteness: float
) -> Corners:
    """The `size` corners of each reference's group, itself among them, in the image's order.

    A candidate's distance is its mean squared difference from the reference, plus `remoteness` for each pixel between
    them. The side is even. At the image's edges the window moves inwards.
    """
    height, width = window_shape
    window = np.zeros((height + 1) * width, np.float32)
    penalties = np.empty((height - side + 1) * width, np.float32)
    distances = np.empty(penalties.size, np.float32)
    places = np.empty(size + 1, np.int64)
    corners = np.empty((references.size, size), np.int64)
    own_place = -1
    for group in range(references.size):
        row, column = divmod(references[group], pilot.shape[1])
        top = min(max(row - (height - side) // 2, 0), pilot.shape[0] - height)
        left = min(max(column - (width - side) // 2, 0), pilot.shape[1] - width)
        for i in range(height):
            for j in range(width):
                window[at(i * width + j)] = pilot[at(top + i), at(left + j)]
        if own_place != (row - top) * width + column - left:
            own_place = (row - top) * width + column - left
            _set_penalties(penalties, width, own_place, side, remoteness)
        _measure(distances, penalties, window, width, own_place, side)
        _find_nearest(places, distances.view(np.int32))
        for member in range(size):
            down, across = divmod(places[member], width)
            corners[group, member] = (top + down) * pilot.shape[1] + left + across
    return corners


@kernel
def _set_penalties(penalties: Singles, width: int, own_place: int, side: int, remoteness: float) -> None:
    """They make the reference the nearest of equal patches, and rule out those that would leave the window."""
    own_row, own_column = divmod(own_place, width)
    per_pixel = np.float32(remoteness * side * side)
    for i in range(penalties.size // width):
        for j in range(width):
            down = np.float32(i - own_row)
            across = np.float32(j - own_column)
            penalty = per_pixel * np.sqrt(down * down + across * across)
            penalties[at(i * width + j)] = penalty if j + side <= width else np.float32(np.inf)


@kernel
def _measure(distances: Singles, penalties: Singles, window: Singles, width: int, own_place: int, side: int) -> None:
    """Each place's penalty plus its sum of squared differences, which grows by 2 × 2 pixels at a time."""
    for place in range(distances.size):
        distances[place] = penalties[place]
    for i in range(0, side, 2):
        for j in range(0, side, 2):
            upper = i * width + j
            lower = upper + width
            own = window[own_place + upper], window[own_place + upper + 1]
            own_below = window[own_place + lower], window[own_place + lower + 1]
            for place in range(distances.size):
                a = window[at(place + upper)] - own[0]
                b = window[at(place + upper + 1)] - own[1]
                c = window[at(place + lower)] - own_below[0]
                d = window[at(place + lower + 1)] - own_below[1]
                distances[place] = distances[place] + a * a + b * b + c * c + d * d


@kernel
def _find_nearest(places: Corners, keys: Keys) -> None:
    """Fill all but the last of `places` with those of the least keys, which are the distances' bit patterns.

    Those order as the distances do. With its place in its last bits each is unique, so that bisection finds a bound
    with just enough keys under it. Unlike a heap, this vectorises and has few branches to mispredict.
    """
    for place in range(keys.size):
        keys[place] = keys[place] & (_LARGEST_KEY - _PLACE_BITS) | place
    low = 0
    high = _LARGEST_KEY
    while True:
        bound = np.int32((low + high) // 2)
        excess = _count_up_to(keys, bound) - (places.size - 1)
        if excess == 0:
            break
        low, high = (low, int(bound) - 1) if excess > 0 else (int(bound) + 1, high)
    found = 0
    for place in range(keys.size):
        places[at(found)] = place
        found += keys[place] <= bound


@reduction
def _count_up_to(keys: Keys, bound: np.int32) -> int:
    count = np.int32(0)
    for place in range(keys.size):
        count = np.int32(count + np.int32(keys[place] <= bound))
    return int(count)
