"""How a time column samples its series: evenly, at a step that changes smoothly, or either with gaps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcws.core.arrays import Floats, Mask
from hpcws.core.errors import InputError
from hpcws.data.gaps import FILL_THE_GAPS, Positions, check_length_with_gaps
from hpcws.data.readers.times.rounding import rounding_of
from hpcws.data.readers.times.smoothness import WINDOW, is_smooth

_JITTER = 0.01  # the share by which a step may differ from the usual one
_JUMP = 1.501  # a step of so many times the least is a jump; rounding can make 2 and 3 of equal steps
_FEWEST_ORDINARY = 0.25  # the share of the steps that must be no jumps
_MOST_OFF_THE_GRID = 0.1  # the share of the steps that may be jumps by no whole number of steps
_OR_IGNORE = "to leave the times out, set time_column to none (--time-column none)."

Place = Callable[[int], str]  # names a row, given its index, in a message: "line 7" or "index 5"


class Sampling(NamedTuple):
    """The step of a time column, which is negative where it falls, and its gaps."""

    step: float  # the mean one, unless it is even
    is_even: bool = True
    positions: Positions | None = None  # of the rows, if there are gaps between them


def sampling_of(times: Floats, place: Place, fills_gaps: bool, unit: str = "", may_bend: bool = False) -> Sampling:
    """The sampling of the times. Gaps are refused unless they are to be filled, and a smooth change unless allowed."""
    if np.isnan(times).any():
        raise InputError(f"{place(int(np.isnan(times).argmax()))}: the time is missing. Fill it in, or remove the row.")
    try:
        return Sampling(even_step(times, place, unit))
    except InputError:
        found = _uneven_sampling(times, may_bend)
        if not found:
            raise
    if found.positions is not None and not fills_gaps:
        row = int(np.argmax(np.diff(found.positions) > 1))
        raise InputError(
            f"{place(row + 1)}: uneven sampling: the time moves by {times[row + 1] - times[row]:g}{unit}, but mostly "
            f"by {found.step:g}{unit}. {FILL_THE_GAPS}; {_OR_IGNORE}"
        )
    if found.positions is not None:
        check_length_with_gaps(found.positions[-1] + 1)
    return found


def even_step(
    times: Floats, place: Place, unit: str = "", remedy: str = f"Correct or resample it; {_OR_IGNORE}"
) -> float:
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
    return _tidy((times[-1] - times[0]) / steps.size)


def bends_smoothly(times: Floats) -> bool:
    """Whether the values are an axis whose step changes smoothly, with or without gaps."""
    found = _uneven_sampling(times, may_bend=True)
    return found is not None and not found.is_even


def median(values: Floats) -> float:
    """The median. NumPy's own imports its masked arrays, which takes longer than reading a small table."""
    middle = [(values.size - 1) // 2, values.size // 2]
    return float(np.partition(values, middle)[middle].mean())


def _tidy(step: float) -> float:
    return float(f"{step:.12g}")


def _rounding_allowance(times: Floats, step: float, errors: Floats) -> float:
    """The error of a step that rounding explains; 0 if the errors add up to a drift, as those of rounding do not."""
    rounding = rounding_of(times, step)
    if errors.max() > rounding:  # the times are refused anyway, and the message should name a true fault
        return rounding
    drift = np.linspace(times[0], times[-1], times.size)
    drift -= times
    largest_drift = max(drift.max(), -drift.min())
    return rounding if largest_drift <= rounding + _JITTER * step else 0


def _uneven_sampling(times: Floats, may_bend: bool) -> Sampling | None:
    """The sampling of times whose steps differ, or None unless gaps or a smooth change explain that."""
    with np.errstate(all="ignore"):
        direction = float(np.sign(times[-1] - times[0]))
        rising = direction * times
        steps = np.diff(rising)
        if not np.all((steps > 0) & (steps < np.inf)):
            return None
        found = _even_between_jumps(rising, steps)
        if may_bend and not found:
            found = _smooth_between_jumps(rising, steps)
    return found._replace(step=_tidy(direction * found.step)) if found else None


def _even_between_jumps(rising: Floats, steps: Floats) -> Sampling | None:
    is_jump = steps > _JUMP * steps.min()
    ordinary = steps[~is_jump]
    if not is_jump.any() or ordinary.size < _FEWEST_ORDINARY * steps.size:
        return None
    step = float(ordinary.mean())
    rounding = rounding_of(rising, step)
    jitter = _JITTER * step
    error = np.abs(ordinary - median(ordinary)).max()
    drift = np.abs(np.cumsum(ordinary - step)).max()
    is_only_rounded = error <= rounding and drift <= (rounding + jitter) * (1 + is_jump.sum())
    if error > jitter and not is_only_rounded:
        return None
    positions = _positions(steps, step, is_jump)
    off_the_grid = np.count_nonzero(np.abs(steps - np.diff(positions) * step) > 2 * max(rounding, jitter))
    if off_the_grid > max(_MOST_OFF_THE_GRID * steps.size, 1):  # another rate, or none at all
        return None
    if not off_the_grid:
        step = (rising[-1] - rising[0]) / positions[-1]
    return Sampling(step, positions=positions)


def _smooth_between_jumps(rising: Floats, steps: Floats) -> Sampling | None:
    is_jump = steps > _JUMP * _least_nearby(steps)
    if np.mean(is_jump) > _MOST_OFF_THE_GRID or not is_smooth(rising, is_jump):
        return None
    if not is_jump.any():
        return Sampling(float(steps.mean()), is_even=False)
    rows = np.arange(steps.size)
    ordinary = np.interp(rows, rows[~is_jump], steps[~is_jump])
    positions = _positions(steps, ordinary, is_jump)
    return Sampling((rising[-1] - rising[0]) / positions[-1], is_even=False, positions=positions)


def _least_nearby(steps: Floats) -> Floats:
    """For each step, the least one in its block."""
    starts = np.arange(0, max(steps.size - WINDOW // 2, 1), WINDOW)  # a short last block joins the one before
    return np.repeat(np.minimum.reduceat(steps, starts), np.diff(starts, append=steps.size))


def _positions(steps: Floats, ordinary: float | Floats, is_jump: Mask) -> NDArray[np.int64]:
    """The position of each row, if each jump is taken for the nearest whole number of ordinary steps."""
    counts = np.where(is_jump, np.clip(np.round(steps / ordinary), 2, 2**32), 1)
    return np.concatenate(([0], np.cumsum(counts.astype(np.int64))))
