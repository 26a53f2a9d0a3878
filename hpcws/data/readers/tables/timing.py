"""The search for the columns that hold a table's time. docs/records.md lists the candidates, under "The time"."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcws.core.arrays import Floats, measured
from hpcws.core.errors import InputError
from hpcws.core.limits import MAX_TEXT_STAMPS
from hpcws.data.gaps import times_across_gaps
from hpcws.data.readers.source import notice
from hpcws.data.readers.tables.columns import Choice, Column, find_column
from hpcws.data.readers.times.dates import Dates, split_stamp
from hpcws.data.readers.times.days import month_number
from hpcws.data.readers.times.sampling import Sampling, bends_smoothly, median, sampling_of

TIME_NAME = re.compile(
    r"(t|time|times|timestamp|date[ _/]?time|date|datum|secs?|seconds|year|zeit|temps|tiempo|tempo|elapsed[ _]time"
    r"|x_value)([ _/](s|ms|us|ns|secs?|seconds|min|h|utc))?(\s*[(\[（].*)?",
    re.I,
)
COUNTER_NAME = r"(?i)|i|n|no\.?|id|idx|index|row|sample|sequence|obs|unnamed: 0|row[._ ]?names|\.\.\.1|__index_.*"
_DATE_NAME = r"(?i).*(date|datum|yyyy).*|day|month|period|quarter|week"
# The names of columns that each hold one part of a date.
_PARTS = ("year|yr|yyyy", "month|mon?|mm|quarter|qtr", "day|dy|dd", "hour|hr|hh", "minute|min|mn", "second|sec|ss")
_NEARLY_ALL = 0.9  # of the steps


class TimeAxis:
    """One or more columns that may be the time.

    `stamps` gives their dates as text, in blocks. It is None where the times are plain numbers.
    """

    def __init__(
        self, columns: list[Column], choice: Choice, stamps: Callable[[], Iterable[list[str]]] | None = None
    ) -> None:
        self.columns = columns
        self.first = columns[0]
        self._stamps = stamps
        self._fills_gaps = choice.fills_gaps
        self.dates = Dates(stamps(), self.first.size, self.first.place, choice.date_order) if stamps else None

    @cached_property
    def _shares(self) -> tuple[float, float]:
        """The share of the steps that rise, and of those that fall."""
        times = self.dates.seconds() if self.dates else measured(self.first.values)
        if times.size < 2:
            return 0.0, 0.0
        return float(np.mean(times[1:] > times[:-1])), float(np.mean(times[1:] < times[:-1]))

    def is_constant(self) -> bool:
        return not any(self._shares)

    def rises_and_falls(self) -> bool:
        return min(self._shares) > 0.25

    def runs_one_way(self) -> bool:
        return max(self._shares) > _NEARLY_ALL

    @property
    def heading(self) -> str | None:
        """That of a column of plain numbers. Dates and spans have none, as their step is in seconds."""
        if self.dates:
            return None
        return f"{self.first.label} (s)" if self.first.kind == "span" else self.first.name

    @cached_property
    def sampling_and_stamps(self) -> tuple[Sampling, NDArray[Any] | None]:
        """The sampling, and the times as the record keeps them, also across any gaps. Uneven times are refused."""
        if not self.dates or not self._stamps:
            return self._of_numbers()
        sampling = self.dates.sampling(self._fills_gaps)
        positions = sampling.positions
        if (self.first.size if positions is None else positions[-1] + 1) > MAX_TEXT_STAMPS:
            notice(f"the dates of over {MAX_TEXT_STAMPS:,} rows are checked but not kept: times count from 0 s")
            return sampling, None
        stamps = np.array(list(chain.from_iterable(self._stamps())), dtype=object)
        return sampling, stamps if positions is None else self.dates.stamps_across_gaps(stamps, positions)

    def _of_numbers(self) -> tuple[Sampling, Floats]:
        times = self.first.values
        _notice_numeric_dates(self.first)
        sampling = sampling_of(times, self.first.place, self._fills_gaps, may_bend=True)
        if sampling.positions is not None:
            times = times_across_gaps(times, sampling.positions)
        if not sampling.is_even:
            notice(
                f"the step of column {self.first} changes smoothly, from {times[1] - times[0]:.3g} to "
                f"{times[-1] - times[-2]:.3g}; the samples are taken as they come, and the axis is kept"
            )
        return sampling, times


class _Candidate(NamedTuple):
    """An axis that could be the time."""

    axis: TimeAxis
    is_certain: bool  # whether it is the time even if it is out of order


def find_time(columns: list[Column], series: Column | None, choice: Choice) -> TimeAxis | None:
    """The time of `series`, or of the table if the series is yet to be found."""
    if choice.time_column is not None:
        if str(choice.time_column).lower() == "none":
            return None
        column = find_column(columns, choice.time_column)
        return _from_parts(columns[column.number - 1 :], choice, column) or _axis(column, columns, choice)
    if series:
        columns = [column for column in columns if column is not series and column.size == series.size]
    out_of_order = None  # to be refused as uneven, unless dates or a column named as a time follow
    for axis, is_certain in _candidates(columns, series, choice):
        if axis.runs_one_way():
            is_plainly_time = axis.dates or TIME_NAME.fullmatch(axis.first.name)
            return out_of_order if out_of_order and not is_plainly_time else axis
        if is_certain and not out_of_order and not axis.is_constant():
            out_of_order = axis
    if out_of_order:
        return out_of_order
    for column in columns:
        if column.kind == "text" and _is_named_as_time(column):
            notice(f"column {column} is not understood as times, so gaps go unseen; write dates as 2026-01-31")
    return None


def _candidates(columns: list[Column], series: Column | None, choice: Choice) -> Iterator[_Candidate]:
    """Each axis that could be the time, best first. A later one is not read unless it is asked for."""
    for column in columns:
        if _holds_dates(column, columns):
            yield _Candidate(_axis(column, columns, choice), is_certain=True)
    if axis := _from_parts(columns, choice):
        yield _Candidate(axis, is_certain=True)

    numeric = [column for column in columns if column.kind == "number"]
    named = [column for column in numeric if TIME_NAME.fullmatch(column.name)]
    is_alone = series is None and len(numeric) == 1
    if is_alone:  # a lone column named t may be the series, unless it rises
        named = [column for column in named if rises(column.values)]
    named = _nearest_first(named, series)
    for column in named:
        if not _may_be_temperature(column):
            axis = _axis(column, columns, choice)
            may_be_other = column.label.lower() == "year" or (column.label == "t" and axis.rises_and_falls())
            yield _Candidate(axis, is_certain=not may_be_other)

    for column in columns[:2]:
        if column.kind == "text" and month_number(_first_text(column)):
            with suppress(InputError):
                yield _Candidate(TimeAxis([column], choice, column.texts), is_certain=False)

    leading = [] if is_alone else _leading_axis(columns, series, must_be_sound=series is None and len(numeric) == 2)
    steady_t = [column for column in named if _may_be_temperature(column) and is_steady(column.values)]
    leads_with_row_numbers = leading and re.fullmatch(COUNTER_NAME, leading[0].name)
    last_resorts = steady_t + leading if leads_with_row_numbers else leading + steady_t
    for column in last_resorts:
        yield _Candidate(_axis(column, columns, choice), is_certain=False)


def _holds_dates(column: Column, columns: list[Column]) -> bool:
    """Whether it holds dates, times or spans, and is not the time of day that belongs to another column."""
    if column.kind == "number":
        return bool(_clock_beside(column, columns)) and _is_compact_dates(column)
    return column.kind in ("date", "span") and not _completes_a_date(column, columns)


def _first_text(column: Column) -> str:
    first_block = next(iter(column.texts()))
    return first_block[0]


def _may_be_temperature(column: Column) -> bool:
    return column.label == "T" and not re.fullmatch("[mµun]?s|sec|min|h", column.units)


def _leading_axis(columns: list[Column], series: Column | None, must_be_sound: bool) -> list[Column]:
    """The table's first filled column, if it rises or falls as an axis does, as a list of one column or none.

    A bad value in it is refused if `must_be_sound`; otherwise it only rules the column out.
    """
    first = next((column for column in columns if column.kind != "missing"), None)
    if not first or first.kind != "number" or columns[0].number > 1 or (series and series.number < first.number):
        return []
    try:
        return [first] if rises(first.values) or is_steady(first.values) or bends_smoothly(first.values) else []
    except InputError:
        if must_be_sound:
            raise
        return []


def rises(values: Floats) -> bool:
    """Whether nearly all steps rise. Times with a misplaced row must count, so that the row is refused."""
    values = measured(values)
    return values.size > 1 and bool(np.mean(values[1:] > values[:-1]) > _NEARLY_ALL)


def is_steady(values: Floats) -> bool:
    """Whether nearly all steps are alike, as those of an axis are and those of a measurement are not."""
    with np.errstate(all="ignore"):
        steps = np.diff(measured(values[:100_000]))
        if steps.size < 2:
            return False
        usual = median(steps)
        if not usual:
            return False
        is_near_usual = np.abs(steps - usual) <= 0.34 * abs(usual)
        return bool(np.mean(is_near_usual) >= 0.8)


def _nearest_first(columns: list[Column], series: Column | None) -> list[Column]:
    """The columns, best first. Where all have one name, each series has its own time: the nearest before it."""
    if series and len({column.name for column in columns}) == 1:
        return sorted(columns, key=lambda column: (column.number > series.number, abs(series.number - column.number)))
    return columns


def _is_named_as_date(column: Column) -> bool:
    return bool(re.fullmatch(_DATE_NAME, column.name))


def _is_named_as_time(column: Column) -> bool:
    return bool(TIME_NAME.fullmatch(column.name)) or _is_named_as_date(column)


def _axis(column: Column, columns: list[Column], choice: Choice) -> TimeAxis:
    """The axis of a column: of its numbers, of its dates, or of its dates and the times of day beside them."""
    if column.kind in ("number", "span", "missing") and not _is_compact_dates(column):
        return TimeAxis([column], choice)
    clock = _clock_beside(column, columns)
    if not clock:
        return TimeAxis([column], choice, column.texts)
    return TimeAxis([column, clock], choice, lambda: _joined([column, clock], "{} {}".format))


def _clock_beside(column: Column, columns: list[Column]) -> Column | None:
    """The column of times of day that completes a column of days."""
    for clock in reversed(columns):
        if abs(clock.number - column.number) == 1 and clock.kind == "date" and clock.size == column.size:
            day, time = _first_text(column), _first_text(clock)
            if ":" not in day and ":" in time and (stamp := split_stamp(time)) and not stamp.day:
                return clock
    return None


def _completes_a_date(column: Column, columns: list[Column]) -> bool:
    return any(each.kind == "date" and _clock_beside(each, columns) is column for each in columns)


def _is_compact_dates(column: Column) -> bool:
    """Whether numbers spell dates, as 20260131 does. An even count that only looks so stays a count."""
    values = column.values
    digits = len(f"{values[0]:.0f}")
    if column.kind != "number" or digits not in (6, 8, 10, 12, 14) or (values % 1).any():
        return False
    years, months = np.divmod(values // 10 ** (digits - 6), 100)
    if not ((years >= 1500) & (years < 2200) & (months >= 1) & (months <= 12)).all():
        return False
    for end, highest in ((8, 31), (10, 24), (12, 59), (14, 60)):  # the last digit of the day, hour, minute and second
        if end <= digits and (values // 10 ** (digits - end) % 100 > highest).any():
            return False
    return digits == 8 or _is_named_as_date(column) or bool(np.ptp(np.diff(values)))


def _from_parts(columns: list[Column], choice: Choice, year: Column | None = None) -> TimeAxis | None:
    """The time from columns such as year, month and day. If `year` is given, they must start with that one."""
    parts: list[Column] = []
    for names in _PARTS:
        named = [column for column in columns if re.fullmatch(names, column.label, re.I)]
        if not named:
            break
        parts.append(named[0])
    if len(parts) < 2 or year not in (None, parts[0]) or len({part.size for part in parts}) > 1:
        return None
    spell = _spell_quarter if parts[1].label.lower().startswith("q") else _spell_date
    with suppress(InputError):  # such columns may also hold something else
        return TimeAxis(parts, choice, lambda: _joined(parts, spell))
    return None


def _spell_quarter(year: str, quarter: str, *_: str) -> str:
    return f"{year}Q{quarter.lstrip('Qq')}"


def _spell_date(
    year: str, month: str, day: str | None = None, hour: str | None = None, minute: str = "0", second: str = "0"
) -> str:
    """The ISO date, as far as its parts are given."""
    text = f"{year}-{month_number(month) or month:0>2}"
    if day is not None:
        text += f"-{day:0>2}"
    if hour is not None:
        text += f" {hour:0>2}:{minute:0>2}:{second:0>2}"
    return text


def _joined(columns: list[Column], spell: Callable[..., str]) -> Iterator[list[str]]:
    """One stamp for each row, which `spell` makes of its fields in these columns."""
    for blocks in zip(*(column.texts() for column in columns), strict=True):
        yield list(map(spell, *blocks))


def _notice_numeric_dates(column: Column) -> None:
    """Give a notice if the times may be dates that a program turned into numbers, whose step is not in seconds."""
    start = column.values[0]
    if column.kind != "number" or column.units:
        return
    if 20_000 < start < 80_000 and _is_named_as_time(column):  # days since 1900, from 1954 to 2119
        notice(f"column {column} may hold a spreadsheet's serial dates; the step is in its own unit, then days")
    elif start > 1e11:
        notice(f"column {column} may count milliseconds or less since 1970; the step is in its own unit, not seconds")
