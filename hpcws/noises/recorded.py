"""Noise that is cut from a user's record of real noise."""

import numpy as np

from hpcws.core.arrays import Floats


class RecordedNoise:
    """A record of real noise, from which stretches of n samples are cut.

    It is centred and scaled so that all such stretches together have mean 0 and mean square σ². A stretch is not
    rescaled by itself: that some are louder than others is part of real noise.
    """

    def __init__(self, record: Floats, n: int) -> None:
        self._n = n
        self._start_count = record.size - n + 1
        place = np.arange(record.size)
        # The number of stretches that hold each sample.
        coverage = np.minimum(np.minimum(place + 1, record.size - place), min(n, self._start_count))
        centred = record - np.average(record, weights=coverage)
        self._unit = centred / np.sqrt(np.average(centred**2, weights=coverage))

    def start(self, rng: np.random.Generator) -> int:
        """Draw the start of a stretch."""
        return int(rng.integers(self._start_count))

    def start_apart(self, taken: int, rng: np.random.Generator) -> int:
        """Draw the start of a stretch that shares no sample with the one that starts at `taken`.

        The record must hold 3n samples.
        """
        before, after = max(taken - self._n + 1, 0), max(self._start_count - taken - self._n, 0)
        drawn = int(rng.integers(before + after))
        return drawn if drawn < before else taken + self._n + drawn - before

    def cut(self, start: int, sigma: float) -> Floats:
        return sigma * self._unit[start : start + self._n]
