"""Stretches of a record of real noise."""

import numpy as np

from hpcws.core.arrays import Floats


class RecordedNoise:
    """The record less its mean, scaled so that the mean square over all stretches of length n is σ².

    A stretch is not rescaled by itself: that some are louder than others is part of real noise.
    """

    def __init__(self, record: Floats, n: int) -> None:
        self._n, self._starts = n, record.size - n + 1
        place = np.arange(record.size)
        stretches_over = np.minimum(np.minimum(place + 1, record.size - place), min(n, self._starts))
        centred = record - np.average(record, weights=stretches_over)
        self._unit = centred / np.sqrt(np.average(centred**2, weights=stretches_over))

    def start(self, rng: np.random.Generator) -> int:
        return int(rng.integers(self._starts))

    def start_apart(self, taken: int, rng: np.random.Generator) -> int:
        """Of a stretch that shares no sample with the one that starts at `taken`. The record must hold 3n samples."""
        before, after = max(taken - self._n + 1, 0), max(self._starts - taken - self._n, 0)
        drawn = int(rng.integers(before + after))
        return drawn if drawn < before else taken + self._n + drawn - before

    def cut(self, start: int, sigma: float) -> Floats:
        return sigma * self._unit[start : start + self._n]
