"""Which columns of a table hold its time."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError
from hpcws.core.limits import MAX_TEXT_STAMPS
from hpcws.data.readers.source import notice
from hpcws.data.readers.tables.columns import Choice, Column, find_column
from hpcws.data.readers.times.dates import Dates, split_stamp
from hpcws.data.readers.times.days import month_number
from hpcws.data.readers.times.sampling import even_step, median

TIME_NAME = re.compile(
    r"(t|time|times|timestamp|date[ _/]?time|date|datum|secs?|seconds|year|zeit|temps|tiempo|tempo|elapsed[ _]time"
    r"|x_value)([ _/](s|ms|us|ns|secs?|seconds|min|h|utc))?(\s*[(\[（].*)?",
    re.I,
)
COUNTER_NAME = r"(?i)|i|n|no\.?|id|idx|index|row|sample|sequence|obs|unnamed: 0|row[._ ]?names|\.\.\.1|__index_.*"
_DATE_NAME = r"(?i).*(date|datum|yyyy).*|day|month|period|quarter|week"
_PARTS = ("year|yr|yyyy", "month|mon?|mm|quarter|qtr", "day|dy|dd", "hour|hr|hh", "minute|min|mn", "second|sec|ss")


class TimeAxis:
    """One or more columns that may be the time. stamps: gives their dates as text, in blocks; None for numbers."""

    def __init__(
        self, columns: list[Column], choice: Choice, stamps: Callable[[], Iterable[list[str]]] | None = None
    ) -> None:
        self.columns, self._stamps = columns, stamps
        self.first = first = columns[0]
        self.dates = Dates(stamps(), first.size, first.place, choice.date_order) if stamps else None

    @cached_property
    def _shares(self) -> tuple[float, float]:
        """Of the steps that rise, and of those that fall."""
        times = self.dates.seconds() if self.dates else self.first.values
        return float(np.mean(times[1:] > times[:-1])), float(np.mean(times[1:] < times[:-1]))

    def is_constant(self) -> bool:
        return not any(self._shares)

    def wanders(self) -> bool:
        return min(self._shares) > 0.25

    def runs_one_way(self) -> bool:
        return max(self._shares) > 0.9

    def step_and_stamps(self) -> tuple[float, NDArray[Any] | None]:
        if not self.dates or not self._stamps:
            _explain_numbers(self.first)
            return even_step(self.first.values, self.first.place), self.first.values
        step = self.dates.step()
        if self.first.size > MAX_TEXT_STAMPS:
            notice(f"the dates of over {MAX_TEXT_STAMPS:,} rows are checked but not kept: times count from 0 s")
            return step, None
        return step, np.array(list(chain.from_iterable(self._stamps())), dtype=object)


def find_time(columns: list[Column], series: Column | None, choice: Choice) -> TimeAxis | None:
    """The time of `series`, or of the table if the series is yet to be found."""
    if choice.time_column is not None:
        if str(choice.time_column).lower() == "none":
            return None
        column = find_column(columns, choice.time_column)
        return _from_parts(columns[column.number - 1 :], choice, column) or _axis(column, columns, choice)
    others = [each for each in columns if each is not series and each.size == (series or each).size]
    doubtful = None
    for axis, is_certain in _candidates(others, series, choice):
        if axis.runs_one_way():
            return doubtful if doubtful and not axis.dates and not TIME_NAME.fullmatch(axis.first.name) else axis
        if is_certain and not doubtful and not axis.is_constant():
            doubtful = axis  # to be refused as uneven, unless a better one follows
    for column in others:
        if not doubtful and column.kind == "text" and (TIME_NAME.fullmatch(column.name) or _is_dated(column)):
            notice(f"column {column} is not understood as times, so gaps go unseen; write dates as 2026-01-31")
    return doubtful


def _candidates(columns: list[Column], series: Column | None, choice: Choice) -> Iterator[tuple[TimeAxis, bool]]:
    """Each axis that could be the time, best first, and whether it is the time even if it is out of order."""
    for column in columns:
        is_compact = column.kind == "number" and _clock_beside(column, columns) and _compact_dates(column)
        if is_compact or (column.kind in ("date", "span") and not _completes_a_date(column, columns)):
            yield _axis(column, columns, choice), True
    if axis := _from_parts(columns, choice):
        yield axis, True
    numeric = [column for column in columns if column.kind == "number"]
    is_alone = series is None and len(numeric) == 1
    named = [each for each in numeric if TIME_NAME.fullmatch(each.name)]
    # A lone t may be a series, but a lone time is none.
    named = _nearest_first([each for each in named if not is_alone or rises(each.values)], series)
    for column in named:
        if not _may_be_temperature(column):
            axis = _axis(column, columns, choice)
            yield axis, column.label.lower() != "year" and not (column.label == "t" and axis.wanders())
    for column in columns[:2]:
        if column.kind == "text" and month_number(next(iter(column.texts()))[0]):
            with suppress(InputError):
                yield TimeAxis([column], choice, column.texts), False
    leading = [] if is_alone else _leading_axis(columns, series, must_be_sound=series is None and len(numeric) == 2)
    steady = [column for column in named if _may_be_temperature(column) and is_steady(column.values)]
    counts_rows = leading and re.fullmatch(COUNTER_NAME, leading[0].name)
    for column in steady + leading if counts_rows else leading + steady:
        yield _axis(column, columns, choice), False


def _may_be_temperature(column: Column) -> bool:
    return column.label == "T" and not re.fullmatch("[mµun]?s|sec|min|h", column.units)


def _leading_axis(columns: list[Column], series: Column | None, must_be_sound: bool) -> list[Column]:
    """The table's first column that holds anything, if it rises or falls evenly."""
    first = next((column for column in columns if column.kind != "missing"), None)
    if not first or first.kind != "number" or columns[0].number > 1 or (series and series.number < first.number):
        return []
    try:
        return [first] if rises(first.values) or is_steady(first.values) else []
    except InputError:
        if must_be_sound:
            raise
        return []


