"""The step of a time column, and the refusal of one that is uneven."""

import re
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from functools import lru_cache, partial

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError
from hpcws.data.readers.fields import CLOCK

_JITTER = 0.01  # of the step
_DAY = 86_400
_DATE_FORMATS = (
    "%Y-%m-%d",
    "%Y-%m",
    "%d-%m-%Y",
    "%m-%d-%Y",
    "%d-%m-%y",
    "%m-%d-%y",
    "%d-%b-%Y",
    "%d-%b-%y",
    "%b-%d-%Y",
)
_REMEDY = "Fill the gap or resample; to ignore the times, set time_column to none (--time-column none)."

Place = Callable[[int], str]


def even_step(times: Floats, place: Place) -> float:
    with np.errstate(all="ignore"):
        steps = np.diff(times)
        usual = float(np.median(steps))
        faults = ~(steps > 0)
        if 0 < usual < np.inf:
            jitter, rounding = _JITTER * usual, 1.01 * _rounding(times, usual)
            # Rounding excuses a step only if it does not add up.
            drift = np.abs(times - np.linspace(times[0], times[-1], times.size)).max()
            excused = rounding if drift <= rounding + jitter or np.abs(steps - usual).max() > rounding else 0
            faults |= np.abs(steps - usual) > max(jitter, excused)
    if faults.any() or not np.isfinite(usual):
        row = int(np.argmax(faults))
        raise InputError(
            f"{place(row + 1)}: uneven sampling: the time moves by {steps[row]:g}, but mostly by {usual:g}. {_REMEDY}"
        )
    return float(f"{(times[-1] - times[0]) / steps.size:.12g}")


def _rounding(times: Floats, step: float) -> float:
    """The last printed digit of the times, if it is too fine to hide a missing row; otherwise 0."""
    for digit in 10.0 ** (np.floor(np.log10(step / 2)) - np.arange(2)):
        late = times[times.size // 2 :] / digit  # where a fixed count of significant digits is coarsest
        if digit < step / 2 and np.allclose(late, np.round(late), rtol=0, atol=1e-3):
            return float(digit)
    return 0.0


def step_of_dates(stamps: Sequence[str], place: Place) -> float:
    """The step in seconds. Of day-first and month-first, the reading that gives even steps is taken."""
    refusals: list[tuple[int, InputError]] = []
    for read in _readers():
        moments: list[datetime] = []
        try:
            for stamp in stamps:
                moment = read(stamp)
                moments.append(moment if moment.tzinfo else moment.replace(tzinfo=UTC))
            return _step_of_moments(moments, place, dated=not CLOCK.fullmatch(stamps[0]))
        except InputError as error:
            refusals.append((len(moments), error))
        except (ValueError, OverflowError):
            row = len(moments)
            refusals.append((row, InputError(f"{place(row)}: {stamps[row]!r} is not a date. Write it as 2026-01-31.")))
    raise max(refusals, key=lambda refusal: refusal[0])[1]


def _readers() -> Iterator[Callable[[str], datetime]]:
    yield lambda stamp: datetime.fromisoformat(stamp.removesuffix("UTC").strip())
    for date_format in _DATE_FORMATS:
        yield partial(_read_local_form, date_format)


def _read_local_form(date_format: str, stamp: str) -> datetime:
    clock = CLOCK.search(stamp)
    if not clock:
        return _read_date(stamp, date_format)
    hours, minutes, seconds = [*re.findall(r"[\d.]+", clock[0].replace(",", ".")), "0"][:3]
    half = clock[0][-2:].upper()
    hour = int(hours) % 12 + 12 * (half == "PM") if half in ("AM", "PM") else int(hours)
    date = stamp[: clock.start()].rstrip("T ")
    midnight = _read_date(date, date_format) if date else datetime(2000, 1, 1)
    return midnight + timedelta(hours=hour, minutes=int(minutes), seconds=float(seconds))


@lru_cache(maxsize=16)
def _read_date(date: str, date_format: str) -> datetime:
    return datetime.strptime(re.sub(r"[/., ]+", "-", date), date_format)


def _step_of_moments(moments: list[datetime], place: Place, dated: bool) -> float:
    seconds = np.array([(moment - moments[0]).total_seconds() for moment in moments])
    if not dated:
        seconds = np.unwrap(seconds, period=_DAY)  # past midnight
    steps = np.diff(seconds)
    if steps.min() >= 28 * _DAY and np.ptp(steps) > 0:  # months and years differ in length
        even_step(np.array([12.0 * moment.year + moment.month for moment in moments]), place)
        return float(steps.mean())
    return even_step(seconds, place)
