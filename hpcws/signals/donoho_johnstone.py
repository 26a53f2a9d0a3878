"""The four test signals of Donoho and Johnstone (1994), by the paper's formulas and not rescaled."""

from collections.abc import Callable

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.parts import BuiltIn

# Blocks has its steps, and Bumps its bumps of these heights and widths, at the same places.
_PLACES = (0.10, 0.13, 0.15, 0.23, 0.25, 0.40, 0.44, 0.65, 0.76, 0.78, 0.81)
_STEPS = (4, -5, 3, -4, 5, -4.2, 2.1, 4.3, -3.1, 2.1, -4.2)
_HEIGHTS = (4, 5, 3, 4, 5, 4.2, 2.1, 4.3, 3.1, 5.1, 4.2)
_WIDTHS = (0.005, 0.005, 0.006, 0.010, 0.010, 0.030, 0.010, 0.010, 0.005, 0.008, 0.005)


def grid(n: int) -> Floats:
    """The points at which a signal is sampled: x = (i − 1)/(n − 1), i = 1 … n."""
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


PARTS = [BuiltIn(name, "Donoho and Johnstone (1994)", function) for name, function in TEST_SIGNALS.items()]
