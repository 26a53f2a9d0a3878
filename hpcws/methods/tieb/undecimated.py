"""The undecimated wavelet transform, which has a coefficient at every shift and takes any length."""

import numpy as np
import pywt

from hpcws.core.arrays import Floats
from hpcws.core.jit import kernel
from hpcws.methods.tieb.frames import Frame, octaves_of
from hpcws.methods.tieb.model import smoothed
from hpcws.wavelets.undecimated import filter_with_holes, repeat


class Undecimated(Frame):
    """The undecimated wavelet transform as a frame. Each band is an octave."""

    def __init__(self, wavelet: str, n: int, mirrored: bool) -> None:
        super().__init__("haar" if wavelet == "haar" else "wavelet", n, mirrored)
        bank = pywt.Wavelet(wavelet)
        low, high = np.array(bank.rec_lo), np.array(bank.rec_hi)
        taps = np.arange(low.size)
        # Each filter goes with the tap at its centre, so that a coefficient lies where the samples that it sees do.
        low_centre = int(taps @ low / low.sum() + 0.499)
        high_centre = int(taps @ high**2 + 0.499)
        self._filters = low, low_centre, high, high_centre
        bands = np.arange(octaves_of(n))
        self.octaves = np.column_stack((bands, bands + 1))
        self.shares = np.exp2(-1.0 - bands)

    def decompose(self, y: Floats, octaves: int | None = None) -> Floats:
        """The details of all octaves, or of only so many of the finest."""
        return self._details(self._extended(y), octaves or self.shares.size)

    def _details(self, extended: Floats, octaves: int) -> Floats:
        details = np.empty((octaves, extended.size))
        _analyse(extended, *self._filters, details, np.empty((3, extended.size)).ravel())
        return details

    def energies(self, coefficients: Floats) -> Floats:
        return np.square(coefficients)

    def shrink(self, y: Floats, coefficients: Floats, gains: Floats) -> Floats:
        """What is taken out is synthesised and subtracted, so the last smooth needs no keeping."""
        removed = np.empty(coefficients.shape[1])
        _synthesise_removed(coefficients, gains, *self._filters, removed, np.empty(2 * removed.size))
        return y - self.by_sample(removed)

    def by_sample(self, by_time: Floats) -> Floats:
        if not self.mirrored:
            return by_time
        return (by_time[: self.n] + by_time[: self.n - 1 : -1]) * 0.5

    def band_variances(self, spectrum: Floats) -> Floats:
        impulse_response = np.fft.irfft(np.sqrt(spectrum))
        return np.square(self._details(impulse_response, self.shares.size)).sum(axis=1)

    def local_variances(self, envelope: Floats) -> Floats:
        widths = (0.3 if self.kind == "haar" else 0.5) / self.shares
        return np.maximum([self._extended(smoothed(envelope, width)) for width in widths], envelope.min())


@kernel
def _analyse(
    y: Floats, low: Floats, low_centre: int, high: Floats, high_centre: int, details: Floats, scratch: Floats
) -> None:
    smooth, twice = scratch[: y.size], scratch[y.size :]
    for octave in range(details.shape[0]):
        repeat(smooth if octave else y, twice)
        if octave + 1 < details.shape[0]:
            filter_with_holes(twice, low, low_centre, 1 << octave, 0.0, smooth)
        filter_with_holes(twice, high, high_centre, 1 << octave, 0.0, details[octave])


@kernel
def _synthesise_removed(
    details: Floats,
    gains: Floats,
    low: Floats,
    low_centre: int,
    high: Floats,
    high_centre: int,
    total: Floats,
    twice: Floats,
) -> None:
    """The transpose of `_analyse`, of what the gains take out, weighted by each octave's share of the spectrum."""
    again = twice[total.size :]
    for i in range(total.size):
        total[i] = 0.0
    for octave in range(details.shape[0] - 1, -1, -1):
        if octave + 1 < details.shape[0]:
            repeat(total, twice)
            filter_with_holes(twice, low, low_centre, -(1 << octave), 0.0, total)
        detail = details[octave]
        gain = gains[octave]
        share = 1 / (2 << octave)
        for i in range(total.size):
            twice[i] = again[i] = detail[i] * share * (1 - gain[i])
        filter_with_holes(twice, high, high_centre, -(1 << octave), 1.0, total)
