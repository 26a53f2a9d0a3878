"""The test for an axis whose step changes smoothly, as that of a grating spectrometer does.

It must bend away from a straight line, and follow a cubic within each short window. A missing row, a sudden change of
the step and jitter all break the cubic.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hpcws.core.arrays import Floats
from hpcws.data.readers.times.rounding import rounding_of

WINDOW = 32  # values
_SHORTEST = 16  # values; a cubic fits fewer too easily
_DEGREE = 3
_MISFIT = 0.01  # the share of a step by which a value may lie off the cubic, beyond its rounding
_COARSEST_ROUNDING = 0.4  # of a step; a missing row leaves a misfit of about half a step
_WINDOWS_AT_ONCE = 10_000


def is_smooth(rising: Floats, rounding: float) -> bool:
    """Whether a rising axis, whose steps are rounded by this much, bends, and does so smoothly."""
    if rising.size < _SHORTEST:
        return False
    bend = np.abs(rising - np.linspace(rising[0], rising[-1], rising.size)).max()
    if bend <= 2 * rounding:
        return False
    width = min(WINDOW, rising.size)
    windows = sliding_window_view(rising, width)
    starts = np.append(np.arange(0, len(windows), width // 2), len(windows) - 1)
    parts = np.array_split(starts, starts.size // _WINDOWS_AT_ONCE + 1)
    return all(_follow_cubics(windows[part], rounding) for part in parts)


def coarsest_rounding(rising: Floats) -> float:
    """The rounding at the end that has more. A fixed count of significant digits is coarsest at one of them."""
    ends = rising[:WINDOW], rising[-WINDOW:]
    return max(rounding_of(end, (end[-1] - end[0]) / (end.size - 1)) for end in ends)


def _follow_cubics(windows: Floats, rounding: float) -> bool:
    width = windows.shape[1]
    basis, _ = np.linalg.qr(np.vander(np.linspace(-1, 1, width), _DEGREE + 1))
    windows = windows - windows[:, :1]
    misfits = np.abs(windows - windows @ basis @ basis.T).max(axis=1)
    steps = windows[:, -1] / (width - 1)
    allowed = np.minimum(_MISFIT * steps + rounding, _COARSEST_ROUNDING * steps)
    return bool(np.all(misfits <= allowed))
