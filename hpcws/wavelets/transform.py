"""The periodic orthogonal wavelet transform.

With low-pass filter h, one step on c of length N is, in wavethresh's phase,

    smooth[k] = Σ h[m]·c[(2k + m) mod N]        detail[k] = Σ (−1)^(m+1)·h[m]·c[(2k + 1 − m) mod N]

In PyWavelets' phase, c is first rotated forward by a delay, and the detail is then rotated back by as much.

Coefficients lie in one array: the scaling coefficient first, then level j at [2^j, 2^(j+1)).
Both directions work on the even and odd samples apart, so that every inner loop has unit stride.
"""

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.jit import kernel
from hpcws.wavelets.filters import Phase, basis_of

# The rows of `_phases`: the filter's even and odd taps, as they are or reversed, and the even ones negated.
_EVEN, _ODD, _EVEN_REVERSED, _ODD_REVERSED, _MINUS_EVEN, _MINUS_EVEN_REVERSED = range(6)


def padded_length(length: int) -> int:
    return 1 << (length - 1).bit_length()


def pad(y: Floats) -> Floats:
    """Extend to a power of two with the signal's own tail, reversed."""
    missing = padded_length(y.size) - y.size
    return np.concatenate((y, y[: -missing - 1 : -1])) if missing else y


def decompose(y: Floats, wavelet: str, phase: Phase = "wavethresh") -> Floats:
    """The coefficients of `y`, padded if need be."""
    return forward(pad(y), *basis_of(wavelet, phase))


def reconstruct(coefficients: Floats, wavelet: str, length: int, phase: Phase = "wavethresh") -> Floats:
    """The first `length` samples of the signal with these coefficients."""
    return inverse(coefficients, *basis_of(wavelet, phase))[:length]


@kernel
def _wrap(buffer: Floats, size: int, margin: int) -> None:
    """Continue buffer[margin : margin + size] periodically on both sides; size is a power of two."""
    for i in range(margin):
        buffer[i] = buffer[margin + ((i - margin) & (size - 1))]
        buffer[margin + size + i] = buffer[margin + (i & (size - 1))]


@kernel
def _rotate(values: Floats, size: int, shift: int) -> None:
    """Move each of the first `size` values forward by `shift`, circularly; size is a power of two."""
    before = values[:size].copy()
    for k in range(size):
        values[(k + shift) & (size - 1)] = before[k]


@kernel
def _filter_pair(
    first: Floats, second: Floats, first_taps: Floats, second_taps: Floats, out: Floats, size: int
) -> None:
    """out[k] = Σ_p first_taps[p]·first[k + p] + second_taps[p]·second[k + p], for k < size."""
    for k in range(size):
        out[k] = 0.0
    for p in range(first_taps.size):
        a, b = first_taps[p], second_taps[p]
        for k in range(size):
            at = np.uint64(k + p)  # unsigned, or numba's test for a negative index stops the vectoriser
            out[k] += a * first[at] + b * second[at]


@kernel
def _phases(h: Floats) -> Floats:
    """The polyphase parts of the filter, one to a row."""
    pairs = h.size // 2
    taps = np.empty((6, pairs))
    for p in range(pairs):
        back = pairs - 1 - p
        taps[_EVEN, p] = taps[_EVEN_REVERSED, back] = h[2 * p]
        taps[_ODD, p] = taps[_ODD_REVERSED, back] = h[2 * p + 1]
        taps[_MINUS_EVEN, p] = taps[_MINUS_EVEN_REVERSED, back] = -h[2 * p]
    return taps


@kernel
def forward(y: Floats, h: Floats, delay: int) -> Floats:
    """Transform `y`, whose length is a power of two, down to one scaling coefficient."""
    taps = _phases(h)
    margin = h.size // 2 - 1
    half = y.size // 2
    out = y.copy()
    even, odd = np.empty(half + 2 * margin), np.empty(half + 2 * margin)
    even_body, odd_body = even[margin:], odd[margin:]
    while half >= 1:
        if delay:
            _rotate(out, 2 * half, delay)
        for k in range(half):
            even_body[k], odd_body[k] = out[2 * k], out[2 * k + 1]
        _wrap(even, half, margin)
        _wrap(odd, half, margin)
        _filter_pair(even_body, odd_body, taps[_EVEN], taps[_ODD], out, half)
        _filter_pair(even, odd, taps[_ODD_REVERSED], taps[_MINUS_EVEN_REVERSED], out[half:], half)
        if delay:
            _rotate(out[half:], half, -delay)
        half //= 2
    return out


@kernel
def inverse(coefficients: Floats, h: Floats, delay: int) -> Floats:
    """The transpose, and so the inverse, of `forward`."""
    taps = _phases(h)
    margin = h.size // 2 - 1
    finest_size = coefficients.size // 2
    out = coefficients.copy()
    smooth, detail = np.empty(finest_size + 2 * margin), np.empty(finest_size + 2 * margin)
    smooth_body, detail_body = smooth[margin:], detail[margin:]
    even, odd = np.empty(finest_size), np.empty(finest_size)
    half = 1
    while half <= finest_size:
        level = out[half:]
        if delay:
            _rotate(level, half, delay)
        for k in range(half):
            smooth_body[k], detail_body[k] = out[k], level[k]
        _wrap(smooth, half, margin)
        _wrap(detail, half, margin)
        _filter_pair(smooth, detail_body, taps[_EVEN_REVERSED], taps[_ODD], even, half)
        _filter_pair(smooth, detail_body, taps[_ODD_REVERSED], taps[_MINUS_EVEN], odd, half)
        for k in range(half):
            out[2 * k], out[2 * k + 1] = even[k], odd[k]
        if delay:
            _rotate(out, 2 * half, -delay)
        half *= 2
    return out
