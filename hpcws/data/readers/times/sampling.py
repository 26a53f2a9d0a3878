"""The step of a time column, and the refusal of one that is uneven."""

from collections.abc import Callable

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError

_JITTER = 0.01  # the share by which a step may differ from the usual one
_REMEDY = "Fill the gap or resample; to ignore the times, set time_column to none (--time-column none)."

Place = Callable[[int], str]  # names a row, given its index, in a message: "line 7" or "index 5"


def even_step(times: Floats, place: Place, unit: str = "", remedy: str = _REMEDY) -> float:
    """The step of the times, which is negative where they fall. Uneven times are refused, with the `remedy`."""
    with np.errstate(all="ignore"):
        steps = np.diff(times)
        usual = median(steps)
        goes_the_usual_way = steps < 0 if usual < 0 else steps > 0
        faults = ~goes_the_usual_way
        if 0 < abs(usual) < np.inf:
            errors = np.abs(steps - usual)
            allowed = _JITTER * abs(usual)
            if not errors.max() <= allowed:
                allowed = max(allowed, _rounding_allowance(times, abs(usual), errors))
            faults |= errors > allowed
    if faults.any() or not np.isfinite(usual):
        row = int(np.argmax(faults))
        cause = f"moves by {steps[row]:g}{unit}, but mostly by {usual:g}{unit}" if usual else "mostly stands still"
        raise InputError(f"{place(row + 1)}: uneven sampling: the time {cause}. {remedy}")
    return float(f"{(times[-1] - times[0]) / steps.size:.12g}")


def median(values: Floats) -> float:
    """The median. NumPy's own imports its masked arrays, which takes longer than reading a small table."""
    middle = [(values.size - 1) // 2, values.size // 2]
    return float(np.partition(values, middle)[middle].mean())


def _rounding_allowance(times: Floats, step: float, errors: Floats) -> float:
    """The error of a step that rounding explains; 0 if the errors add up to a drift, as those of rounding do not."""
    rounding = 1.01 * max(_last_digit(times, step), _single_precision(times, step))
    if errors.max() > rounding:  # the times are refused anyway, and the message should name a true fault
        return rounding
    drift = np.linspace(times[0], times[-1], times.size)
    drift -= times
    largest_drift = max(drift.max(), -drift.min())
    return rounding if largest_drift <= rounding + _JITTER * step else 0


def _single_precision(times: Floats, step: float) -> float:
    """The spacing of 32-bit floats, if the times are such and it is too fine to hide a missing row; otherwise 0."""
    spacing = float(np.spacing(np.float32(max(abs(times[0]), abs(times[-1])))))
    return spacing if spacing < step / 3 and np.array_equal(times.astype(np.float32), times) else 0.0


def _last_digit(times: Floats, step: float) -> float:
    """The last printed digit of the times, if it is too fine to hide a missing row; otherwise 0."""
    for digit in 10.0 ** (np.floor(np.log10(step / 2)) - np.arange(2)):
        late = times[times.size // 2 :] / digit  # where a fixed count of significant digits is coarsest
        if digit < step / 2 and np.allclose(late, np.round(late), rtol=0, atol=1e-3):
            return float(digit)
    return 0.0
