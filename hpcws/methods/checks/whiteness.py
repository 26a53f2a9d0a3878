"""The test for white noise, from the floor of a short spectrogram in five bands and eight blocks of time.

A floor is the energy that is left where the signal is absent. A signal that is never absent cannot be told from noise.
"""

import math
from typing import NamedTuple

import numpy as np

from hpcws.core.arrays import Floats

SHORTEST = 128
_SHORTEST_JUDGED = 300  # in a shorter record an ordinary signal is present nearly everywhere
WIDTH = 32  # of the window; bin k lies at k/16 of the Nyquist frequency
FIRST_BIN = 2  # the lower ones belong to the signal
_HOP, _BLOCKS, _BINS_A_BAND = 8, 8, 3
_MEDIANS = np.array([math.log(2)] * 14 + [0.455])[:, None]  # of unit energies; the last bin's coefficient is real
_QUIET_SHARE = 0.6
# For unit white noise, by band: the mean log energy, and that of the quiet share. The top band has fewer degrees.
_MEAN_LOGS = np.array([-0.27] * 4 + [-0.36])[:, None]
_QUIET_LOGS = np.array([-0.75] * 4 + [-0.93])


def _window_and_response() -> tuple[Floats, Floats]:
    """The window, and the energy in each bin of the differences of unit white noise."""
    window = np.sin(np.pi * (np.arange(WIDTH) + 0.5) / WIDTH) ** 2
    bins = np.arange(FIRST_BIN, WIDTH // 2 + 1)
    waves = window * np.exp(2j * np.pi * np.outer(bins, np.arange(WIDTH)) / WIDTH)
    return window, np.sum(np.abs(np.diff(waves, prepend=0, append=0)) ** 2, axis=1)


WINDOW, RESPONSE = _window_and_response()


class NoiseSurvey(NamedTuple):
    """What a record shows of its noise. All levels are variances.

    levels: the median level in each bin from FIRST_BIN on.
    passed: how many of those bins lie below a stop band; all of them if there is none.
    colour, variation: the ratio of the highest floor to the lowest, among the bands and among the blocks.
    lowest_band, lowest_block: those lowest floors.
    """

    levels: Floats
    passed: int
    colour: float
    variation: float
    is_coloured: bool
    is_varying: bool
    lowest_band: float
    lowest_block: float

    @property
    def cutoff(self) -> float | None:
        """Where the stop band begins, as a share of the Nyquist frequency."""
        return None if self.passed == self.levels.size else (self.passed + FIRST_BIN - 0.5) / (WIDTH // 2)


def survey(y: Floats) -> NoiseSurvey | None:
    """None if the record is too short to tell, or holds nothing at high frequencies."""
    if y.size < SHORTEST:
        return None
    energies = _spectrogram(y)
    levels = np.sort(energies)[:, energies.shape[1] // 2] / _MEDIANS[:, 0]
    if not levels.min() > 0:
        return None
    passed = _pass_band(levels, y.size)
    bands = passed // _BINS_A_BAND
    logs = np.log(energies[: bands * _BINS_A_BAND].reshape(bands, _BINS_A_BAND, -1).sum(axis=1) / _BINS_A_BAND + 1e-300)
    quiet = int(_QUIET_SHARE * logs.shape[1])
    floors = np.sort(logs)[:, :quiet].sum(axis=1) / quiet - _QUIET_LOGS[:bands]

    length = logs.shape[1] // _BLOCKS
    by_block = logs[:, : _BLOCKS * length].reshape(bands, _BLOCKS, length).sum(axis=2) / length - _MEAN_LOGS[:bands]
    # A signal raises some bands and a change of the noise all, so the two least raised speak for a block.
    raised = np.sort(by_block - floors[:, None], axis=0)[:2]
    blocks = raised.sum(axis=0) / len(raised)

    lowest, colour, variation = floors.min(), floors.max() - floors.min(), blocks.max() - blocks.min()
    chance = y.size**-0.5
    # Where a signal fills much of a band it lifts the floor too, and shows in a mean far above that floor.
    busy = by_block.sum(axis=1) / _BLOCKS - floors
    surely = (floors - (busy - busy.min()) * min(2.0, 1000 / y.size)).max() - lowest
    return NoiseSurvey(
        levels,
        passed,
        math.exp(min(colour, 700)),
        math.exp(min(variation, 700)),
        y.size >= _SHORTEST_JUDGED and bool(surely > 0.12 + 16 * chance + 100 * chance**2),
        y.size >= _SHORTEST_JUDGED
        and bool(variation > 0.3 + 25 * chance + 800 * chance**2 + (busy.max() - busy.min()) * 500 / y.size),
        math.exp(lowest),
        math.exp(lowest + blocks.min() + 5 * chance),
    )


def _spectrogram(y: Floats) -> Floats:
    """Shape (bins, times). It is taken of the differences, so that a drift does not leak into it."""
    steps = y[1:] - y[:-1]
    times = (steps.size - WIDTH) // _HOP + 1
    pieces = np.ndarray((times, WIDTH), float, steps, strides=(8 * _HOP, 8))
    coefficients = np.fft.rfft(pieces * WINDOW)[:, FIRST_BIN:]
    return np.ascontiguousarray(((coefficients.real**2 + coefficients.imag**2) / RESPONSE).T)


def _pass_band(levels: Floats, n: int) -> int:
    """The number of bins up to a shoulder beyond which the spectrum drops off a cliff and stays down."""
    values, drop = levels.tolist(), 4 * math.exp(20 / math.sqrt(n))
    if max(values) < drop * values[-1]:
        return len(values)
    for last in range(len(values) - 3, 3, -1):
        shoulder, beyond = values[last - 3 : last + 1], max(values[min(last + 3, len(values) - 1) :])
        is_shoulder = max(shoulder) < 4 * min(shoulder) and values[last] > 0.5 * sorted(shoulder)[2]
        # Far from the Nyquist frequency, a band-limited signal in faint noise is likelier than a shallow filter.
        is_deep = last >= 9 or values[last] > 1000 * values[-1]
        if is_shoulder and is_deep and min(shoulder) > drop * beyond:
            return last + 1
    return len(values)
