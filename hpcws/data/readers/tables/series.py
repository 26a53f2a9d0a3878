"""The choice of the columns that are a table's series, and the tests of whether its values run down the columns.

In a row-wise table each row is a series. In a wrapped table one series runs on from row to row.
"""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError
from hpcws.core.limits import check_total_count
from hpcws.data.gaps import Positions, with_gaps
from hpcws.data.readers.source import Columns, notice
from hpcws.data.readers.tables.columns import Choice, Column, Several, columns_called, find_column, is_all, listing
from hpcws.data.readers.tables.stated import Fact, with_facts
from hpcws.data.readers.tables.timing import COUNTER_NAME, TIME_NAME, TimeAxis, find_time, is_steady, rises
from hpcws.data.record import Origin, Record

WRAPPED_REMEDY = "If the values run on from row to row, set layout to wrapped (--layout wrapped)"
_WIDEST_WRAP = 16  # values on a line of a wrapped table
_NO_NUMBERS = "it has no column of numbers besides the time. Add the series, or correct its values."

_Timed = tuple[Column, TimeAxis | None]  # a series and its time


def pick_series(
    columns: list[Column],
    choice: Choice,
    facts: Sequence[Fact] = (),
    untimed_positions: Callable[[], Positions | None] = lambda: None,
) -> Record | Columns:
    """The chosen columns, or the only one that can be the series, each with the table's time.

    `untimed_positions` places the rows of a table whose blank lines are gaps, unless it has times to show them.
    """
    if max(column.size for column in columns) < 2:
        raise InputError("it holds a single row. Give at least 2 samples, one on each line.")
    if choice.column is None:
        timed = [_only_series(columns, choice)]
    else:
        timed = _with_times(_chosen(columns, choice), columns, choice)
    unnamed = [column for column in columns if column.kind == "number" and not column.name]
    untimed = [series for series, time in timed if not time]
    if untimed and not choice.layout and len(unnamed) > 1:
        subject = f"column {untimed[0]} is" if len(untimed) == 1 else "the columns are"
        notice(f"{subject} read downwards; if the values run along the rows, set --layout rows or wrapped")
    positions = untimed_positions() if untimed else None
    records: list[Record] = []
    total = 0
    for series, time in timed:
        record = _timed_record(series, time, facts) if time else _untimed_record(series, facts, positions)
        total += record.values.size
        check_total_count(total)
        records.append(replace(record, origin=replace(record.origin, column=series.number)))
    return records[0] if len(records) == 1 else Columns("", tuple(records))


def _untimed_record(series: Column, facts: Sequence[Fact], positions: Positions | None) -> Record:
    values = series.values if positions is None else with_gaps(series.values, positions)
    return with_facts(Record(values, None, series.units, series.label), facts, series.number, has_times=False)


def _timed_record(series: Column, time: TimeAxis, facts: Sequence[Fact]) -> Record:
    if time.first.size != series.size:
        raise InputError(
            f"column {time.first} has {time.first.size:,} times for {series.size:,} values. Set time_column."
        )
    (step, is_even, positions), stamps = time.sampling_and_stamps
    values = series.values if positions is None else with_gaps(series.values, positions)
    origin = Origin(start=time.dates.start if time.dates else None, axis=time.heading, is_even=is_even)
    record = Record(values, step, series.units, series.label, stamps, origin=origin)
    is_row_numbers = not time.dates and is_even and step == 1 and not TIME_NAME.fullmatch(time.first.name)
    return with_facts(record, facts, series.number, has_times=not is_row_numbers)


def _chosen(columns: list[Column], choice: Choice) -> list[Column]:
    """The columns that the user named, each once."""
    if not isinstance(choice.column, Several):
        return [find_column(columns, str(choice.column))]
    chosen = []
    for word in choice.column.words:
        if is_all(word) and not columns_called(columns, word):
            chosen += _all_series(columns, choice)
        else:
            chosen.append(find_column(columns, word))
    return list(dict.fromkeys(chosen))


def _with_times(chosen: list[Column], columns: list[Column], choice: Choice) -> list[_Timed]:
    """Each column with its time. Columns that have the same time share one axis, which is then checked only once."""
    axes: dict[tuple[Column, ...], TimeAxis] = {}
    timed = []
    for series in chosen:
        dated = (axis for axis in axes.values() if axis.dates and series not in axis.columns)
        # Dates come first for any series of their length, and are slow to read.
        time = next((axis for axis in dated if axis.first.size == series.size), None)
        time = time or find_time(columns, series, choice)
        if time:
            time = axes.setdefault(tuple(time.columns), time)
        timed.append((series, time))
    return timed


