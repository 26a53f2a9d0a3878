"""For each reference patch, the patches round it that are most like it.

A patch is named by its *corner*, the flat index of its top left pixel. The pixels round a reference are copied to a
window of a constant width, so that the distances of all its candidates come from a few long loops.
"""

import numpy as np
from numpy.typing import NDArray

from hpcws.core.jit import kernel, reduction
from hpcws.methods.patch_wiener.constants import WINDOW
from hpcws.methods.patch_wiener.stacks import Singles, at

Corners = NDArray[np.int64]
Keys = NDArray[np.int32]

_PLACE_BITS = (1 << (WINDOW**2).bit_length()) - 1
_LARGEST_KEY = 2**31 - 1


def fewest_candidates(shape: tuple[int, ...], side: int) -> int:
    return (min(shape[0], WINDOW) - side + 1) * (min(shape[1], WINDOW) - side + 1)


@kernel
def match(guide: Singles, references: Corners, side: int, size: int, remoteness: float) -> Corners:
    """The `size` corners of each reference's group, itself among them, in the image's order.

    A candidate's distance is its mean squared difference from the reference, plus `remoteness` for each pixel between
    them. The side is even. At the image's edges the window moves inwards.
    """
    height = min(guide.shape[0], WINDOW)
    width = min(guide.shape[1], WINDOW)
    window = np.zeros((height + 1) * WINDOW, np.float32)
    penalties = np.empty((height - side + 1) * WINDOW, np.float32)
    distances = np.empty_like(penalties)
    places = np.empty(size + 1, np.int64)
    corners = np.empty((references.size, size), np.int64)
    own_place = -1
    for group in range(references.size):
        row, column = divmod(references[group], guide.shape[1])
        top = min(max(row - (WINDOW - side) // 2, 0), guide.shape[0] - height)
        left = min(max(column - (WINDOW - side) // 2, 0), guide.shape[1] - width)
        for i in range(height):
            for j in range(width):
                window[at(i * WINDOW + j)] = guide[at(top + i), at(left + j)]
        if own_place != (row - top) * WINDOW + column - left:
            own_place = (row - top) * WINDOW + column - left
            _set_penalties(penalties, own_place, width - side, remoteness * side**2)
        _measure(distances, penalties, window, own_place, side)
        _find_nearest(places, distances.view(np.int32))
        for member in range(size):
            down, across = divmod(places[member], WINDOW)
            corners[group, member] = (top + down) * guide.shape[1] + left + across
    return corners


@kernel
def _set_penalties(penalties: Singles, own_place: int, last_column: int, per_pixel: float) -> None:
    """They make the reference the nearest of equal patches, and rule out those that would leave the window."""
    own_row, own_column = divmod(own_place, WINDOW)
    for i in range(penalties.size // WINDOW):
        for j in range(WINDOW):
            apart = np.sqrt(np.float32((i - own_row) ** 2 + (j - own_column) ** 2))
            penalties[at(i * WINDOW + j)] = np.float32(per_pixel) * apart if j <= last_column else np.float32(np.inf)


@kernel
def _measure(distances: Singles, penalties: Singles, window: Singles, own_place: int, side: int) -> None:
    """Each place's penalty plus its sum of squared differences, which grows by 2 × 2 pixels at a time."""
    for place in range(distances.size):
        distances[place] = penalties[place]
    for i in range(0, side, 2):
        for j in range(0, side, 2):
            upper = i * WINDOW + j
            lower = upper + WINDOW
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
