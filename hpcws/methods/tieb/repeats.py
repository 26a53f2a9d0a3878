"""An estimate for a signal that repeats itself, such as a heartbeat: each stretch is pooled with those most like it.

This is the grouping of BM3D (Dabov and others, 2007) in one dimension. A group's mean, and a stretch's departure from
it, are shrunk apart in a windowed Fourier frame.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hpcws.core.arrays import Floats
from hpcws.methods.tieb.blend import Blend
from hpcws.methods.tieb.constants import Constants
from hpcws.methods.tieb.fourier import WindowedFourier
from hpcws.methods.tieb.gains import posterior_gains, with_neighbours
from hpcws.methods.tieb.model import cosines, filtered, smoothed

_SMALLEST_GROUP, _LARGEST_GROUP = 4, 8  # stretches
_LEAST_WIDTH, _GREATEST_WIDTH = 32, 1024  # of a stretch
_LONGEST_PERIOD = 4096  # samples
_REACH = 16  # widths on either side, within which matches are sought
_BATCH = 64  # stretches matched at once
_LEAST_CORRELATION = 0.1  # the autocorrelation of the signal's magnitude at its period
_STRONG_PEAK = 0.6  # of the highest peak in that autocorrelation


def with_repeats(z: Floats, plain: Blend, spectrum: Floats, constants: Constants) -> Blend:
    """`plain`, moved toward the pooled estimate as far as the signal repeats and pooling lets less noise through."""
    guide = _guide(plain.estimate, spectrum)
    period = _period(guide)
    if period is None:
        return plain
    width = int(np.clip(2 ** round(math.log2(constants.repeat_width * period)), _LEAST_WIDTH, _GREATEST_WIDTH))
    frame = WindowedFourier(width, z.size)
    group_size = int(np.clip(0.7 * z.size / period, _SMALLEST_GROUP, _LARGEST_GROUP))
    starts = _matches(frame, guide, group_size)
    share = 1 / (1 + (_mismatch(frame, guide, starts) / constants.repeat_mismatch) ** 4)
    estimate, noise_passed = _pooled(z, frame, starts, frame.band_variances(spectrum), constants)
    return plain.toward(estimate, noise_passed, share, constants.repeat_caution)


def _guide(estimate: Floats, spectrum: Floats) -> Floats:
    """The estimate, filtered so that each frequency counts in a match as far as it can be trusted."""
    power = np.append(cosines(estimate), 0) ** 2 / spectrum
    ratio = np.maximum(smoothed(power, estimate.size / 200), 0)
    return filtered(estimate, np.sqrt(ratio / (ratio + 1) / (spectrum * (1 + 0.1 * ratio))))


def _period(guide: Floats) -> int | None:
    """The first strong peak in the autocorrelation of the guide's magnitude, if it comes round often enough."""
    n = guide.size
    magnitude = np.sqrt(np.maximum(smoothed(guide**2, 4), 0))
    power = np.abs(np.fft.rfft(magnitude - magnitude.mean(), 2 * n)) ** 2
    by_lag = np.fft.irfft(power)[: min(n // _SMALLEST_GROUP, _LONGEST_PERIOD)]
    beyond_dip = np.where(np.minimum.accumulate(by_lag) < 0, by_lag, 0)  # leaves out the peak at lag 0
    beyond_dip[: _LEAST_WIDTH // 2] = 0
    if not beyond_dip.max() > _LEAST_CORRELATION * by_lag[0] > 0:
        return None
    return int(np.argmax(beyond_dip > _STRONG_PEAK * beyond_dip.max()))


def _matches(frame: WindowedFourier, guide: Floats, count: int) -> NDArray[np.int64]:
    """Shape (count, times): where each of the frame's stretches starts in the padded signal, then its best matches."""
    width = frame.window.size
    weights = frame.window**2
    padded = frame.padded(guide)
    starts = np.tile(frame.starts, (count, 1))
    for first in range(0, starts.shape[1], _BATCH):
        batch = starts[:, first : first + _BATCH]
        offset = max(batch[0, 0] - _REACH * width, 0)
        near = padded[offset : batch[0, -1] + (_REACH + 1) * width]
        size = 1 << (near.size - 1).bit_length()
        places = offset + np.arange(near.size - width + 1)
        patterns = np.fft.rfft(sliding_window_view(padded, width)[batch[0]] * weights, size).conj()
        energies = np.fft.rfft(near**2, size) * np.fft.rfft(weights, size).conj()
        # The weighted squared distance from each stretch to each place, less the stretch's own energy.
        distances = np.fft.irfft(energies - 2 * np.fft.rfft(near, size) * patterns)[:, : places.size]
        for rank in range(1, count):
            # No match may lie within a quarter of a width of one that is already taken.
            for row, taken in zip(distances, batch[rank - 1] - offset, strict=True):
                row[max(taken - width // 4, 0) : taken + width // 4 + 1] = np.inf
            batch[rank] = places[distances.argmin(axis=1)]
    return starts


def _mismatch(frame: WindowedFourier, guide: Floats, starts: NDArray[np.int64]) -> float:
    """The share of the stretches' energy that the mean of their matches does not predict."""
    stretches = sliding_window_view(frame.padded(guide), frame.window.size)
    own, *others = (stretches[row] * frame.window for row in starts)
    return np.sum((own - sum(others) / len(others)) ** 2) / np.sum(own**2)


def _pooled(
    z: Floats, frame: WindowedFourier, starts: NDArray[np.int64], variances: Floats, constants: Constants
) -> tuple[Floats, Floats]:
    """The estimate, and the share of the noise that it lets through at each sample."""
    count = len(starts)
    stretches = sliding_window_view(frame.padded(z), frame.window.size)
    own = frame.decompose(z)
    total = np.zeros_like(own)
    squares = np.zeros(own.shape)
    for row in starts[1:]:
        difference = np.fft.rfft(stretches[row] * frame.window) - own
        total += difference
        squares += np.abs(difference) ** 2
    departure = -total / count
    mean = own - departure

    def gains(energies: Floats, neighbours: float, n: int, freedom: float) -> Floats:
        relative = np.ascontiguousarray((energies / variances).T)
        return posterior_gains(with_neighbours(relative, neighbours), frame.octaves, n, freedom, constants)

    scatter = (0.7 * squares / count - 0.4 * np.abs(departure) ** 2) * count / (count - 1)
    departure_gains = gains(np.maximum(scatter, 0) / constants.repeat_scatter, neighbours=0.5, n=z.size, freedom=5.0)
    mean_gains = gains(count * np.abs(mean) ** 2, neighbours=0.3, n=z.size // count, freedom=2.0)
    mean_gains = np.maximum(mean_gains, departure_gains)
    estimate = frame.shrink(z, mean, mean_gains) + frame.shrink(z, departure, departure_gains)
    noise_passed = (departure_gains + (mean_gains - departure_gains) / count) * (frame.shares * variances)[:, None]
    return estimate, frame.by_sample(noise_passed.sum(axis=0))
