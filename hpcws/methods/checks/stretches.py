"""The parts of a record that hold no noise: padding, filled gaps, clipped peaks, and stillness between coarse steps."""

from typing import NamedTuple

import numpy as np

from hpcws.core.arrays import Floats, Mask

SHORTEST_STRETCH = 16  # samples in a stretch, whether straight or noisy
# A bend is the magnitude of a second difference. Rounding leaves bends of this share of a value in a straight line.
_DOUBLE_ROUNDING = 1e-15
SINGLE_ROUNDING = 3e-7  # for values that were stored in single precision
_FEWEST_FLICKERS = 3


class Stretches(NamedTuple):
    """A record's samples, divided into those that show its noise and those that do not.

    Attributes:
        straight: The samples on constant or straight stretches, or None if there are none.
        noisy: The samples that show the noise, or None if all do. Short gaps between straight stretches are neither.
        quantum: The step to which the values are rounded, if they flicker between neighbouring steps; else 0.
    """

    straight: Mask | None = None
    noisy: Mask | None = None
    quantum: float = 0.0

    def of(self, x: Floats) -> Floats:
        """The noisy samples of x, joined."""
        return x if self.noisy is None else x[self.noisy]

    def is_coarse(self, sigma: float) -> bool:
        """Whether noise of this scale is lost in the rounding, so that straight stretches come about by chance."""
        return sigma < 0.6 * self.quantum


def stretches_of(y: Floats) -> Stretches:
    steps = y[1:] - y[:-1]
    bends = np.abs(steps[1:] - steps[:-1])
    sizes = np.abs(y[1:-1])
    if np.count_nonzero(bends <= SINGLE_ROUNDING * sizes) < SHORTEST_STRETCH // 2:
        return Stretches()

    peak_rounding = _DOUBLE_ROUNDING * np.abs(y).max()
    quantum = _quantum(bends, peak_rounding)
    tolerance = np.maximum(_relative_rounding(y, quantum) * sizes, max(1.01 * quantum, 4 * peak_rounding))
    straight = _covered(_runs(bends <= tolerance, SHORTEST_STRETCH - 2), SHORTEST_STRETCH)
    if _flickers(steps, quantum) < _FEWEST_FLICKERS:
        quantum = 0.0
    if not straight.any():
        return Stretches(quantum=quantum)

    noisy = _covered(_runs(~straight, SHORTEST_STRETCH), SHORTEST_STRETCH)
    for extreme in (y.min(), y.max()):
        is_clipped = not quantum and np.any(straight & (y == extreme))
        if is_clipped:
            noisy &= y != extreme
    return Stretches(straight, noisy, quantum)


def _relative_rounding(y: Floats, quantum: float) -> float:
    """That of single precision if the values seem to have been stored in it, and else that of double precision."""
    if quantum >= 1 and quantum == round(quantum):  # counts fit single precision without having been rounded to it
        return _DOUBLE_ROUNDING
    with np.errstate(over="ignore"):
        return SINGLE_ROUNDING if np.array_equal(y, y.astype(np.float32)) else _DOUBLE_ROUNDING


def _flickers(steps: Floats, quantum: float) -> int:
    """How often the record moves by one quantum and straight back."""
    is_reversed = steps[1:] == -steps[:-1]
    is_one_quantum = np.abs(np.abs(steps[1:]) - quantum) < 0.1 * quantum
    return int(np.count_nonzero(is_reversed & is_one_quantum))


def _quantum(bends: Floats, rounding: float) -> float:
    """The smallest bend, if all small bends are its multiples; else 0."""
    sizes = bends[bends > 4 * rounding]
    if sizes.size < 3:
        return 0.0
    multiples = sizes / sizes.min()
    multiples = multiples[multiples < 20]
    is_lattice = multiples.size >= 3 and np.abs(multiples - np.round(multiples)).max() < 0.2
    return float(sizes.min()) if is_lattice else 0.0


def _runs(mask: Mask, length: int) -> Mask:
    """For each possible start, whether `length` values in a row are true from there."""
    counts = np.concatenate(([0], np.cumsum(mask)))
    return counts[length:] - counts[:-length] == length


def _covered(starts: Mask, length: int) -> Mask:
    """The samples within `length` from any of the starts."""
    margin = np.ones(length - 1, bool)
    return ~_runs(np.concatenate((margin, ~starts, margin)), length)
