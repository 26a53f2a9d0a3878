"""The test for white noise, which compares the floors of a short spectrogram in five bands and eight blocks of time.

A floor is the energy that is left where the signal is absent. A signal that is never absent cannot be told from noise.
The allowances for chance shrink with the record's length n; their coefficients were set by simulation.
"""

import math
from typing import NamedTuple

import numpy as np

from hpcws.core.arrays import Floats

_SHORTEST_SURVEYED = 128
_SHORTEST_JUDGED = 300  # in a shorter record an ordinary signal is present nearly everywhere
WIDTH = 32  # of the window; bin k lies at k/16 of the Nyquist frequency
FIRST_BIN = 2  # the lower ones belong to the signal
_HOP = 8  # samples from one window to the next
_WINDOWS_AT_ONCE = 4096  # all of a long record's would take ten times its memory
_BLOCKS = 8
_BINS_PER_BAND = 3
_MEDIANS = np.array([math.log(2)] * 14 + [0.455])  # of unit energies, by bin; the last bin's coefficient is real
_QUIET_SHARE = 0.6  # a band's floor comes from this share of its times, the quietest
# For unit white noise, by band: the mean log energy, and that of the quiet share. The top band has fewer degrees of
# freedom.
_MEAN_LOGS = np.array([-0.27] * 4 + [-0.36])[:, None]
_QUIET_LOGS = np.array([-0.75] * 4 + [-0.93])
_LARGEST_LOG = 700  # e to a much higher power overflows


