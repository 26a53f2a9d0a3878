"""The undecimated wavelet transform, which has a coefficient at every shift and takes any length."""

import numpy as np
import pywt

from hpcws.core.arrays import Floats
from hpcws.core.jit import inline, kernel
from hpcws.methods.tieb.frames import Frame, octaves_of
from hpcws.methods.tieb.model import smoothed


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
        _repeat(smooth if octave else y, twice)
        if octave + 1 < details.shape[0]:
            _filter(twice, low, low_centre, 1 << octave, 0.0, smooth)
        _filter(twice, high, high_centre, 1 << octave, 0.0, details[octave])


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
            _repeat(total, twice)
            _filter(twice, low, low_centre, -(1 << octave), 0.0, total)
        detail = details[octave]
        gain = gains[octave]
        share = 1 / (2 << octave)
        for i in range(total.size):
            twice[i] = again[i] = detail[i] * share * (1 - gain[i])
        _filter(twice, high, high_centre, -(1 << octave), 1.0, total)


@inline
def _repeat(x: Floats, twice: Floats) -> None:
    """Fill `twice` with x and x again, so that every circular shift of x is a slice of it."""
    again = twice[x.size :]
    for i in range(x.size):
        twice[i] = again[i] = x[i]


@kernel
def _filter(twice: Floats, taps: Floats, centre: int, stride: int, add: float, out: Floats) -> None:
    """out[i] = Σ taps[m]·x[(i + (m − centre)·stride) mod N], added to out if `add`. `twice` is x and x again.

    Stores set the pace, so a pass takes several taps: two in the first, and four or two in each after it.
    """
    n = out.size
    m = 0
    while m < taps.size:
        x0, x1 = twice[(m - centre) * stride % n :], twice[(m + 1 - centre) * stride % n :]
        a, b = taps[m], taps[m + 1]
        if m == 0 and not add:
            for i in range(n):
                out[i] = a * x0[i] + b * x1[i]
            m += 2
        elif m + 4 > taps.size:
            for i in range(n):
                out[i] += a * x0[i] + b * x1[i]
            m += 2
        else:
            x2, x3 = twice[(m + 2 - centre) * stride % n :], twice[(m + 3 - centre) * stride % n :]
            c, d = taps[m + 2], taps[m + 3]
            for i in range(n):
                out[i] += (a * x0[i] + b * x1[i]) + (c * x2[i] + d * x3[i])
            m += 4
