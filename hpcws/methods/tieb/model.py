"""TI-EB's model of the noise, and the cosine transform by which it filters a record."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from hpcws.core.arrays import Floats


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """The level of a noise, and its shapes over frequency and over time. Both shapes have mean 1; None means flat.

    Attributes:
        sigma: The standard deviation.
        spectrum: The power at the n + 1 frequencies from 0 to half the sampling rate; at fewer for a very long record.
        envelope: The variance at each of the n samples.
    """

    sigma: float
    spectrum: Floats | None = None
    envelope: Floats | None = None

    @classmethod
    def shaped(cls, spectrum: Floats | None, envelope: Floats | None) -> "NoiseModel":
        """The model with these shapes, which may be in any units: the product of their means is the variance."""
        variance = 1.0
        if spectrum is not None:
            variance *= float(spectrum.mean())
            spectrum = spectrum / spectrum.mean()
        if envelope is not None:
            variance *= float(envelope.mean())
            envelope = envelope / envelope.mean()
        return cls(math.sqrt(variance), spectrum, envelope)

    @property
    def colour(self) -> float:
        """One less the spectral flatness: 0 for a flat spectrum, and near 1 where a narrow band holds most of it."""
        return 0.0 if self.spectrum is None else 1 - math.exp(np.log(self.spectrum).mean())

    def with_floor(self, floor: float) -> "NoiseModel":
        """The model with a floor under its spectrum, so that whitening does not amplify frequencies far below it."""
        return self if self.spectrum is None else replace(self, spectrum=(self.spectrum + floor) / (1 + floor))

    def with_envelope_floor(self, floor: float) -> "NoiseModel":
        """The same for its envelope. Loud samples keep their variance."""
        if self.envelope is None or self.envelope.min() >= floor:
            return self
        return NoiseModel(self.sigma, self.spectrum, np.maximum(self.envelope, floor))._normalised()

    def within(self, span: slice, n: int) -> "NoiseModel":
        """The shapes for these of a record's n samples, in the units of the whole."""
        length = len(range(n)[span])
        spectrum = None if self.spectrum is None else resampled(self.spectrum, length + 1)
        return NoiseModel(self.sigma, spectrum, None if self.envelope is None else self.envelope[span])

    def part(self, span: slice, n: int) -> "NoiseModel":
        """The model of these of a record's n samples."""
        return self.within(span, n)._normalised()

    def _normalised(self) -> "NoiseModel":
        shaped = NoiseModel.shaped(self.spectrum, self.envelope)
        return replace(shaped, sigma=self.sigma * shaped.sigma)

    def whitened(self, x: Floats) -> Floats:
        """Each row of x, filtered and scaled as would make this noise white."""
        if self.spectrum is not None:
            x = filtered(x, self.spectrum**-0.5)
        return x if self.envelope is None else x / np.sqrt(self.envelope)

    def coloured(self, x: Floats) -> Floats:
        """The inverse of `whitened`."""
        if self.envelope is not None:
            x = x * np.sqrt(self.envelope)
        return x if self.spectrum is None else filtered(x, np.sqrt(self.spectrum))


def frequencies(n: int) -> Floats:
    """The n + 1 frequencies of a spectrum, in cycles a sample."""
    return np.arange(n + 1) / (2 * n)


def resampled(spectrum: Floats, size: int) -> Floats:
    """The same spectrum at another number of frequencies. For fewer it is averaged, which misses no line."""
    if size == spectrum.size:
        return spectrum
    if size > spectrum.size:
        return np.interp(np.linspace(0, 1, size), np.linspace(0, 1, spectrum.size), spectrum)
    edges = np.ceil((np.arange(size + 1) - 0.5) * (spectrum.size - 1) / (size - 1)).astype(int).clip(0, spectrum.size)
    return np.add.reduceat(spectrum, edges[:-1]) / np.diff(edges)


def cosines(x: Floats) -> Floats:
    """The cosine transform of each row: its spectrum when it is continued by its mirror image, which makes no jump.

    It holds the first n of `frequencies(n)`, with mean energy 1 for unit white noise.
    The algorithm is Makhoul's (1980).
    """
    n = x.shape[-1]
    shuffled = np.concatenate((x[..., ::2], x[..., n - 1 - n % 2 :: -2]), axis=-1)  # even samples, then odd reversed
    fourier = np.fft.rfft(shuffled)
    fourier *= _twiddle_factors(n)
    return np.concatenate((fourier.real, -fourier.imag[..., (n - 1) // 2 : 0 : -1]), axis=-1)


def from_cosines(coefficients: Floats) -> Floats:
    """The inverse of `cosines`."""
    n = coefficients.shape[-1]
    fourier = coefficients[..., : n // 2 + 1].astype(complex)
    fourier.imag[..., 1:] = -coefficients[..., : (n - 1) // 2 : -1]
    shuffled = np.fft.irfft(fourier / _twiddle_factors(n), n)
    x = np.empty(coefficients.shape)
    x[..., ::2], x[..., 1::2] = shuffled[..., : (n + 1) // 2], shuffled[..., : (n - 1) // 2 : -1]
    return x


@lru_cache(maxsize=8)
def _twiddle_factors(n: int) -> np.ndarray:
    return np.exp(-0.5j * np.pi * np.arange(n // 2 + 1) / n) * math.sqrt(2 / n)


def filtered(x: Floats, response: Floats) -> Floats:
    """Each row of x, filtered with a response that is given at each of `frequencies(n)`."""
    return from_cosines(cosines(x) * response[:-1])


def smoothed(x: Floats, width: float) -> Floats:
    """The running mean under a normal kernel whose SD is `width` samples."""
    return filtered(x, np.exp(-2 * (np.pi * width * frequencies(x.shape[-1])) ** 2))
