"""The Fourier frames. Each band is a frequency, and coefficients have shape (times, frequencies)."""

import math

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.jit import kernel
from hpcws.methods.tieb.frames import Coefficients, Frame

_OVERLAP = 4  # windows over each sample
_ROUNDING = 1e-14  # of the largest variance: a transform of the autocovariance resolves no less


class _Fourier(Frame):
    """A frame of complex coefficients, whose bands are evenly spaced frequencies."""

    def __init__(self, kind: str, n: int, mirrored: bool, bands: int) -> None:
        super().__init__(kind, n, mirrored)
        stops = bands >> np.arange(bands.bit_length())
        self.octaves = np.column_stack((stops // 2, stops))
        self.shares = np.full(bands, 1 / bands)

    def energies(self, coefficients: Coefficients) -> Floats:
        energies = np.empty(coefficients.shape[::-1])
        _square(coefficients, energies)
        return energies

    def _gained(self, coefficients: Coefficients, gains: Floats) -> Coefficients:
        gained = np.empty_like(coefficients)
        _multiply(coefficients, gains, gained)
        return gained


@kernel
def _square(coefficients: Coefficients, energies: Floats) -> None:
    for f in range(energies.shape[0]):
        for t in range(energies.shape[1]):
            value = coefficients[t, f]
            energies[f, t] = value.real * value.real + value.imag * value.imag


@kernel
def _multiply(coefficients: Coefficients, gains: Floats, out: Coefficients) -> None:
    for t in range(gains.shape[1]):
        for f in range(gains.shape[0]):
            out[t, f] = complex(coefficients[t, f].real * gains[f, t], coefficients[t, f].imag * gains[f, t])


def _leaked(spectrum: Floats, window: Floats) -> Floats:
    """The mean periodogram of noise with this spectrum, seen through a window whose squares add up to 1."""
    width = window.size
    overlap = np.fft.irfft(np.abs(np.fft.rfft(window, 2 * width)) ** 2)[:width]
    lags = np.fft.irfft(spectrum)[:width] * overlap
    variances = 2 * np.fft.rfft(lags).real - lags[0]
    return np.maximum(variances, _ROUNDING * variances.max())


class WindowedFourier(_Fourier):
    """The short-time Fourier transform with a Hann window, whose squares add to a constant at this overlap.

    Attributes:
        window: The window, scaled so that its squares add up to 1.
        starts: Where each window starts in the padded signal.
    """

    def __init__(self, width: int, n: int) -> None:
        super().__init__("window", n, True, width // 2 + 1)
        self._width = width
        self._hop = width // _OVERLAP
        self._lead = width - self._hop  # the padding before the first sample
        self._times = (n + self._lead - 1) // self._hop + 1
        self.window = np.sin(np.pi * (np.arange(width) + 0.5) / width) ** 2 / math.sqrt(3 * width / 8)
        self.starts = self._hop * np.arange(self._times)

    def padded(self, y: Floats) -> Floats:
        """y, continued by its mirror image at both ends."""
        return np.concatenate((y[self._lead - 1 :: -1], y, y[: -self._width : -1]))

    def decompose(self, y: Floats) -> Coefficients:
        return np.fft.rfft(self._pieces(y, self.window))

    def _pieces(self, y: Floats, window: Floats) -> Floats:
        pieces = np.empty((self._times, self._width))
        _cut(self.padded(y), window, self._hop, pieces)
        return pieces

    def shrink(self, y: Floats, coefficients: Coefficients, gains: Floats) -> Floats:
        total = np.zeros((self._times + _OVERLAP - 1) * self._hop)
        _overlap_add(np.fft.irfft(self._gained(coefficients, gains)), self.window, self._hop, total)
        return total[self._lead : self._lead + self.n]

    def by_sample(self, by_time: Floats) -> Floats:
        values = np.empty(self.n)
        _interpolate(by_time, (self._width - 1) / 2 - self._lead, self._hop, values)
        return values

    def band_variances(self, spectrum: Floats) -> Floats:
        return _leaked(spectrum, self.window)

    def local_variances(self, envelope: Floats) -> Floats:
        return self._pieces(envelope, self.window**2).sum(axis=1)[None]


@kernel
def _cut(padded: Floats, window: Floats, hop: int, pieces: Floats) -> None:
    for t in range(pieces.shape[0]):
        source = padded[t * hop :]
        for i in range(window.size):
            pieces[t, i] = source[i] * window[i]


@kernel
def _overlap_add(pieces: Floats, window: Floats, hop: int, total: Floats) -> None:
    for t in range(pieces.shape[0]):
        target = total[t * hop :]
        for i in range(window.size):
            target[i] += pieces[t, i] * (hop * window[i])


@kernel
def _interpolate(known: Floats, first: float, hop: int, values: Floats) -> None:
    """Fill in `values` linearly from those known at first, first + hop, …, which reach beyond both ends."""
    for i in range(values.size):
        place = (i - first) * (1 / hop)
        below = np.uint64(place)
        values[i] = known[below] + (place - below) * (known[below + np.uint64(1)] - known[below])


class WholeFourier(_Fourier):
    """The Fourier transform of the whole signal; mirrored, it is the cosine transform."""

    def __init__(self, n: int, mirrored: bool) -> None:
        self._length = 2 * n if mirrored else n
        super().__init__("whole", n, mirrored, self._length // 2 + 1)

    def decompose(self, y: Floats) -> Coefficients:
        return np.fft.rfft(self._extended(y), norm="ortho")[None]

    def shrink(self, y: Floats, coefficients: Coefficients, gains: Floats) -> Floats:
        return np.fft.irfft(self._gained(coefficients, gains)[0], self._length, norm="ortho")[: self.n]

    def by_sample(self, by_time: Floats) -> Floats:
        return by_time.repeat(self.n)

    def band_variances(self, spectrum: Floats) -> Floats:
        return spectrum if self.mirrored else _leaked(spectrum, np.full(self.n, self.n**-0.5))

    def local_variances(self, envelope: Floats) -> Floats:
        return np.ones((1, 1))
