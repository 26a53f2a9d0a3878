"""The test for an axis whose step changes smoothly, as that of a grating spectrometer does.

It must bend away from a straight line, and follow a cubic within each short window. A missing row, a sudden change of
the step and jitter all break the cubic.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hpcws.core.arrays import Floats, Mask
from hpcws.data.readers.times.rounding import rounding_of

WINDOW = 32  # values
_SHORTEST = 16  # values; a cubic fits fewer too easily
_DEGREE = 3
_MISFIT = 0.01  # the share of a step by which a value may lie off the cubic, beyond its rounding
_COARSEST_ROUNDING = 0.4  # of a step; a missing row leaves a misfit of about half a step
_WINDOWS_AT_ONCE = 10_000


def is_smooth(rising: Floats, is_jump: Mask) -> bool:
    """Whether a rising axis bends, and does so smoothly. `is_jump` marks the steps that are gaps."""
    runs = [run for run in np.split(rising, np.flatnonzero(is_jump) + 1) if run.size >= _SHORTEST]
    if 2 * sum(run.size for run in runs) < rising.size:
        return False
    # A fixed count of significant digits is coarsest at one of the ends.
    rounding = max(rounding_of(end, _mean_step(end)) for end in (runs[0][:WINDOW], runs[-1][-WINDOW:]))
    return any(_bends(run, rounding) for run in runs) and all(_is_smooth_run(run, rounding) for run in runs)


def _mean_step(run: Floats) -> float:
    return float(run[-1] - run[0]) / (run.size - 1)


def _bends(run: Floats, rounding: float) -> bool:
    off_the_line = np.abs(run - np.linspace(run[0], run[-1], run.size)).max()
    return bool(off_the_line > 2 * rounding + _MISFIT * _mean_step(run))


def _is_smooth_run(run: Floats, rounding: float) -> bool:
    width = min(WINDOW, run.size)
    windows = sliding_window_view(run, width)
    starts = np.append(np.arange(0, len(windows), width // 2), len(windows) - 1)
    parts = np.array_split(starts, starts.size // _WINDOWS_AT_ONCE + 1)
    return all(_follow_cubics(windows[part], rounding) for part in parts)


def _follow_cubics(windows: Floats, rounding: float) -> bool:
    width = windows.shape[1]
    basis, _ = np.linalg.qr(np.vander(np.linspace(-1, 1, width), _DEGREE + 1))
    windows = windows - windows[:, :1]
    misfits = np.abs(windows - windows @ basis @ basis.T).max(axis=1)
    steps = windows[:, -1] / (width - 1)
    allowed = np.minimum(_MISFIT * steps + rounding, _COARSEST_ROUNDING * steps)
    return bool(np.all(misfits <= allowed))
