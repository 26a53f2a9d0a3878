"""The eight signals that Antoniadis, Bigot and Sapatinas (2001) add to Donoho and Johnstone's four.

All lie between about 0.2 and 0.8. The first six are those of Marron, Adak, Johnstone, Neumann and Patil (1998), and
Spikes and Corner those of Cai (1999).
"""

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.parts import BuiltIn

# Angles: the height at each corner's place.
_CORNERS = {0: 0.5, 0.15: 0.8, 0.2: 0.2, 0.5: 0.2, 0.6: 0.8, 0.65: 0.3, 0.85: 0.2, 1: 0.5}
# Parabolas: the coefficient of the parabola that sets in at each place.
_BENDS = {0.1: -30, 0.2: 60, 0.3: -30, 0.35: 500, 0.37: -1000, 0.41: 1000, 0.43: -500, 0.5: 7.5, 0.7: -15, 0.9: 7.5}
# Spikes: the place, height and sharpness of each.
_SPIKES = ((0.23, 1, 500), (0.33, 2, 2000), (0.47, 4, 8000), (0.69, 3, 16000), (0.83, 1, 32000))


def step(x: Floats) -> Floats:
    return np.where((x > 1 / 3) & (x <= 0.75), 0.8, 0.2)


def wave(x: Floats) -> Floats:
    return 0.5 + 0.2 * np.cos(4 * np.pi * x) + 0.1 * np.cos(24 * np.pi * x)


def blip(x: Floats) -> Floats:
    """A line with a bump on it, whose last fifth is that of the period before."""
    wrapped = np.where(x <= 0.8, x, x - 1)
    return 0.32 + 0.6 * wrapped + 0.3 * np.exp(-100 * (wrapped - 0.3) ** 2)


def angles(x: Floats) -> Floats:
    return np.interp(x, list(_CORNERS), list(_CORNERS.values()))


def parabolas(x: Floats) -> Floats:
    return sum((bend * np.maximum(x - place, 0) ** 2 for place, bend in _BENDS.items()), np.full_like(x, 0.8))


def time_shifted_sine(x: Floats) -> Floats:
    warped = x
    for _ in range(4):
        warped = (1 - np.cos(np.pi * warped)) / 2
    return 0.5 + 0.3 * np.sin(3 * np.pi * (warped + x))


def spikes(x: Floats) -> Floats:
    peaks = [height * np.exp(-sharpness * (x - place) ** 2) for place, height, sharpness in _SPIKES]
    return 0.2 + _with_range(np.sum(peaks, axis=0), 0.6)


def corner(x: Floats) -> Floats:
    pieces = [10 * x**3 * (1 - 4 * x**2), 3 * (0.125 - x**3) * x**4]
    return 0.6 + _with_range(np.select([x <= 0.5, x <= 0.8], pieces, 59.443 * (x - 1) ** 3), 0.6)


def _with_range(values: Floats, wanted: float) -> Floats:
    """The values, scaled so that the largest exceeds the smallest by `wanted`."""
    return values * (wanted / (np.ptp(values) or 1.0))


_SOURCE = "Antoniadis, Bigot and Sapatinas (2001)"
PARTS = [
    BuiltIn("Step", _SOURCE, step),
    BuiltIn("Wave", _SOURCE, wave),
    BuiltIn("Blip", _SOURCE, blip),
    BuiltIn("Angles", _SOURCE, angles),
    BuiltIn("Parabolas", _SOURCE, parabolas),
    BuiltIn("Time Shifted Sine", _SOURCE, time_shifted_sine, aliases=("TimeShiftedSine", "Time-Shifted Sine")),
    BuiltIn("Spikes", _SOURCE, spikes),
    BuiltIn("Corner", _SOURCE, corner),
]
