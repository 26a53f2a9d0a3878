"""Stationary Gaussian noise, drawn exactly by circulant embedding (Davies and Harte, 1987)."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.parts import BuiltIn, Options, option

Correlation = Callable[[Floats, float], Floats]  # the autocorrelation at lags from 1 on, given the law's parameter


class Ar1Options(Options):
    """The options of autoregressive noise of order 1."""

    phi: float = option(0.5, "the correlation of neighbouring samples, above −1 and below 1", gt=-1, lt=1)


class FractionalOptions(Options):
    """The options of fractional Gaussian noise."""

    hurst: float = option(0.8, "the Hurst exponent H, above 0 and below 1; 0.5 is white", gt=0, lt=1)


def ar1(truth: Floats, sigma: float, rng: np.random.Generator, phi: float) -> Floats:
    return sigma * _stationary(_ar1_correlation, phi, truth.size, rng)


def fractional(truth: Floats, sigma: float, rng: np.random.Generator, hurst: float) -> Floats:
    return sigma * _stationary(_fractional_correlation, hurst, truth.size, rng)


def _ar1_correlation(lags: Floats, phi: float) -> Floats:
    return phi**lags


def _fractional_correlation(lags: Floats, hurst: float) -> Floats:
    """((k + 1)^2H − 2k^2H + (k − 1)^2H)/2 at lag k, in a form that does not cancel at long lags."""
    with np.errstate(divide="ignore"):
        above = np.expm1(2 * hurst * np.log1p(1 / lags))
        below = np.expm1(2 * hurst * np.log1p(-1 / lags))
    return lags ** (2 * hurst) * (above + below) / 2


def _stationary(correlation: Correlation, parameter: float, n: int, rng: np.random.Generator) -> Floats:
    """n samples of unit variance: the start of a periodic series that is at least twice as long."""
    half_period = 1 << (n - 1).bit_length()
    amplitudes = _amplitudes(correlation, parameter, half_period)
    white = rng.standard_normal(2 * amplitudes.size).view(complex)
    return np.fft.irfft(amplitudes * white, norm="ortho")[:n]


@lru_cache(maxsize=4)
def _amplitudes(correlation: Correlation, parameter: float, half_period: int) -> Floats:
    """The SD of the real and of the imaginary part of each Fourier coefficient."""
    by_lag = correlation(np.arange(1.0, half_period + 1), parameter)
    over_period = np.concatenate(([1.0], by_lag, by_lag[-2::-1]))
    # For both laws the spectrum is known not to be negative, but for rounding.
    spectrum = np.maximum(np.fft.rfft(over_period).real, 0)
    spectrum[1:-1] /= 2  # the first and last coefficients are real
    return np.sqrt(spectrum)


PARTS = [
    BuiltIn("ar1", "normal and autoregressive of order 1", ar1, Ar1Options, aliases=("AR(1)",)),
    BuiltIn("fgn", "fractional Gaussian noise, of long memory", fractional, FractionalOptions, aliases=("fractional",)),
]
