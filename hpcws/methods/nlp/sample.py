"""A condensed form of the coefficients that has the same marginal likelihood, which the search evaluates very often.

For any hyperparameters, the log marginal of one z is analytic on [0, 2]: the iMOM's mode can jump only beyond 8/3. So
the many z of a level that lie there can be replaced, but for rounding, by Chebyshev's nodes with suitable counts.
"""

import numpy as np
from numpy.typing import NDArray

from hpcws.core.arrays import Floats
from hpcws.core.jit import kernel
from hpcws.methods.chebyshev import COUNT, NODES, fill_weights

FIRST_LEVEL = 3
_VECTOR = 8  # each level is filled up to a multiple of it, with counts of 0, so that no scalar loop is left

# Points, how often each counts, and where each level starts among them and the last one ends.
Sample = tuple[Floats, Floats, NDArray[np.int64]]


@kernel
def condense(z: Floats, levels: int) -> Sample:
    """The Sample of so many levels from FIRST_LEVEL on. z holds |d|/σ for all coefficients of the transform."""
    points = np.ones(z.size)
    counts = np.zeros(z.size)
    edges = np.zeros(levels + 1, np.int64)
    small = np.empty(z.size // 2)
    end = 0
    for index in range(levels):
        size = 1 << (FIRST_LEVEL + index)
        level = z[size:]
        small_count = 0
        for k in range(size):
            small[small_count] = level[k] - 1  # moved from [0, 2] to the nodes' interval, [−1, 1]
            small_count += level[k] <= 2
        replaced = small_count > COUNT
        if replaced:
            fill_weights(small[:small_count], counts[end:])
            for i in range(COUNT):
                points[end + i] = 1 + NODES[i]
            end += COUNT
        for k in range(size):
            if not (replaced and level[k] <= 2):
                points[end], counts[end] = level[k], 1.0
                end += 1
        end += -end % _VECTOR
        edges[index + 1] = end
    return points[:end], counts[:end], edges