def _window_and_response() -> tuple[Floats, Floats]:
    """The window, and the energy in each bin of the differences of unit white noise."""
    window = np.sin(np.pi * (np.arange(WIDTH) + 0.5) / WIDTH) ** 2
    bins = np.arange(FIRST_BIN, WIDTH // 2 + 1)
    waves = window * np.exp(2j * np.pi * np.outer(bins, np.arange(WIDTH)) / WIDTH)
    return window, np.sum(np.abs(np.diff(waves, prepend=0, append=0)) ** 2, axis=1)


WINDOW, RESPONSE = _window_and_response()


class NoiseSurvey(NamedTuple):
    """What a record shows of its noise. All levels and floors are variances.

    Attributes:
        levels: The median level in each bin from FIRST_BIN on.
        pass_bins: How many of those bins lie below a stop band; all of them if there is none.
        colour: The ratio of the highest floor to the lowest, among the bands.
        variation: The same ratio among the blocks of time.
        is_coloured: Whether `colour` is more than chance and the signal explain.
        is_varying: The same for `variation`.
        lowest_band: The lowest floor among the bands.
        lowest_block: The lowest floor among the blocks of time.
    """

    levels: Floats
    pass_bins: int
    colour: float
    variation: float
    is_coloured: bool
    is_varying: bool
    lowest_band: float
    lowest_block: float

    @property
    def cutoff(self) -> float | None:
        """Where the stop band begins, as a share of the Nyquist frequency."""
        if self.pass_bins == self.levels.size:
            return None
        return (self.pass_bins + FIRST_BIN - 0.5) / (WIDTH // 2)


def survey(y: Floats) -> NoiseSurvey | None:
    """The record's floors, or None if it is too short to tell or holds nothing at high frequencies."""
    n = y.size
    if n < _SHORTEST_SURVEYED:
        return None
    energies = _spectrogram(y)
    levels = np.sort(energies)[:, energies.shape[1] // 2] / _MEDIANS
    if not levels.min() > 0:
        return None
    pass_bins = _pass_band(levels, n)

    # From here on, all floors and means are logarithms.
    logs = _band_logs(energies, pass_bins // _BINS_PER_BAND)
    band_floors = _band_floors(logs)
    block_means = _block_means(logs)
    # A signal raises some bands and a change of the noise all, so the two least raised stand for a block.
    least_raised = np.sort(block_means - band_floors[:, None], axis=0)[:2]
    block_rises = least_raised.sum(axis=0) / len(least_raised)
    lowest = band_floors.min()
    colour = band_floors.max() - lowest
    variation = block_rises.max() - block_rises.min()

    # Where a signal fills much of a band it lifts the floor too, and shows in a mean far above that floor.
    activity = block_means.sum(axis=1) / _BLOCKS - band_floors
    extra_activity = activity - activity.min()
    colour_of_noise = (band_floors - extra_activity * min(2.0, 1000 / n)).max() - lowest
    chance = n**-0.5
    allowed_colour = 0.12 + 16 * chance + 100 * chance**2
    allowed_variation = 0.3 + 25 * chance + 800 * chance**2 + extra_activity.max() * 500 / n
    return NoiseSurvey(
        levels=levels,
        pass_bins=pass_bins,
        colour=math.exp(min(colour, _LARGEST_LOG)),
        variation=math.exp(min(variation, _LARGEST_LOG)),
        is_coloured=n >= _SHORTEST_JUDGED and bool(colour_of_noise > allowed_colour),
        is_varying=n >= _SHORTEST_JUDGED and bool(variation > allowed_variation),
        lowest_band=math.exp(lowest),
        lowest_block=math.exp(lowest + block_rises.min() + 5 * chance),
    )


def _band_logs(energies: Floats, bands: int) -> Floats:
    """The log of the mean energy in each of the lowest bands, of shape (bands, times)."""
    by_band = energies[: bands * _BINS_PER_BAND].reshape(bands, _BINS_PER_BAND, -1)
    return np.log(by_band.sum(axis=1) / _BINS_PER_BAND + 1e-300)


def _band_floors(logs: Floats) -> Floats:
    """Each band's log variance, as its quietest times show it."""
    bands, times = logs.shape
    quiet = int(_QUIET_SHARE * times)
    return np.sort(logs)[:, :quiet].sum(axis=1) / quiet - _QUIET_LOGS[:bands]


def _block_means(logs: Floats) -> Floats:
    """The log variance in each band and block of time, of shape (bands, blocks)."""
    bands, times = logs.shape
    length = times // _BLOCKS
    by_block = logs[:, : _BLOCKS * length].reshape(bands, _BLOCKS, length)
    return by_block.sum(axis=2) / length - _MEAN_LOGS[:bands]


def _spectrogram(y: Floats) -> Floats:
    """Energies of shape (bins, times). They are those of the differences, so that a drift does not leak into them."""
    steps = y[1:] - y[:-1]
    times = (steps.size - WIDTH) // _HOP + 1
    pieces = np.ndarray((times, WIDTH), float, steps, strides=(steps.itemsize * _HOP, steps.itemsize))
    energies = np.empty((RESPONSE.size, times))
    for start in range(0, times, _WINDOWS_AT_ONCE):
        part = slice(start, start + _WINDOWS_AT_ONCE)
        coefficients = np.fft.rfft(pieces[part] * WINDOW)[:, FIRST_BIN:]
        energies[:, part] = ((coefficients.real**2 + coefficients.imag**2) / RESPONSE).T
    return energies


def _pass_band(levels: Floats, n: int) -> int:
    """The number of bins below a stop band, or of all bins if there is none.

    A stop band follows a shoulder, four bins of about one level, beyond which the spectrum falls steeply and stays low.
    """
    values = levels.tolist()
    drop = 4 * math.exp(20 / math.sqrt(n))
    if max(values) < drop * values[-1]:
        return len(values)
    for last in range(len(values) - 3, 3, -1):
        shoulder = values[last - 3 : last + 1]
        beyond = max(values[min(last + 3, len(values) - 1) :])
        is_shoulder = max(shoulder) < 4 * min(shoulder) and values[last] > 0.5 * sorted(shoulder)[2]
        # Far from the Nyquist frequency, a band-limited signal in faint noise is likelier than a shallow filter.
        is_deep = last >= 9 or values[last] > 1000 * values[-1]
        if is_shoulder and is_deep and min(shoulder) > drop * beyond:
            return last + 1
    return len(values)
