"""Signals for ti-eb.toml to which no constant of TI-EB was fitted. A signal takes x in [0, 1] and its options."""

import numpy as np
from pywt import data


def wavelab(x: np.ndarray, name: str) -> np.ndarray:
    """One of WaveLab's test signals, as PyWavelets has them."""
    return data.demo_signal(name, x.size)


def wave(x: np.ndarray) -> np.ndarray:
    return 0.5 + 0.2 * np.cos(4 * np.pi * x) + 0.1 * np.cos(24 * np.pi * x)


def runge(x: np.ndarray) -> np.ndarray:
    return 1 / (1 + 25 * (2 * x - 1) ** 2)


def growth(x: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-12 * (x - 0.6)))


def sea_temperature(x: np.ndarray) -> np.ndarray:
    """Up to 264 quarters of the Niño 3 series."""
    return data.nino()[1][: x.size]


def photograph(x: np.ndarray) -> np.ndarray:
    """Up to 512 pixels of the middle row of a photograph."""
    return data.ascent()[256, : x.size]
