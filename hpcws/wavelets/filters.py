"""Low-pass filters from PyWavelets, in the direction that R's wavethresh uses."""

from functools import cache

import numpy as np
import pywt

from hpcws.core.arrays import Floats

_REVERSED = {"sym4", "sym5", "sym6", "sym7", "sym10"}


@cache
def wavelet_names() -> list[str]:
    """The exactly orthogonal wavelets; the discrete Meyer filter is only nearly so."""
    return [name for family in ("haar", "db", "sym", "coif") for name in pywt.wavelist(family)]


@cache
def low_pass(name: str) -> Floats:
    wavelet = pywt.Wavelet(name)
    return np.array(wavelet.dec_lo if name in _REVERSED else wavelet.rec_lo)
