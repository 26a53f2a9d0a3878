"""Which column of a table is the series, and which is its time."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError, suggest
from hpcws.data.readers.fields import CLOCK, Kind, to_numbers
from hpcws.data.readers.sampling import even_step, step_of_dates
from hpcws.data.record import Record

_UNITS = re.compile(r"\s*[(\[]([^)\]]*)[)\]]$")
TIME_NAME = re.compile(
    r"(t|time|times|timestamp|datetime|date|secs?|seconds|year|zeit|temps|tiempo|tempo)"
    r"([ _/](s|ms|us|secs?|seconds|min|h|utc))?(\s*[(\[].*)?",
    re.I,
)
_COUNTER_NAME = re.compile(r"|i|n|no\.?|id|idx|index|row|sample|unnamed: 0", re.I)


@dataclass(frozen=True)
class Choice:
    """What the user says about a file. Channels and columns count from 1; time_column may be "none"."""

    channel: int | None = None
    column: int | str | None = None
    time_column: int | str | None = None
    decimal: str | None = None


@dataclass(frozen=True, eq=False)
class Column:
    """fields: text or numbers, one for each row. place: names a row in a message."""

    number: int
    name: str
    fields: Any
    place: Callable[[int], str]
    kind: Kind = "number"
    decimal: str | None = None

    def __str__(self) -> str:
        return f"{self.number} ({self.name})" if self.name else str(self.number)

    @cached_property
    def values(self) -> Floats:
        if isinstance(self.fields, np.ndarray):
            with np.errstate(all="ignore"):
                return self.fields.astype(float)
        return to_numbers(self.fields, self.decimal, lambda row: f"{self.place(row)}, column {self}")


def pick_series(columns: list[Column], choice: Choice) -> Record:
    if choice.channel not in (None, 1):
        raise InputError(f"a table has no channel {choice.channel}. Choose a column instead: {_listing(columns)}.")
    if len(columns[0].fields) < 2:
        raise InputError("it holds a single row. Give at least 2 samples, one on each line.")
    chosen = None if choice.column is None else _find(columns, choice.column)
    others = [column for column in columns if column is not chosen and column.kind != "text"]
    if choice.time_column is None:
        time = _guess_time(others, needs_series=chosen is None)
    else:
        time = None if str(choice.time_column).lower() == "none" else _find(columns, choice.time_column)
    series = chosen or _only_series([column for column in others if column is not time], time)
    if not chosen and series.number == 1 and len(columns) > 1 and not time and _rises(series):
        raise InputError("only column 1 holds numbers, and it looks like a time. Correct the rest, or choose it.")
    units = _UNITS.search(series.name)
    record = Record(series.values, None, units[1] if units else "", _UNITS.sub("", series.name))
    return _timed(record, time, columns) if time else record


def _listing(columns: list[Column]) -> str:
    return ", ".join(map(str, columns[:20])) + (", …" if len(columns) > 20 else "")


def _find(columns: list[Column], wanted: int | str) -> Column:
    word = str(wanted).strip()
    for spelling in (str, str.casefold, lambda name: _UNITS.sub("", name).casefold()):
        named = [column for column in columns if word and spelling(column.name) == spelling(word)]
        if len(named) > 1:
            raise InputError(f"several columns are named '{word}'. Choose one by number: {_listing(named)}.")
        if named:
            return named[0]
    if word.isdecimal() and 1 <= int(word) <= len(columns):
        return columns[int(word) - 1]
    names = [column.name for column in columns if column.name]
    hint = f" {suggest(word, names)}" if names and not word.isdecimal() else ""
    raise InputError(f"there is no column '{word}'; the columns are {_listing(columns)}.{hint}")


def _guess_time(columns: list[Column], needs_series: bool) -> Column | None:
    if dates := [column for column in columns if column.kind == "date"]:
        return dates[0]
    # A lone T may be a temperature, but a lone time is no series.
    is_alone = len(columns) <= needs_series
    if named := [each for each in columns if TIME_NAME.fullmatch(each.name) and (not is_alone or _rises(each))]:
        return named[0]
    if is_alone:
        return None
    first = columns[0]
    try:
        return first if first.number == 1 and _rises(first) else None
    except InputError:
        if needs_series and len(columns) == 2:
            raise
        return None


def _rises(column: Column) -> bool:
    """Mostly is enough: a repeated or misplaced row must then be refused, not overlooked."""
    return bool(np.mean(column.values[1:] > column.values[:-1]) > 0.9)


def _only_series(columns: list[Column], time: Column | None) -> Column:
    candidates = [column for column in columns if column.kind == "number"]
    if time and len(candidates) > 1:
        candidates = [column for column in candidates if not _counts_rows(column)]
    if not candidates:
        raise InputError("it has no column of numbers besides the time. Add the series, or correct its values.")
    if len(candidates) > 1:
        raise InputError(
            f"several columns could be the series: {_listing(candidates)}. Choose one by name or number (--column)."
        )
    return candidates[0]


def _counts_rows(column: Column) -> bool:
    return bool(_COUNTER_NAME.fullmatch(column.name) and np.all(np.diff(column.values) == 1))


def _timed(record: Record, time: Column, columns: list[Column]) -> Record:
    if time.kind != "date":
        return replace(record, step=even_step(time.values, time.place), stamps=time.values)
    stamps = time.fields
    for clock in columns[time.number : time.number + 1]:
        if clock.kind == "date" and CLOCK.fullmatch(clock.fields[0]) and not CLOCK.search(stamps[0]):
            stamps = [f"{date} {hour}" for date, hour in zip(stamps, clock.fields, strict=True)]
    return replace(record, step=step_of_dates(stamps, time.place), stamps=np.array(stamps, dtype=object))
