"""The array type of the package, and the check that admits a user's samples to it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcws.core.errors import InputError
from hpcws.core.limits import MAX_MAGNITUDE, MAX_SAMPLES, MIN_MAGNITUDE

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Shape = tuple[int, ...]  # of a signal: (n,) for a series, and (height, width) for an image

_ONE_AT_A_TIME = "Pass one series at a time."


def level_count(shape: Shape) -> int:
    """The resolution levels in a wavelet transform of a signal of this shape."""
    return (min(shape) - 1).bit_length()


def as_signal(
    values: Any,
    what: str = "the signal",
    if_missing: str = "Fill or remove such samples first.",
    if_not_1d: str = _ONE_AT_A_TIME,
) -> Floats:
    """A fresh, contiguous float64 copy of a 1-D real array-like, or an InputError that says why it is none.

    The last two arguments are the remedies that it names for those faults.
    """
    signal = _as_floats(values, what, if_not_1d)
    if _is_masked(values):
        raise InputError(f"{what} has masked samples. {if_missing}")
    peak = abs(signal.item(np.abs(signal).argmax()))  # half the time of max(); a NaN counts as the largest
    if peak == 0 or MIN_MAGNITUDE <= peak <= MAX_MAGNITUDE:
        return signal
    if np.isfinite(peak):
        raise InputError(f"{what} peaks at {peak:g}, outside {MIN_MAGNITUDE:g} to {MAX_MAGNITUDE:g}. Rescale it.")
    index = int(np.argmin(np.isfinite(signal)))
    kind = "NaN" if np.isnan(signal[index]) else "an infinite value"
    raise InputError(f"{what} holds {kind} at index {index}. {if_missing}")


def as_signal_with_gaps(values: Any, what: str = "the signal", if_not_1d: str = _ONE_AT_A_TIME) -> Floats:
    """What `as_signal` gives, but with NaN for each sample that is masked or not finite."""
    signal = _as_floats(values, what, if_not_1d)
    missing = ~np.isfinite(signal)
    if _is_masked(values):
        missing |= np.ma.getmaskarray(values)
    if np.count_nonzero(~missing) < 2:
        raise InputError(f"{what} lacks {missing.sum():,} of its {signal.size:,} samples. Leave it out.")
    signal[missing] = np.nan
    as_signal(measured(signal), what)  # refuses magnitudes that are out of range
    return signal


def measured(values: Floats) -> Floats:
    """The values without the NaN of their gaps."""
    missing = np.isnan(values)
    return values[~missing] if missing.any() else values


def _is_masked(values: Any) -> bool:
    return hasattr(values, "mask") and np.ma.is_masked(values)  # numpy.ma is slow to import


def _as_floats(values: Any, what: str, if_not_1d: str) -> Floats:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{what} is ragged. Pass a 1-D array of numbers.") from error
    if array.dtype.kind == "c":
        raise InputError(f"{what} is complex. Pass its real and imaginary parts one at a time.")
    if array.size == 0:
        raise InputError(f"{what} is empty. Pass at least 2 samples.")
    if array.ndim != 1:
        raise InputError(f"{what} is {array.ndim}-D (shape {array.shape}) and must be 1-D. {if_not_1d}")
    if not 2 <= array.size <= MAX_SAMPLES:
        raise InputError(f"{what} has length {array.size:,}. Pass between 2 and {MAX_SAMPLES:,} samples.")
    try:
        return array.astype(np.float64, casting="unsafe" if array.dtype.kind == "O" else "same_kind")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{what} is not numeric (dtype {array.dtype}). Pass real numbers.") from error


def as_image(values: Any, what: str = "the image") -> Floats:
    """A fresh, contiguous float64 copy of a 2-D real array-like, or an InputError that says why it is none."""
    try:
        array = np.asanyarray(values)
    except ValueError as error:
        raise InputError(f"{what} is ragged. Pass a 2-D array of numbers.") from error
    if array.ndim != 2:
        remedy = "Turn colour to grey, or pass one plane at a time." if array.ndim == 3 else "Pass rows of pixels."
        raise InputError(f"{what} is {array.ndim}-D (shape {array.shape}) and must be 2-D. {remedy}")
    if min(array.shape) < 2 or array.size > MAX_SAMPLES:
        height, width = array.shape
        raise InputError(
            f"{what} is {height:,} × {width:,}. Pass sides of 2 or more, and up to {MAX_SAMPLES:,} pixels."
        )
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        row, column = np.argwhere(~np.isfinite(array))[0]
        raise InputError(f"{what} holds {array[row, column]} at index ({row}, {column}). Fill such pixels first.")
    return as_signal(array.ravel(), what).reshape(array.shape)
