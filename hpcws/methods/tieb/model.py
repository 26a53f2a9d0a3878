"""What TI-EB believes of the noise."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from hpcws.core.arrays import Floats


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """Noise of standard deviation `sigma`. Both shapes have mean 1, and None means flat.

    spectrum: the power at the n + 1 frequencies from 0 to half the sampling rate.
    envelope: the variance at each of the n samples.
    """

    sigma: float
    spectrum: Floats | None = None
    envelope: Floats | None = None

    @classmethod
    def shaped(cls, spectrum: Floats | None, envelope: Floats | None) -> "NoiseModel":
        """From shapes in any units, the product of whose means is the variance."""
        variance = math.prod(float(shape.mean()) for shape in (spectrum, envelope) if shape is not None)
        return cls(
            math.sqrt(variance), *(None if each is None else each / each.mean() for each in (spectrum, envelope))
        )

    @property
    def is_white(self) -> bool:
        return self.spectrum is None and self.envelope is None

    @property
    def colour(self) -> float:
        """One less the spectral flatness: 0 for a flat spectrum, and near 1 where a narrow band holds most of it."""
        return 0.0 if self.spectrum is None else 1 - math.exp(np.log(self.spectrum).mean())

    def with_floor(self, floor: float) -> "NoiseModel":
        """Whitening by this leaves the frequencies faint at which the noise is far below `floor`."""
        return self if self.spectrum is None else replace(self, spectrum=(self.spectrum + floor) / (1 + floor))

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
    """Those of a spectrum, in cycles a sample."""
    return np.arange(n + 1) / (2 * n)


def resampled(spectrum: Floats, size: int) -> Floats:
    """The same spectrum at another number of frequencies."""
    if size == spectrum.size:
        return spectrum
    return np.interp(np.linspace(0, 1, size), np.linspace(0, 1, spectrum.size), spectrum)


def cosines(x: Floats) -> Floats:
    """The cosine transform of each row: its spectrum when it is continued by its mirror image, which makes no jump.

    It holds the first n of `frequencies(n)`, with mean energy 1 for unit white noise. Makhoul (1980) gives the way.
    """
    n = x.shape[-1]
    turned = np.fft.rfft(np.concatenate((x[..., ::2], x[..., n - 1 - n % 2 :: -2]), axis=-1))
    turned *= _turns(n)
    return np.concatenate((turned.real, -turned.imag[..., (n - 1) // 2 : 0 : -1]), axis=-1)


def from_cosines(coefficients: Floats) -> Floats:
    n = coefficients.shape[-1]
    turned = coefficients[..., : n // 2 + 1].astype(complex)
    turned.imag[..., 1:] = -coefficients[..., : (n - 1) // 2 : -1]
    shuffled, x = np.fft.irfft(turned / _turns(n), n), np.empty(coefficients.shape)
    x[..., ::2], x[..., 1::2] = shuffled[..., : (n + 1) // 2], shuffled[..., : (n - 1) // 2 : -1]
    return x


@lru_cache(maxsize=8)
def _turns(n: int) -> np.ndarray:
    return np.exp(-0.5j * np.pi * np.arange(n // 2 + 1) / n) * math.sqrt(2 / n)


def filtered(x: Floats, response: Floats) -> Floats:
    """response: the gain at each of `frequencies(n)`."""
    return from_cosines(cosines(x) * response[:-1])


def smoothed(x: Floats, width: float) -> Floats:
    """The running mean under a normal kernel whose SD is `width` samples."""
    return filtered(x, np.exp(-2 * (np.pi * width * frequencies(x.shape[-1])) ** 2))
