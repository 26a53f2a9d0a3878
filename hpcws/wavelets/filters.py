"""Low-pass filters from PyWavelets, in the phase of R's wavethresh or in PyWavelets' own."""

from functools import cache
from typing import Literal, NamedTuple

import numpy as np
import pywt

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError, match_name

_REVERSED = {"sym4", "sym5", "sym6", "sym7", "sym10"}  # wavethresh has these as PyWavelets' dec_lo, not its rec_lo

Phase = Literal["wavethresh", "pywavelets"]


class Basis(NamedTuple):
    """A wavelet in one phase: its low-pass filter, and the samples by which each step first delays its input."""

    h: Floats
    delay: int


@cache
def wavelet_names() -> list[str]:
    """The exactly orthogonal wavelets; the discrete Meyer filter is only nearly so."""
    return [name for family in ("haar", "db", "sym", "coif") for name in pywt.wavelist(family)]


def wavelet_name(word: object) -> str:
    """The orthogonal wavelet that a user means."""
    if not isinstance(word, str):
        raise InputError(f'wavelet = {word!r} is not allowed. Give the name of one, such as "db10".')
    return _matched(word)


@cache
def _matched(word: str) -> str:
    kind = _unsuitable_kind(word.casefold())
    if kind:
        raise InputError(
            f"the wavelet '{word}' is {kind}, and an orthogonal one is needed, since "
            "only that leaves white noise white. Choose haar, dbN, symN or coifN; sym8 is nearly symmetric."
        )
    return match_name(word, wavelet_names(), "wavelet")


def _unsuitable_kind(name: str) -> str | None:
    """What the wavelet is, if PyWavelets has it but it is not orthogonal."""
    if name.startswith(("bior", "rbio")):
        return "biorthogonal"
    if name == "dmey":
        return "only nearly orthogonal"
    if name in pywt.wavelist(kind="continuous"):
        return "continuous"
    return None


@cache
def basis_of(name: str, phase: Phase = "wavethresh") -> Basis:
    wavelet = pywt.Wavelet(name)
    if phase == "pywavelets":
        return Basis(np.array(wavelet.rec_lo), wavelet.rec_len // 2 - 1)
    return Basis(np.array(wavelet.dec_lo if name in _REVERSED else wavelet.rec_lo), 0)