def rises(values: Floats) -> bool:
    """Mostly is enough: a repeated or misplaced row must then be refused, not overlooked."""
    return bool(np.mean(values[1:] > values[:-1]) > 0.9)


def is_steady(values: Floats) -> bool:
    """Whether nearly all steps are alike, as those of an axis are and those of a measurement are not."""
    with np.errstate(all="ignore"):
        steps = np.diff(values[:100_000])
        usual = median(steps)
        return bool(steps.size > 1 and usual and np.mean(np.abs(steps - usual) <= 0.34 * abs(usual)) >= 0.8)


def _nearest_first(columns: list[Column], series: Column | None) -> list[Column]:
    """Where each series has a time column of its own, under one name, that is the one before it."""
    if series and len({column.name for column in columns}) == 1:
        return sorted(columns, key=lambda column: (column.number > series.number, abs(series.number - column.number)))
    return columns


def _is_dated(column: Column) -> bool:
    return bool(re.fullmatch(_DATE_NAME, column.name))


def _axis(column: Column, columns: list[Column], choice: Choice) -> TimeAxis:
    if column.kind in ("number", "span", "missing") and not _compact_dates(column):
        return TimeAxis([column], choice)
    if not (clock := _clock_beside(column, columns)):
        return TimeAxis([column], choice, column.texts)
    return TimeAxis([column, clock], choice, lambda: _joined([column, clock], "{} {}".format))


def _clock_beside(column: Column, columns: list[Column]) -> Column | None:
    """The column of times of day that completes a column of days."""
    for clock in reversed(columns):
        if abs(clock.number - column.number) == 1 and clock.kind == "date" and clock.size == column.size:
            day, time = (next(iter(each.texts()))[0] for each in (column, clock))
            if ":" not in day and ":" in time and (stamp := split_stamp(time)) and not stamp.day:
                return clock
    return None


def _completes_a_date(column: Column, columns: list[Column]) -> bool:
    return any(each.kind == "date" and _clock_beside(each, columns) is column for each in columns)


def _compact_dates(column: Column) -> bool:
    """Whether numbers spell dates, as 20260131 does. An even count that only looks so stays a count."""
    values = column.values
    digits = len(f"{values[0]:.0f}")
    if column.kind != "number" or digits not in (6, 8, 10, 12, 14) or (values % 1).any():
        return False
    months = values // 10 ** (digits - 6)
    if not ((months >= 150_000) & (months < 220_000) & (months % 100 >= 1) & (months % 100 <= 12)).all():
        return False
    for position, highest in ((8, 31), (10, 24), (12, 59), (14, 60)):
        if position <= digits and (values // 10 ** (digits - position) % 100 > highest).any():
            return False
    return digits == 8 or _is_dated(column) or bool(np.ptp(np.diff(values)))


def _from_parts(columns: list[Column], choice: Choice, year: Column | None = None) -> TimeAxis | None:
    """The time from columns such as year, month and day."""
    parts: list[Column] = []
    for names in _PARTS:
        if not (named := [each for each in columns if re.fullmatch(names, each.label, re.I)]):
            break
        parts.append(named[0])
    if len(parts) < 2 or year not in (None, parts[0]) or len({part.size for part in parts}) > 1:
        return None
    is_quarter = parts[1].label.lower().startswith("q")

    def spell(year: str, month: str, *rest: str) -> str:
        if is_quarter:
            return f"{year}Q{month.lstrip('Qq')}"
        day = "-".join([year, f"{month_number(month) or month:0>2}", *(f"{day:0>2}" for day in rest[:1])])
        return f"{day} {':'.join(f'{part:0>2}' for part in (*rest[1:], '0', '0')[:3])}" if rest[1:] else day

    with suppress(InputError):  # such columns may also hold something else
        return TimeAxis(parts, choice, lambda: _joined(parts, spell))
    return None


def _joined(columns: list[Column], spell: Callable[..., str]) -> Iterator[list[str]]:
    for blocks in zip(*(column.texts() for column in columns), strict=True):
        yield list(map(spell, *blocks))


def _explain_numbers(column: Column) -> None:
    """Dates that a program has turned into numbers give a step in another unit."""
    start = column.values[0]
    if column.kind != "number" or column.units:
        return
    if 20_000 < start < 80_000 and (_is_dated(column) or TIME_NAME.fullmatch(column.name)):
        notice(f"column {column} may hold a spreadsheet's serial dates; the step is in its own unit, then days")
    elif start > 1e11:
        notice(f"column {column} may count milliseconds or less since 1970; the step is in its own unit, not seconds")
