"""The algebra of many small matrices at once, one in each lane of the processor's vectors.

A `Stack` holds `LANES` matrices, with entry (i, j) of a lane's matrix at i·ROW + j·COLUMN + lane. Their sides are
multiples of 4. Every innermost loop runs over the lanes, and the strides are constants, so that LLVM vectorises it.
It would unroll a short loop of constant length instead, so those take their length from an argument.
"""

import numpy as np
from numpy.typing import NDArray

from hpcws.core.jit import inline, kernel

LANES = 32
LONGEST_SIDE = 148  # not a power of 2, or the rows would compete for the same sets of the cache
COLUMN = LANES
ROW = LONGEST_SIDE * COLUMN
_CACHE_LINE = 64  # bytes
_LEAST_RIDGE = np.float32(1e-5)  # of the trace: what float32 needs to invert a singular matrix

Singles = NDArray[np.float32]
Stack = Singles
Four = tuple[np.float32, np.float32, np.float32, np.float32]

at = np.uint64  # an unsigned index spares numba's test for one that counts from the end


def new_stack(rows: int) -> Stack:
    """It starts on a cache line, as a vector that straddles two takes twice as long to load."""
    spare = np.zeros(rows * ROW + _CACHE_LINE, np.float32)
    start = -spare.ctypes.data % _CACHE_LINE // spare.itemsize
    return spare[start : start + rows * ROW]


@kernel
def multiply(c: Stack, a: Stack, b: Stack, rows: int, columns: int, depth: int, lower: bool) -> None:
    """C = A·Bᵀ, where A and B have `depth` columns. With `lower`, only the lower triangle is sure to be computed."""
    for i in range(rows):
        for index in range(columns * COLUMN):
            c[at(i * ROW + index)] = 0
    _add_product(c, a, b, rows, columns, depth, lower)


@kernel
def _add_product(c: Stack, a: Stack, b: Stack, rows: int, columns: int, depth: int, lower: bool) -> None:
    """C += A·Bᵀ, by blocks of 4 × 2 entries and 4 terms, which fit the registers."""
    for i in range(0, rows, 4):
        for j in range(0, i + 4 if lower else columns, 2):
            for t in range(0, depth, 4):
                in_a = i * ROW + t * COLUMN
                in_b = j * ROW + t * COLUMN
                in_c = i * ROW + j * COLUMN
                for lane in range(LANES):
                    v = _four(b, in_b + lane)
                    w = _four(b, in_b + ROW + lane)
                    _add_dots(c, in_c + lane, _four(a, in_a + lane), v, w)
                    _add_dots(c, in_c + ROW + lane, _four(a, in_a + ROW + lane), v, w)
                    _add_dots(c, in_c + 2 * ROW + lane, _four(a, in_a + 2 * ROW + lane), v, w)
                    _add_dots(c, in_c + 3 * ROW + lane, _four(a, in_a + 3 * ROW + lane), v, w)


@inline
def _four(a: Stack, first: int) -> Four:
    return a[at(first)], a[at(first + COLUMN)], a[at(first + 2 * COLUMN)], a[at(first + 3 * COLUMN)]


@inline
def _add_dots(c: Stack, first: int, u: Four, v: Four, w: Four) -> None:
    """Add u·v and u·w to two neighbouring entries."""
    c[at(first)] = c[at(first)] + u[0] * v[0] + u[1] * v[1] + u[2] * v[2] + u[3] * v[3]
    c[at(first + COLUMN)] = c[at(first + COLUMN)] + u[0] * w[0] + u[1] * w[1] + u[2] * w[2] + u[3] * w[3]


@kernel
def trace(g: Stack, side: int, lanes: int) -> Singles:
    traces = np.zeros(lanes, np.float32)
    for i in range(side):
        for lane in range(lanes):
            traces[lane] += g[at(i * (ROW + COLUMN) + lane)]
    return traces


@kernel
def invert(g: Stack, side: int, ridge: float, u: Stack, w: Stack, lanes: int) -> None:
    """G becomes (G + ridge·I)⁻¹, given the lower triangle of a Gram matrix. U and W are room to work in.

    This is Gauss–Jordan elimination in its symmetric form, the sweep. With d the pivot and u its column less 1 at the
    pivot, each step is G −= u·uᵀ/d, and all of them leave 2·I − G⁻¹. That is accurate only if no pivot is above 1.
    """
    traces = trace(g, side, lanes)
    scale = np.empty(lanes, np.float32)
    for i in range(side):
        for lane in range(lanes):
            g[at(i * (ROW + COLUMN) + lane)] += np.float32(ridge) + _LEAST_RIDGE * traces[lane]
    for lane in range(lanes):
        scale[lane] = np.float32(1) / (traces[lane] + np.float32(ridge))
    _scale_lower(g, side, scale)

    for first in range(0, side, 4):
        _four_pivots(g, side, first, u, w, lanes)
        _add_product(g, w, u, side, side, 4, True)

    for i in range(side):
        for lane in range(lanes):
            g[at(i * (ROW + COLUMN) + lane)] -= np.float32(2)
    for lane in range(lanes):
        scale[lane] = -scale[lane]
    _scale_lower(g, side, scale)
    for i in range(side):
        for j in range(i):
            for lane in range(lanes):
                g[at(j * ROW + i * COLUMN + lane)] = g[at(i * ROW + j * COLUMN + lane)]


@kernel
def _scale_lower(g: Stack, side: int, factor: Singles) -> None:
    for i in range(side):
        for j in range(i + 1):
            for lane in range(factor.size):
                g[at(i * ROW + j * COLUMN + lane)] *= factor[lane]


@kernel
def _four_pivots(g: Stack, side: int, first: int, u: Stack, w: Stack, lanes: int) -> None:
    """Four steps of the sweep, which are yet to be applied to G: a column of U is a step's u, and one of W its −u/d."""
    factor = np.empty(lanes, np.float32)
    for step in range(4):
        pivot = first + step
        column = step * COLUMN
        for i in range(side):
            entry = max(i, pivot) * ROW + min(i, pivot) * COLUMN
            for lane in range(lanes):
                u[at(i * ROW + column + lane)] = g[at(entry + lane)]
        for earlier in range(0, column, COLUMN):
            for lane in range(lanes):
                factor[lane] = u[at(pivot * ROW + earlier + lane)]
            for i in range(side):
                for lane in range(lanes):
                    u[at(i * ROW + column + lane)] += w[at(i * ROW + earlier + lane)] * factor[lane]
        for lane in range(lanes):
            factor[lane] = np.float32(-1) / u[at(pivot * ROW + column + lane)]
            u[at(pivot * ROW + column + lane)] -= np.float32(1)
        for i in range(side):
            for lane in range(lanes):
                w[at(i * ROW + column + lane)] = u[at(i * ROW + column + lane)] * factor[lane]
