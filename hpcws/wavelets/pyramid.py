"""The decimated transform for one shape of signal, and where its subbands lie. With it, a rule need not know the shape.

A signal has J levels if its length, or an image's shorter side, is above 2^(J − 1) and at most 2^J. Level j has one
subband of 2^j coefficients, or in a square image three of 2^j × 2^j.
"""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from hpcws.core.arrays import Floats, Shape, level_count
from hpcws.wavelets.filters import Basis
from hpcws.wavelets.separable import forward_image, inverse_image
from hpcws.wavelets.transform import forward, inverse, pad, padded_length

Bounds = NDArray[np.int64]


class Pyramid(ABC):
    """The transform of signals of one shape, whose levels from `j0` on are to be shrunk.

    Attributes:
        shape: That of a padded signal.
        size: The number of its samples, and of its coefficients.
        levels: The number of levels that are shrunk.
        per_level: The number of subbands in a level.
        bounds: Shrunk subband k, counted from the coarsest, is coefficients[bounds[k] : bounds[k + 1]].
        level_bounds: The same for whole levels.
    """

    per_level: int

    def __init__(self, shape: Shape, levels: int) -> None:
        self.shape = shape
        self.size = math.prod(shape)
        self.levels = levels
        sizes = self.size >> (len(shape) * np.arange(levels, 0, -1))
        first = self.size >> (len(shape) * levels)
        self.bounds: Bounds = np.cumsum([first, *np.repeat(sizes, self.per_level)])
        self.level_bounds = self.bounds[:: self.per_level].copy()

    def by_level(self, by_subband: Floats) -> Floats:
        """The means, over each level, of a quantity that each subband has."""
        return by_subband if self.per_level == 1 else by_subband.reshape(-1, self.per_level).mean(axis=1)

    @abstractmethod
    def pad(self, y: Floats) -> Floats:
        """y, extended to `shape` by its mirror image."""

    @abstractmethod
    def cut(self, padded: Floats, shape: Shape) -> Floats:
        """The part of a padded signal that had this shape."""

    @abstractmethod
    def forward(self, padded: Floats, basis: Basis) -> Floats: ...

    @abstractmethod
    def inverse(self, coefficients: Floats, basis: Basis) -> Floats: ...

    @abstractmethod
    def finest(self, coefficients: Floats, levels: int = 1) -> Floats:
        """The coefficients of so many of the finest levels that hold the least signal, and so tell σ best."""

    @abstractmethod
    def shifts(self, count: int) -> Iterable[Shape]:
        """The circular shifts by less than `count` along each axis, without repeats. The first is no shift."""


class SeriesPyramid(Pyramid):
    """That of a series, which is padded to a power of two and transformed down to one scaling coefficient."""

    per_level = 1

    def pad(self, y: Floats) -> Floats:
        return pad(y)

    def cut(self, padded: Floats, shape: Shape) -> Floats:
        return padded if shape == self.shape else padded[: shape[0]]

    def forward(self, padded: Floats, basis: Basis) -> Floats:
        return forward(padded, basis.h, basis.delay)

    def inverse(self, coefficients: Floats, basis: Basis) -> Floats:
        return inverse(coefficients, basis.h, basis.delay)

    def finest(self, coefficients: Floats, levels: int = 1) -> Floats:
        return coefficients[max(self.size >> levels, 1) :]

    def shifts(self, count: int) -> Iterable[Shape]:
        return ((shift,) for shift in range(min(count, self.size)))


class ImagePyramid(Pyramid):
    """That of an image, which is transformed only as far as it is shrunk, and padded only as much as that takes."""

    per_level = 3

    def pad(self, y: Floats) -> Floats:
        return np.pad(y, [(0, side - given) for side, given in zip(self.shape, y.shape, strict=True)], "symmetric")

    def cut(self, padded: Floats, shape: Shape) -> Floats:
        return np.ascontiguousarray(padded[: shape[0], : shape[1]])

    def forward(self, padded: Floats, basis: Basis) -> Floats:
        return forward_image(padded, basis, self.levels)

    def inverse(self, coefficients: Floats, basis: Basis) -> Floats:
        return inverse_image(coefficients, basis, self.levels, self.shape)

    def finest(self, coefficients: Floats, levels: int = 1) -> Floats:
        """Their diagonal subbands."""
        diagonals = zip(self.bounds[2::3], self.bounds[3::3], strict=True)
        return np.concatenate([coefficients[start:stop] for start, stop in diagonals][-levels:])

    def shifts(self, count: int) -> Iterable[Shape]:
        return itertools.product(range(min(count, 1 << self.levels)), repeat=2)


@cache
def pyramid_of(shape: Shape, j0: int) -> Pyramid:
    """A padded signal has the same pyramid as the signal itself."""
    levels = max(level_count(shape) - j0, 0)
    if len(shape) == 1:
        return SeriesPyramid((padded_length(shape[0]),), levels)
    return ImagePyramid(tuple(side + -side % (1 << levels) for side in shape), levels)
