"""The built-in true signals. Donoho and Johnstone's (1994) four follow the paper's formulas and are not rescaled."""

from collections.abc import Callable

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.data.record import Record

_PLACES = (0.10, 0.13, 0.15, 0.23, 0.25, 0.40, 0.44, 0.65, 0.76, 0.78, 0.81)
_STEPS = (4, -5, 3, -4, 5, -4.2, 2.1, 4.3, -3.1, 2.1, -4.2)
_HEIGHTS = (4, 5, 3, 4, 5, 4.2, 2.1, 4.3, 3.1, 5.1, 4.2)
_WIDTHS = (0.005, 0.005, 0.006, 0.010, 0.010, 0.030, 0.010, 0.010, 0.005, 0.008, 0.005)


def grid(n: int) -> Floats:
    """x = (i − 1)/(n − 1), i = 1 … n."""
    return np.arange(n) / (n - 1)


def bumps(x: Floats) -> Floats:
    terms = zip(_PLACES, _HEIGHTS, _WIDTHS, strict=True)
    return sum((height * (1 + np.abs(x - place) / width) ** -4 for place, height, width in terms), np.zeros_like(x))


def blocks(x: Floats) -> Floats:
    terms = zip(_PLACES, _STEPS, strict=True)
    return sum((step * (1 + np.sign(x - place)) / 2 for place, step in terms), np.zeros_like(x))


def doppler(x: Floats) -> Floats:
    return np.sqrt(x * (1 - x)) * np.sin(2 * np.pi * 1.05 / (x + 0.05))


def heavisine(x: Floats) -> Floats:
    return 4 * np.sin(4 * np.pi * x) - np.sign(x - 0.3) - np.sign(0.72 - x)


TEST_SIGNALS: dict[str, Callable[[Floats], Floats]] = {
    "Bumps": bumps,
    "Blocks": blocks,
    "Doppler": doppler,
    "HeaviSine": heavisine,
}


def synthetic_quake() -> Record:
    """An invented accelerogram of the paper's length and step: filtered noise under a P- and an S-wave envelope."""
    n, step = 15_400, 0.005
    time, frequency = step * np.arange(n), np.fft.rfftfreq(n, step)
    white = np.random.RandomState(1).standard_normal((2, n))  # the one generator whose stream NumPy never changes

    def wave(source: Floats, resonance: float, onset: float, rise: float) -> Floats:
        ratio = frequency / resonance
        ground = (1 + 0.8j * ratio) / (1 - ratio**2 + 0.8j * ratio)  # Kanai–Tajimi, damping 0.4
        band = frequency**2 / (frequency**2 + 0.3**2) / (1 + (frequency / 15) ** 6)
        age = np.maximum(time - onset, 0) / rise
        envelope = age * np.exp(1 - age) + 0.1 * np.tanh(age) * np.exp(-age / 8) + 1e-3
        return envelope * np.fft.irfft(np.fft.rfft(source) * ground * band, n)

    motion = 0.15 * wave(white[0], 6, 20, 2.5) + wave(white[1], 2, 31, 2)
    return Record(50 * motion / np.abs(motion).max(), step, "cm/s^2", "synthetic accelerogram, not a real record")


def ecg() -> Record:
    from pywt import data

    return Record(data.ecg().astype(float), label="the electrocardiogram that comes with PyWavelets")


RECORDS: dict[str, Callable[[], Record]] = {"Synthetic quake": synthetic_quake, "ECG": ecg}