def _all_series(columns: list[Column], choice: Choice) -> list[Column]:
    """The columns of numbers that are neither times, counters nor empty."""
    time = find_time(columns, None, choice)
    series = [column for column in _candidates(columns, time) if not _is_another_time(column) and column.is_filled()]
    if not series:
        raise InputError(_NO_NUMBERS)
    taken = {*series, *(time.columns if time else ())}
    others = [column for column in columns if column not in taken and column.name]
    if others:
        notice(f"not taken for series: column {listing(others)}")
    return series


def _is_another_time(column: Column) -> bool:
    return bool(TIME_NAME.fullmatch(column.name)) and column.label != "T" and rises(column.values)


def _only_series(columns: list[Column], choice: Choice) -> _Timed:
    """The one column that can be the series. A table with none, or with several, is refused."""
    time = find_time(columns, None, choice)
    candidates = _candidates(columns, time)
    if not candidates:
        raise InputError(_NO_NUMBERS)
    if len(candidates) > 1:
        wrapped = "" if time or any(column.name for column in candidates) else f" {WRAPPED_REMEDY}."
        raise InputError(
            f"several columns could be the series: {listing(candidates)}. "
            f"Choose one by name or number (--column); `hpcws denoise` also takes --column all.{wrapped}"
        )
    (series,) = candidates
    if series.number == 1 and len(columns) > 1 and not time and rises(series.values):
        raise InputError("only column 1 holds numbers, and it looks like a time. Correct the rest, or choose it.")
    return series, time


def _candidates(columns: list[Column], time: TimeAxis | None) -> list[Column]:
    """The columns of numbers besides the time, and without counters unless nothing else is left."""
    numeric = [column for column in columns if column.kind == "number" and not (time and column in time.columns)]
    if len(numeric) > 1:
        return [column for column in numeric if not _is_counter(column, time)] or numeric
    return numeric


def _is_counter(column: Column, time: TimeAxis | None) -> bool:
    """Whether it holds years or dates that are too coarse to be the time, or row numbers beside the time."""
    with suppress(InputError):
        if column.label.lower() in ("year", "date"):
            return bool(np.all(np.diff(column.values) >= 0))
        if time and re.fullmatch(COUNTER_NAME, column.name):
            steps = np.diff(column.values)
            # The row names of R and pandas keep the gaps of a subset.
            is_row_names = re.match("(?i)row|__index", column.name) or (column.number == 1 and time.first.name)
            return bool(np.all(steps == 1) or (is_row_names and np.all((steps >= 1) & (steps % 1 == 0))))
    return False


def is_row_wise(rows: int, width: int, first_row: Floats | None) -> bool:
    """Whether a table without names is so flat that each of its rows must be a series."""
    if rows == 1:
        return width > 1
    if width > _WIDEST_WRAP and (rows <= 4 or width >= 8 * rows):
        return True
    # A table that is less flat must have a row of times at its top.
    if first_row is None or width <= max(rows, 4) or not is_steady(first_row):
        return False
    return bool(np.allclose(np.diff(first_row), first_row[1] - first_row[0], rtol=0.01, atol=0))


def notice_row_wise(rows: int, width: int) -> None:
    if rows > 1:
        notice(
            f"with {rows} rows of {width:,} values, the series run along the rows, and each row counts as a column; "
            "if not, set layout (--layout columns or wrapped)"
        )


def refuse_wrapped(table: Floats, is_named: bool) -> None:
    """Refuse a table of numbers that has several samples of one series in each row."""
    rows, width = table.shape
    if rows < 3:
        return
    if _runs_on(table):
        raise InputError(
            f"its values seem to run along the rows, {width} to a row, so a column would skip samples. "
            f"{WRAPPED_REMEDY}; if not, set it to columns."
        )
    if is_named:
        return
    times = table[:, ::2].ravel()
    has_time_before_each_value = width % 2 == 0 and width > 2 and is_steady(times) and rises(times)
    has_time_before_each_row = is_steady(table[:, 0]) and _runs_on(table[:, 1:])
    if has_time_before_each_value or has_time_before_each_row:
        raise InputError(
            "each row seems to hold several samples of one series, with their times, so a column would skip samples. "
            "Save one sample on each line; if the columns are separate series, set layout (--layout columns)."
        )


def _runs_on(table: Floats) -> bool:
    """Whether the values follow each other along the rows, and on into the next row.

    Neighbouring sensors also resemble each other, but the last does not foretell the next row's first.
    """
    if table.shape[1] < 2 or table.size < 20:
        return False
    with np.errstate(all="ignore"):
        down = np.abs(np.diff(table, axis=0)).mean()
        along = np.abs(np.diff(table, axis=1)).mean()
        onward = np.abs(table[1:, 0] - table[:-1, -1]).mean()
    return bool(max(along, onward) < 0.7 * down)
