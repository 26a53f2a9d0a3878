"""The choice of the column that is a table's series, and the tests of whether its values run down the columns at all.

In a row-wise table each row is a series. In a wrapped table one series runs on from row to row.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError
from hpcws.data.readers.source import notice
from hpcws.data.readers.tables.columns import Choice, Column, find_column, listing
from hpcws.data.readers.tables.stated import Fact, with_facts
from hpcws.data.readers.tables.timing import COUNTER_NAME, TIME_NAME, TimeAxis, find_time, is_steady, rises
from hpcws.data.record import Record

WRAPPED_REMEDY = "If the values run on from row to row, set layout to wrapped (--layout wrapped)"
_WIDEST_WRAP = 16  # values on a line of a wrapped table


def pick_series(columns: list[Column], choice: Choice, facts: Sequence[Fact] = ()) -> Record:
    """The record of the chosen column, or of the only one that can be the series, with the table's time."""
    if max(column.size for column in columns) < 2:
        raise InputError("it holds a single row. Give at least 2 samples, one on each line.")
    chosen = None if choice.column is None else find_column(columns, choice.column)
    time = find_time(columns, chosen, choice)
    others = [column for column in columns if not time or column not in time.columns]
    series = chosen or _only_series(others, time)
    if not chosen and series.number == 1 and len(columns) > 1 and not time and rises(series.values):
        raise InputError("only column 1 holds numbers, and it looks like a time. Correct the rest, or choose it.")
    record = Record(series.values, None, series.units, series.label)
    if not time:
        unnamed = [column for column in columns if column.kind == "number" and not column.name]
        if not choice.layout and len(unnamed) > 1:
            notice(f"column {series} is read downwards; if the values run along the rows, set --layout rows or wrapped")
        return with_facts(record, facts, series.number, has_times=False)
    if time.first.size != series.size:
        raise InputError(
            f"column {time.first} has {time.first.size:,} times for {series.size:,} values. Set time_column."
        )
    step, stamps = time.step_and_stamps()
    is_row_numbers = not time.dates and step == 1 and not TIME_NAME.fullmatch(time.first.name)
    return with_facts(replace(record, step=step, stamps=stamps), facts, series.number, has_times=not is_row_numbers)


def _only_series(columns: list[Column], time: TimeAxis | None) -> Column:
    """The one column of numbers that is no counter. A table with none, or with several, is refused."""
    candidates = [column for column in columns if column.kind == "number"]
    if len(candidates) > 1:
        candidates = [column for column in candidates if not _is_counter(column, time)] or candidates
    if not candidates:
        raise InputError("it has no column of numbers besides the time. Add the series, or correct its values.")
    if len(candidates) > 1:
        wrapped = "" if time or any(column.name for column in candidates) else f" {WRAPPED_REMEDY}."
        raise InputError(
            f"several columns could be the series: {listing(candidates)}. "
            f"Choose one by name or number (--column).{wrapped}"
        )
    return candidates[0]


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
