"""The interface of a frame, a redundant transform in which a signal is shrunk.

Energies and gains have shape (bands, times). White noise of variance 1 has mean energy 1 in each frame.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcws.core.arrays import Floats

Coefficients = NDArray[Any]
Octaves = NDArray[np.int64]  # the indices at which octaves begin or end


def octaves_of(n: int) -> int:
    """The number of octaves in a signal of n samples."""
    return (n - 1).bit_length()


class Frame(ABC):
    """A redundant transform for signals of one length.

    Attributes:
        kind: "haar", "wavelet", "window" or "whole", which selects its constants.
        n: The length of the signals.
        mirrored: Whether a signal is continued by its mirror image; if not, it is continued periodically.
        octaves: For each octave, its first band and the one after its last.
        shares: Each band's share of the spectrum.
    """

    octaves: Octaves
    shares: Floats

    def __init__(self, kind: str, n: int, mirrored: bool) -> None:
        self.kind = kind
        self.n = n
        self.mirrored = mirrored

    @abstractmethod
    def decompose(self, y: Floats) -> Coefficients: ...

    @abstractmethod
    def energies(self, coefficients: Coefficients) -> Floats: ...

    @abstractmethod
    def shrink(self, y: Floats, coefficients: Coefficients, gains: Floats) -> Floats:
        """The estimate that these gains make of y, whose coefficients are left unchanged."""

    @abstractmethod
    def by_sample(self, by_time: Floats) -> Floats:
        """A quantity that is known at the frame's times, carried over to the n samples."""

    @abstractmethod
    def band_variances(self, spectrum: Floats) -> Floats:
        """The mean energy in each band of noise with this spectrum."""

    @abstractmethod
    def local_variances(self, envelope: Floats) -> Floats:
        """The mean energies of white noise with this envelope; one row may stand for all bands."""

    def _extended(self, y: Floats) -> Floats:
        return np.concatenate((y, y[::-1])) if self.mirrored else y
