"""The writers of .npy and WAV, which hold the estimates alone, side by side."""

import io
import wave
from collections.abc import Sequence
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from hpcws.core.arrays import Floats, measured
from hpcws.core.errors import InputError
from hpcws.data.writers.denoised import TO_A_TABLE, Denoised, have_one_time
from hpcws.data.writers.rates import rate_notices, rate_of, refuse_uneven

_INT24 = "int24"
_MOST_WAV_BYTES_A_SECOND = 2**32 - 1
_MOST_WAV_BYTES_A_FRAME = 2**16 - 1
_HARMLESS_ROUNDING = 1e-3  # of an estimate's standard deviation


def check_npy(series: Sequence[Denoised]) -> list[str]:
    _refuse_unlike_times(series)
    refuse_uneven(series[0].record)
    return []


def write_npy(series: Sequence[Denoised], stream: IO[bytes], _: str) -> list[str]:
    np.save(stream, _side_by_side([each.estimate for each in series]))
    return []


def check_wav(series: Sequence[Denoised]) -> list[str]:
    _refuse_unlike_times(series)
    record = series[0].record
    rate = rate_of(record)
    if not rate.is_integer():
        raise InputError(
            f"it holds only whole rates, and the input has {rate:.9g} samples a second. Write .mseed or .csv."
        )
    sample_type = _sample_type(series)
    frame_bytes = len(series) * (3 if sample_type == _INT24 else np.dtype(sample_type).itemsize)
    if frame_bytes > _MOST_WAV_BYTES_A_FRAME or rate * frame_bytes > _MOST_WAV_BYTES_A_SECOND:
        raise InputError(f"it cannot hold {len(series) * rate:g} values a second. {TO_A_TABLE}.")
    if sample_type == "float32":
        refuse_beyond_single_precision(series)
    return rate_notices(record)


def write_wav(series: Sequence[Denoised], stream: IO[bytes], _: str) -> list[str]:
    sample_type = _sample_type(series)
    channels = []
    warnings = []
    for each in series:
        convert = _as_floats if sample_type.startswith("float") else _as_whole_numbers
        samples, found = convert(each.estimate, sample_type)
        channels.append(samples)
        warnings += [f"{each.name}: {warning}" if len(series) > 1 else warning for warning in found]
    content = io.BytesIO()  # both libraries seek, which a pipe cannot
    rate = int(rate_of(series[0].record))
    if sample_type == _INT24:
        _write_24_bits(content, rate, np.column_stack(channels))
    else:
        from scipy.io import wavfile

        wavfile.write(content, rate, _side_by_side(channels))
    stream.write(content.getbuffer())
    return warnings


def refuse_beyond_single_precision(series: Sequence[Denoised]) -> None:
    limits = np.finfo(np.float32)
    for each in series:
        peak = float(np.abs(measured(each.record.values)).max())
        if peak > float(limits.max) / 10 or 0 < peak < float(limits.tiny):  # an estimate may overshoot
            raise InputError(f"it holds 32-bit floats, and the series peaks at {peak:g}. Rescale it, or write .npy.")


def rounding_warnings(estimate: Floats, rounded: NDArray[Any]) -> list[str]:
    """A warning if single precision is too coarse for the estimate, as it is beside a large offset."""
    error = np.abs(rounded - estimate).max()
    if error > _HARMLESS_ROUNDING * estimate.std() and np.ptp(estimate) > 0:
        return [f"32-bit floats change the estimate by up to {error:.2g}. Subtract its offset, or write .npy."]
    return []


def _refuse_unlike_times(series: Sequence[Denoised]) -> None:
    if not have_one_time(series):
        raise InputError(f"it holds series side by side, and these differ in start, step or length. {TO_A_TABLE}.")


def _side_by_side(arrays: list[NDArray[Any]]) -> NDArray[Any]:
    return arrays[0] if len(arrays) == 1 else np.column_stack(arrays)


def _sample_type(series: Sequence[Denoised]) -> str:
    """That of the input, if it is a WAV file. Other values have no full scale, and are written as floats."""
    types = {each.record.origin.sample_type or "float32" for each in series}
    if len(types) > 1:
        raise InputError(f"it has one type of sample, and the series are {', '.join(sorted(types))}. Write each alone.")
    return types.pop()


def _as_floats(estimate: Floats, sample_type: str) -> tuple[NDArray[Any], list[str]]:
    samples = estimate.astype(sample_type)
    warnings = rounding_warnings(estimate, samples)
    peak = np.abs(samples).max()
    if peak > 1:
        warnings.append(f"the values reach {peak:.4g}. The file holds them unscaled, but players clip beyond 1.")
    return samples, warnings


def _as_whole_numbers(estimate: Floats, sample_type: str) -> tuple[NDArray[Any], list[str]]:
    if sample_type == _INT24:
        low, high, container = -(2**23), 2**23 - 1, "<i4"
    else:
        low, high, container = np.iinfo(sample_type).min, np.iinfo(sample_type).max, sample_type
    highest_float = high if float(high) == high else np.nextafter(float(high), 0)
    rounded = estimate.round()
    samples = rounded.clip(low, highest_float)
    clipped = np.count_nonzero(samples != rounded)
    if not clipped:
        return samples.astype(container), []
    warning = (
        f"{clipped:,} of {estimate.size:,} samples were clipped to the range of {sample_type}, by up to "
        f"{np.abs(samples - rounded).max():,.0f}. To keep them, write .npy."
    )
    return samples.astype(container), [warning]


def _write_24_bits(stream: IO[bytes], rate: int, frames: NDArray[Any]) -> None:
    """SciPy writes only the types that NumPy has."""
    low_bytes = frames.view(np.uint8).reshape(-1, 4)[:, :3]
    with wave.open(stream, "wb") as file:
        file.setnchannels(frames.shape[1])
        file.setsampwidth(3)
        file.setframerate(rate)
        file.writeframes(low_bytes.tobytes())
