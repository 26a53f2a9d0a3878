"""`hpcws.dwt` and `hpcws.idwt`: the transform of the built-in methods, for users' own methods."""

from typing import Any, cast, get_args

import numpy as np

from hpcws.core.arrays import Floats, as_signal
from hpcws.core.errors import InputError, match_name
from hpcws.wavelets.filters import Phase, wavelet_name
from hpcws.wavelets.transform import decompose, reconstruct


def dwt(y: Any, wavelet: str = "db10", *, phase: str = "wavethresh") -> Floats:
    """The periodic orthogonal wavelet transform that the built-in methods use.

    Args:
        y: shape (n,), any real array-like of 2 samples or more; it is left unchanged. A length that is no power of two
            is padded to the next one, N, with its own tail reversed.
        wavelet: "haar", "dbK", "symK" or "coifK", as PyWavelets names them.
        phase: that of R's "wavethresh", or "pywavelets" for that of `pywt.wavedec` in periodization mode.

    Returns:
        Shape (N,): the scaling coefficient, then levels 0, 1, … Level j is `c[2**j : 2**(j + 1)]`, so the finest
        is `c[N // 2:]`. White noise keeps its standard deviation.

    Raises:
        InputError: `y` is not a finite, real 1-D series, or `wavelet` is unknown or not orthogonal.

    >>> import hpcws
    >>> hpcws.dwt([1, 1, 3, 3], "haar").round(12) + 0
    array([ 4., -2.,  0.,  0.])
    >>> hpcws.dwt(range(100)).shape
    (128,)
    """
    return decompose(as_signal(y, "dwt's signal"), wavelet_name(wavelet), _phase(phase))


def idwt(c: Any, wavelet: str = "db10", n: int | None = None, *, phase: str = "wavethresh") -> Floats:
    """The inverse of `dwt`.

    Args:
        c: shape (N,), with N a power of two: coefficients in the order that `dwt` gives; they are left unchanged.
        wavelet, phase: those that `dwt` was given.
        n: the length of the signal, which cuts off any padding; None keeps all N samples.

    Returns:
        The signal, of shape (n,).

    Raises:
        InputError: `c` is not a finite, real 1-D array of such a length, `n` is no whole number from 1 to N, or
            `wavelet` is unknown or not orthogonal.

    Hard thresholding, as a method of one's own:

    >>> import hpcws, numpy as np
    >>> def keep_large(y, threshold=1.0):
    ...     c = hpcws.dwt(y, "haar")
    ...     c[1:] *= np.abs(c[1:]) > threshold
    ...     return hpcws.idwt(c, "haar", n=len(y))
    >>> keep_large([0.9, 1.1, 5.0]).round(12)
    array([1., 1., 5.])
    """
    if isinstance(c, list | tuple) and any(np.ndim(level) for level in c[:2]):
        raise InputError("idwt was given a list of levels. Pass one flat array, as hpcws.dwt returns it.")
    coefficients = as_signal(c, "idwt's array of coefficients")
    size = coefficients.size
    if size & (size - 1):
        raise InputError(f"idwt was given {size:,} coefficients, which is no power of two. Pass all that dwt returned.")
    if n is None:
        n = size
    elif isinstance(n, bool) or not isinstance(n, int | np.integer) or not 1 <= n <= size:
        raise InputError(f"idwt: n = {n!r} is not allowed. Give the signal's length, a whole number up to {size:,}.")
    return reconstruct(coefficients, wavelet_name(wavelet), n, _phase(phase))


def _phase(word: object) -> Phase:
    return cast(Phase, match_name(str(word), get_args(Phase), "phase"))
