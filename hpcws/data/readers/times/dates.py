"""Columns of dates, times of day and time spans, as seconds with an even step.

A stamp is one such field. A reading is one way to understand the days of a column, such as day first or month first.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError
from hpcws.data.gaps import Positions
from hpcws.data.readers.source import notice
from hpcws.data.readers.times.days import ORDERS, YEARLESS, readings
from hpcws.data.readers.times.moments import Moments, as_iso, moments_across_gaps
from hpcws.data.readers.times.sampling import Place, Sampling, sampling_of

_HOUR = 3600  # seconds
_DAY = 86_400
SHORTEST_MONTH = 28 * _DAY
_NANO = 10**9  # nanoseconds in a second
_LONGEST_STAMP = 60  # characters
_ISO_SPAN = r"P(?:(\d{1,4})D)?T(?:(\d{1,5})H)?(?:(\d{1,7})M)?(?:(\d{1,9})(?:\.(\d+))?S)?"  # such as P0DT1H30M
_COMPACT_STAMP = r"^(\d{8})[T_ ]?(\d\d)(\d\d)?(\d\d)?(?=$|[.Z+-])"  # such as 20260131T1230
# A time of day, with any fraction of a second, AM or PM, and zone. `_read_clock` names the groups.
_CLOCK = re.compile(
    r"(?<![\d:])(\d{1,6}):(\d\d?)(?::(\d\d?)(?::(\d{3}))?)?(?:[.,](\d+))?(?:\s?([AP])\.?M\.?)?"
    r"(?: ?(Z|UTC?|GMT|[A-Z]{1,3}[SDE]T)?(?: ?([-+])(\d\d?):?(\d\d)?)?)",
    re.I,
)
_SUMMER_TIME = r"(?i)[A-Z]+DT|[CEMW]EST|BST"
_KNOWN_ZONE = r"(?i):\d\d(?:[.,]\d+)? ?(Z|UTC?\b|GMT|[-+]\d\d?:?\d*$)"  # one whose offset has been taken off
_PLAIN_ISO = r"(?:(?:19|20)\d\d-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?Z?\n)*+"


class Stamp(NamedTuple):
    """A date, a time of day or a time span, split into its day and its clock."""

    day: str  # as it is written; empty for a time of day or a span
    nanoseconds: int  # since midnight, or the length of a span
    period: int = _DAY  # the seconds after which the clock starts over; 0 for a span, which never does


def split_stamp(text: str) -> Stamp | None:
    """The stamp in a text, or None unless it has the shape of a date, a time or both."""
    if len(text) > _LONGEST_STAMP:
        return None
    text = text.strip("[]")
    if ":" not in text:
        if text != "PT" and (span := re.fullmatch(_ISO_SPAN, text)):
            days, hours, minutes, seconds = (int(part or 0) for part in span.groups()[:4])
            return Stamp("", _nanoseconds(24 * days + hours, minutes, seconds, span[5]), 0)
        text = re.sub(_COMPACT_STAMP, _with_colons, text)
    if clock := _CLOCK.search(text):
        before = text[: clock.start()].rstrip("T_, ")
        after = text[clock.end() :].strip()
        day = f"{before} {after}".strip()
        stamp = _read_clock(clock, is_dated=bool(day))
        if not day:
            return stamp
    elif text:
        day = text
        stamp = Stamp("", 0)
    else:
        return None
    if readings(day):
        return Stamp(day, stamp.nanoseconds)
    if day == "-":  # a negative span
        return Stamp("", -stamp.nanoseconds, 0)
    span = re.fullmatch(r"(-?\d{1,4}) days?,?( \+)?", day)
    return Stamp("", stamp.nanoseconds + int(span[1]) * _DAY * _NANO, 0) if span else None


def moment_of(text: str) -> np.datetime64 | None:
    """The moment in a header's stamp, whose month comes first unless its year does; None if it is no whole date."""
    stamp = split_stamp(text)
    days = readings(stamp.day) if stamp else {}
    day = days.get("") or days.get("mdy")
    if stamp and day:
        with suppress(ValueError):
            return np.datetime64(day(), "us") + np.timedelta64(stamp.nanoseconds // 1000, "us")
    return None


def _with_colons(found: re.Match[str]) -> str:
    return f"{found[1]} {found[2]}:{found[3] or '00'}:{found[4] or '00'}"


def _read_clock(clock: re.Match[str], is_dated: bool) -> Stamp:
    """The time of day in a match of _CLOCK, less the offset of its zone."""
    first, second, third, thousandths, fraction, am_pm, zone, sign, zone_hours, zone_minutes = clock.groups()
    if third is None and fraction and not is_dated:  # minutes and seconds, such as 12:30.5
        return Stamp("", _nanoseconds(0, int(first), int(second), fraction), _HOUR)
    hours = int(first)
    if am_pm:
        hours %= 12
        if am_pm.upper() == "P":
            hours += 12
    if sign:
        minutes_ahead = int(sign + "1") * (60 * int(zone_hours) + int(zone_minutes or 0))
    else:  # within one zone, only the change to summer time matters
        minutes_ahead = 60 if zone and re.fullmatch(_SUMMER_TIME, zone) else 0
    return Stamp("", _nanoseconds(hours, int(second) - minutes_ahead, int(third or 0), fraction or thousandths))


def _nanoseconds(hours: int, minutes: int, seconds: int, fraction: str | None) -> int:
    return (3600 * hours + 60 * minutes + seconds) * _NANO + int((fraction or "").ljust(9, "0")[:9])


class Dates:
    """A column of stamps, in each reading that fits all of them.

    `order` is a key of ORDERS, or None to take the reading that gives even steps.
    """

    def __init__(self, blocks: Iterable[list[str]], size: int, place: Place, order: str | None) -> None:
        self._place = place
        self._texts: dict[str, int] = {}  # an index for the text of each distinct day, which is read only once
        self._text_of_row = np.empty(size, np.int32)  # that index, for each row
        self._clock = np.empty(size, np.int64)  # the nanoseconds of each row's stamp
        self._period = _DAY  # the least of the stamps' periods
        row = 0
        for block in blocks:
            rows = slice(row, row + len(block))
            self._text_of_row[rows], self._clock[rows] = self._split_plain(block) or self._split(block, row)
            row = rows.stop
        self._is_dated = list(self._texts) != [""]
        self._days = self._read_days(order) if self._is_dated else {"": [date.min]}
        self._reading = next(iter(self._days))  # the likeliest, until `sampling` has tried them

    def _split_plain(self, block: list[str]) -> tuple[NDArray[np.int64], NDArray[np.int64]] | None:
        """What `_split` gives, twenty times as fast by NumPy; None unless all are plain ISO stamps."""
        text = "\n".join(block) + "\n"
        with suppress(ValueError):
            if re.fullmatch(_PLAIN_ISO, text):
                moments = np.array(text.replace("Z", "").split("\n")[:-1], "datetime64[ns]")
                days, day_of_row = np.unique(moments.astype("datetime64[D]"), return_inverse=True)
                numbers = np.array([self._texts.setdefault(str(day), len(self._texts)) for day in days])
                return numbers[day_of_row], (moments - days[day_of_row]).astype(np.int64)
        return None

    def _split(self, block: list[str], start: int) -> tuple[list[int], list[int]]:
        """The index of the day and the clock of each stamp, in a block that starts at row `start`."""
        numbers, clock = [], []
        for row, text in enumerate(block, start):
            stamp = split_stamp(text)
            if not stamp:
                raise self._no_date(row, text)
            numbers.append(self._texts.setdefault(stamp.day, len(self._texts)))
            clock.append(stamp.nanoseconds)
            self._period = min(self._period, stamp.period)
        return numbers, clock

    def _no_date(self, row: int, text: str) -> InputError:
        return InputError(f"{self._place(row)}: {text[:60]!r} is not a date. Write it as 2026-01-31.")

    def _read_days(self, order: str | None) -> dict[str, list[date]]:
        """The distinct days, for each reading that fits them all."""
        texts = list(self._texts)
        names = [name for name in readings(texts[0]) if order in (None, name) or name not in ORDERS]
        if any(re.match(r"\d/|\d\d/\d/", text) for text in texts):  # without leading zeros, as in the USA
            names.sort(key=lambda name: name != "mdy")
        found: dict[str, list[date]] = {name: [] for name in names}
        for name, days in found.items():
            with suppress(ValueError, KeyError, OverflowError):
                for text in texts:
                    days.append(readings(text)[name]())
        if whole := {name: days for name, days in found.items() if len(days) == len(texts)}:
            return whole
        furthest = max(map(len, found.values()), default=0)  # the day at which the best reading fails
        raise self._no_date(int(np.argmax(self._text_of_row == furthest)), texts[furthest])

    def seconds(self, reading: str | None = None) -> Floats:
        """The seconds since the first stamp, in the likeliest reading unless one is named."""
        reading = self._reading if reading is None else reading
        days = np.array([day.toordinal() for day in self._days[reading]])
        days -= days[self._text_of_row[0]]
        # Whole nanoseconds are exact, and last for 290 years.
        day = _DAY * _NANO if np.ptp(days) < 50_000 else float(_DAY * _NANO)
        seconds = ((days * day)[self._text_of_row] + (self._clock - self._clock[0])) / _NANO
        if reading in YEARLESS:
            days_in_year = 366 if YEARLESS[reading] % 4 == 0 else 365
            return np.unwrap(seconds, period=_DAY * days_in_year)
        if not self._is_dated and np.ptp(seconds) < self._period:  # past midnight
            seconds[1:] -= self._period * np.cumsum(np.round(np.diff(seconds) / self._period))
        return seconds

    def sampling(self, fills_gaps: bool) -> Sampling:
        """That of the likeliest reading among those with the fewest gaps. A notice tells if the reading matters."""
        samplings = {}
        refusals = {}
        for reading in self._days:
            try:
                samplings[reading] = self._sampling(reading, fills_gaps)
            except InputError as error:
                refusals[reading] = error
        if not samplings:
            raise refusals[min(refusals, key=self._uneven_share)]
        reading = self._reading = min(samplings, key=lambda name: _last_position(samplings[name]))
        steps = {name: sampling.step for name, sampling in samplings.items()}
        # Day first and month first are rivals even if one is uneven, as the file may have gaps.
        rivals = {steps.get(name) for name in self._days if name in ("dmy", "mdy") or name in steps}
        if reading in ORDERS and len(rivals) > 1:
            last = list(self._texts)[-1]
            notice(
                f"the order of day and month is unclear; the dates are read {ORDERS[reading]}, so that {last} is "
                f"{self._days[reading][-1].isoformat()}. To settle it, set date_order (--date-order)"
            )
        if steps[reading] < 0:
            notice("the rows run newest first and are not reversed, so the step is negative")
        return samplings[reading]

    @property
    def start(self) -> np.datetime64 | None:
        """The moment of the first stamp, in the reading that `sampling` took, if the stamps have whole dates."""
        return self._moments(slice(1))[0] if self._has_whole_dates else None

    def stamps_across_gaps(self, stamps: NDArray[Any], positions: Positions) -> NDArray[Any]:
        """A stamp for each sample. Whole dates are all written anew; among other stamps, those of a gap are empty."""
        if not self._has_whole_dates:
            whole = np.full(positions[-1] + 1, "", object)
            whole[positions] = stamps
            return whole
        in_months = _in_months(self.seconds(self._reading))
        texts = as_iso(moments_across_gaps(self._moments(slice(None)), positions, in_months))
        if "T" in texts[0] and re.search(_KNOWN_ZONE, stamps[0]):
            texts = np.strings.add(texts, "Z")
        if not re.search(r"\dT\d", stamps[0]):  # a file in ISO's order then keeps its stamps as they are
            texts = np.strings.replace(texts, "T", " ")
        return texts.astype(object)

    @property
    def _has_whole_dates(self) -> bool:
        return self._is_dated and self._reading not in YEARLESS

    def _moments(self, rows: slice) -> Moments:
        days = np.array(self._days[self._reading], "datetime64[D]")[self._text_of_row[rows]]
        clock = self._clock[rows].astype("timedelta64[ns]")
        coarser = clock.astype("timedelta64[us]")  # nanoseconds last for only 290 years round 1970
        return days + (coarser if np.array_equal(coarser, clock) else clock)

    def _uneven_share(self, reading: str) -> float:
        """The share of the steps that are over a tenth away from the usual one."""
        steps = np.diff(self.seconds(reading))
        usual = np.median(steps)
        return float(np.mean(np.abs(steps - usual) > 0.1 * np.abs(usual)))

    def _sampling(self, reading: str, fills_gaps: bool) -> Sampling:
        """The sampling in one reading, with its step in seconds."""
        seconds = self.seconds(reading)
        if _in_months(seconds):  # months and years differ in length
            months = np.array([12.0 * day.year + day.month for day in self._days[reading]])[self._text_of_row]
            if reading in YEARLESS:
                months = np.unwrap(months, period=12)
            sampling = sampling_of(months, self._place, fills_gaps, " months")
            if sampling.positions is None:
                return Sampling(float(np.diff(seconds).mean()))
            return sampling._replace(step=float(seconds[-1] / sampling.positions[-1]))
        if abs(seconds[1]) >= _DAY - _HOUR and self._is_dated:  # and so do days, where the clocks are changed
            days = np.array([float(day.toordinal()) for day in self._days[reading]])[self._text_of_row]
            shifts = seconds - (days - days[0]) * _DAY
            if set(np.abs(shifts)) == {0, _HOUR}:
                sampling = sampling_of(days, self._place, fills_gaps, " days")
                return sampling._replace(step=sampling.step * _DAY)
        return sampling_of(seconds, self._place, fills_gaps, " s")


def _in_months(seconds: Floats) -> bool:
    """Whether the steps are those of the calendar's months or years, which differ in length."""
    if abs(seconds[1]) < SHORTEST_MONTH:
        return False
    steps = np.abs(np.diff(seconds))
    return bool(steps.min() >= SHORTEST_MONTH and np.any(steps % steps.min()))


def _last_position(sampling: Sampling) -> int:
    return 0 if sampling.positions is None else int(sampling.positions[-1])
