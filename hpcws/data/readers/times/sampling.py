"""The step of a time column, and the refusal of one that is uneven."""

from collections.abc import Callable

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError

_JITTER = 0.01  # of the step
_REMEDY = "Fill the gap or resample; to ignore the times, set time_column to none (--time-column none)."

Place = Callable[[int], str]


def even_step(times: Floats, place: Place, unit: str = "", remedy: str = _REMEDY) -> float:
    """The step, which is negative where the times fall."""
    with np.errstate(all="ignore"):
        steps = np.diff(times)
        usual = median(steps)
        faults = ~(steps < 0 if usual < 0 else steps > 0)
        if 0 < abs(usual) < np.inf:
            jitter, errors = _JITTER * abs(usual), np.abs(steps - usual)
            faults |= errors > (jitter if errors.max() <= jitter else max(jitter, _excuse(times, abs(usual), errors)))
    if faults.any() or not np.isfinite(usual):
        row = int(np.argmax(faults))
        cause = f"moves by {steps[row]:g}{unit}, but mostly by {usual:g}{unit}" if usual else "mostly stands still"
        raise InputError(f"{place(row + 1)}: uneven sampling: the time {cause}. {remedy}")
    return float(f"{(times[-1] - times[0]) / steps.size:.12g}")


def median(values: Floats) -> float:
    """NumPy's own loads its masked arrays, which takes longer than reading a small table."""
    middle = [(values.size - 1) // 2, values.size // 2]
    return float(np.partition(values, middle)[middle].mean())


def _excuse(times: Floats, step: float, errors: Floats) -> float:
    """The error of a step that rounding explains. It does so only if it does not add up."""
    rounding = 1.01 * max(_rounding(times, step), _single_precision(times, step))
    drift = np.linspace(times[0], times[-1], times.size)
    drift -= times
    return rounding if max(drift.max(), -drift.min()) <= rounding + _JITTER * step or errors.max() > rounding else 0


def _single_precision(times: Floats, step: float) -> float:
    """The spacing of 32-bit floats, if the times are such and it is too fine to hide a missing row; otherwise 0."""
    spacing = float(np.spacing(np.float32(max(abs(times[0]), abs(times[-1])))))
    return spacing if spacing < step / 3 and np.array_equal(times.astype(np.float32), times) else 0.0


def _rounding(times: Floats, step: float) -> float:
    """The last printed digit of the times, if it is too fine to hide a missing row; otherwise 0."""
    for digit in 10.0 ** (np.floor(np.log10(step / 2)) - np.arange(2)):
        late = times[times.size // 2 :] / digit  # where a fixed count of significant digits is coarsest
        if digit < step / 2 and np.allclose(late, np.round(late), rtol=0, atol=1e-3):
            return float(digit)
    return 0.0
