"""Text tables: find the separator, the header and the rows, and drop none of the rows without a word."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError, located
from hpcws.core.limits import MAX_COLUMNS, check_sample_count
from hpcws.data.readers.source import Channel, NoSeriesError, Source, notice
from hpcws.data.readers.tables.columns import Choice, Column
from hpcws.data.readers.tables.fields import NUMBER, Kind, kind_of, to_numbers
from hpcws.data.readers.tables.series import WRAPPED_REMEDY, is_lying, notice_lying, pick_series, refuse_wrapped
from hpcws.data.readers.tables.stated import Fact, facts_in, with_facts
from hpcws.data.readers.tables.timing import TIME_NAME
from hpcws.data.readers.text.headers import column_kinds, first_row, read_header
from hpcws.data.readers.text.rows import CELLS, SAMPLE, Lines, Rows, is_empty, split
from hpcws.data.readers.text.separators import find_separator
from hpcws.data.record import Record

_WIDEST_ROW_TO_DOUBT = 32  # a longer one is hardly a wrapped line
_OVERFLOW = "a spreadsheet has put ### in place of the value"
_SUMMARY = r"(?i)(grand )?(totals?|sum|summe|mean|average):?"


def read_text(source: Source, choice: Choice) -> list[Channel]:
    return [read_table(source.blocks, choice)]


def read_table(blocks: Callable[[], Iterator[str]], choice: Choice, separator: str | None = None) -> Record:
    """blocks: gives the text anew at each call, in blocks of whole lines."""
    lines = Lines(blocks)
    if not lines.count:
        raise NoSeriesError("it holds no data. Give a file with a number on each line, or a table.")
    with_digits = [line for line in lines.tail if re.search(r"\d", line)] or lines.tail[-1:]
    sample = with_digits[len(with_digits) // 2 :]
    separator = separator or find_separator(sample, lines.head, choice)
    decimal = choice.decimal or ("," if separator == ";" and not any("." in line for line in sample) else None)
    if choice.layout == "wrapped":
        return _read_wrapped(lines, separator, decimal)
    if choice.layout != "columns" and (first := _first_lying_row(lines, separator, choice)) is not None:
        return _read_lying(lines, first, separator, choice)
    return _read_upright(lines, [split(line, separator) for line in sample], separator, decimal, choice)


def _read_upright(lines: Lines, sample: list[list[str]], separator: str, decimal: str | None, choice: Choice) -> Record:
    if len(sample[-1]) > MAX_COLUMNS:
        raise InputError(f"it has more than {MAX_COLUMNS:,} columns. If each row is a series, set layout to rows.")
    kinds = column_kinds(sample + [split(line, separator) for line in lines.spread])  # a column may go bad late
    first, width = first_row(lines.head, separator, kinds), len(kinds)
    check_sample_count(lines.count - first)
    above, last_row = _above(lines, first), split(lines.tail[-1], separator)
    start = (split(lines.head[first], separator) + [""] * len(last_row))[: max(len(last_row), 1)]
    header = read_header(list(above.values()), separator, start, width)
    rows = Rows(lines, first, separator, width, header.spare)
    facts = _facts(above, separator) + _facts_beside(lines, first, separator, kinds)
    if first > header.lines:
        heading = f", with {header.names[0][:40]!r} as the heading" if width == 1 and header.lines else ""
        notice(f"the table starts at line {lines.number(first)}; what is above it is taken for a title{heading}")
    # A title may pass for a header, unless the user has confirmed it by naming a column.
    is_confirmed = choice.layout or not str(choice.column or 0).isdecimal()
    if not is_confirmed and set(kinds) == {"number"} and width > 1:
        _refuse_wrapped(lines, first, separator, width, facts, any(header.names))
    if any(re.fullmatch(_SUMMARY, field) for field in last_row) and not set(last_row) & set(sample[0]) - {""}:
        raise InputError(f"line {lines.last_number}: it is a total, not a sample. Remove it, or start it with #.")

    def place(row: int) -> str:
        return f"line {lines.number(first + row)}"

    columns = []
    for index, (name, aliases, kind) in enumerate(zip(header.names, header.aliases, kinds, strict=True)):
        if kind == "missing" and name and not TIME_NAME.fullmatch(name):
            kind = "number"  # it may have stopped early, and must not be passed over
        texts = partial(rows.column, index)
        columns.append(Column(index + 1, name, rows.size, kind, place, texts, decimal=decimal, aliases=aliases))
    record = pick_series(columns, choice, facts)
    _account_for_skipped(lines, first, separator, kinds, is_timed=record.stamps is not None)
    _notice_total(record.values, lines.last_number)
    return record


def _above(lines: Lines, first: int) -> dict[int, str]:
    """The titles, comments and headings above a row, by line number."""
    start = lines.number(first)
    found = {**lines.skipped, **dict(zip(lines.numbers[:first], lines.head, strict=False))}
    return {at: found[at] for at in sorted(found) if at < start and not is_empty(found[at]) and "```" not in found[at]}


def _facts(above: dict[int, str], separator: str) -> list[Fact]:
    rows = [(number, line.replace(CELLS, "\t"), split(line, separator)) for number, line in above.items()]
    return facts_in(rows[: 5 * SAMPLE])


def _facts_beside(lines: Lines, first: int, separator: str, kinds: list[Kind]) -> list[Fact]:
    """Tektronix puts its header in two columns to the left of the first rows."""
    if kinds[:2] != ["missing", "missing"]:
        return []
    rows = zip(lines.numbers[first : first + 30], lines.head[first:], strict=False)
    return _facts({number: "\t".join(split(line, separator)[:2]) for number, line in rows}, "\t")


def _account_for_skipped(lines: Lines, first: int, separator: str, kinds: list[Kind], is_timed: bool) -> None:
    """Tell of blank lines and comments that may be samples."""
    start = lines.numbers[first - 1] if first else 0
    blanks, rows = [], []
    for number, line in lines.skipped.items():
        if number <= start:
            continue
        if not line.strip():
            blanks += [number] * (
                not is_timed and (first > 0 or number > lines.numbers[0]) and number < lines.last_number
            )
        elif len(kinds) == 1 and re.fullmatch("#{3,}", line):
            if lines.number(first) < number < lines.last_number:
                raise InputError(f"line {number}: {_OVERFLOW}. Widen the column and save again.")
            if (first and number == start + 1) or number == lines.last_number + 1:
                notice(f"line {number} is skipped as a comment, but perhaps {_OVERFLOW}")
        elif len(fields := split(line.lstrip("#%/! "), separator)) >= len(kinds):
            typed = [kind_of(field) == kind for field, kind in zip(fields, kinds, strict=False) if kind != "text"]
            rows += [number] * (all(typed) and not any(fields[len(kinds) :]))
    if blanks:
        notice(f"{_some(blanks)} blank and skipped; if that is an empty cell, a sample is missing there")
    if rows:
        notice(
            f"{_some(rows)} skipped as a comment, though shaped like a row; to keep it, remove the leading #, % or !"
        )


def _some(numbers: list[int]) -> str:
    return f"line {numbers[0]} and {len(numbers) - 1:,} more are" if numbers[1:] else f"line {numbers[0]} is"


def _notice_total(values: Floats, line: int) -> None:
    with np.errstate(all="ignore"):
        is_sum = values.size > 5 and abs(values[:-1].sum() - values[-1]) < 1e-6 * abs(values[-1])
    if is_sum and np.unique(values[:1000]).size > 5:
        notice(f"line {line} holds the sum of the values above it; if it is a total and no sample, remove it")


def _numbers_in(fields: list[str]) -> Floats | None:
    if not all(map(NUMBER.fullmatch, fields)):
        return None
    with suppress(ValueError):
        return np.array([float(field.replace(",", ".")) for field in fields])
    return None


def _filled_fields(line: str, separator: str) -> list[str]:
    fields = split(line, separator)
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _refuse_wrapped(lines: Lines, first: int, separator: str, width: int, facts: list[Fact], is_named: bool) -> None:
    size, last = lines.count - first, len(_filled_fields(lines.tail[-1], separator))
    for fact in facts:
        if not is_named and "count" in fact.about and fact.value == (size - 1) * width + last:
            raise InputError(f"{fact.where} counts all its values, so they run along the rows. {WRAPPED_REMEDY}.")
    rows = [_numbers_in(_filled_fields(line, separator)) for line in lines.head[first : first + 100_000 // width]]
    whole = [row for row in rows if row is not None and row.size == width]
    if len(whole) >= max(len(rows) - 1, 1):
        refuse_wrapped(np.array(whole), is_named)
    if not is_named and last < width > 2 and len(whole) >= len(rows) - 1:
        raise InputError(
            f"line {lines.last_number}: it has {last} fields and the table has {width}. "
            f"Complete or correct the row. {WRAPPED_REMEDY}."
        )


def _read_wrapped(lines: Lines, separator: str, decimal: str | None) -> Record:
    """One series that runs on from row to row."""
    rows = [_filled_fields(line, separator) for line in lines.head]
    first = next((index for index, row in enumerate(rows) if row and NUMBER.fullmatch(row[0])), len(rows) - 1)
    while first < len(rows) - 1 and "text" in map(kind_of, rows[first]) and len(rows[first]) != len(rows[first + 1]):
        first += 1  # a title that starts with a number
    width, pieces, count = len(rows[first]), [], 0
    for numbers, block in lines.from_row(first):
        fields = []
        for number, line in zip(numbers, block, strict=True):
            row = _filled_fields(line, separator)
            if len(row) > width or (len(row) < width and number != lines.last_number):
                raise InputError(f"line {number}: it has {len(row)} values, and the first row {width}. Correct it.")
            fields += row

        def place(index: int, start: int = count) -> str:
            return f"line {lines.number(first + (start + index) // width)}"

        count += len(fields)
        check_sample_count(count)
        pieces.append(to_numbers([fields], len(fields), decimal, place))
    if first:
        notice(f"the values start at line {lines.number(first)}; what is above it is taken for a title")
    return with_facts(Record(np.concatenate(pieces)), _facts(_above(lines, first), separator), 1, has_times=False)


def _first_lying_row(lines: Lines, separator: str, choice: Choice) -> int | None:
    """Where the rows start, if each row is a series, with or without a name in front."""
    width = len(_filled_fields(lines.tail[-1], separator))
    if not choice.layout and lines.count > min(width + SAMPLE, len(lines.head)):
        return None
    if lines.count > MAX_COLUMNS:
        raise InputError(f"it has more than {MAX_COLUMNS:,} rows, too many for each to be a series. Change the layout.")
    first, top = lines.count, []
    while first and len(fields := _filled_fields(lines.head[first - 1], separator)) > width // 2:
        if not choice.layout and (
            len(fields) != width or 3 * [*map(kind_of, fields[1:20])].count("text") >= min(width, 20)
        ):
            return None  # a header, or a table with text in it
        first, top = first - 1, fields
    rows = lines.count - first
    if choice.layout:
        return first if rows else None
    if not top or not is_lying(rows, width, _numbers_in(top[1:1000])) or (rows == 1 and width < 3):
        return None
    if rows > 1 and width <= _WIDEST_ROW_TO_DOUBT:
        _refuse_wrapped(lines, first, separator, width, _facts(_above(lines, first), separator), is_named=False)
    if rows == 1 and first and len(split(lines.head[first - 1], separator)) >= width:
        return None
    notice_lying(rows, width)
    return first


def _read_lying(lines: Lines, first: int, separator: str, choice: Choice) -> Record:
    rows = [_filled_fields(line, separator) for line in lines.head[first:]]
    if len(set(map(len, rows))) > 1:
        raise InputError("its rows differ in length. Give each series a value at each time.")
    for number, row in zip(lines.numbers[first:], rows, strict=True):
        if "" in row[1:]:
            raise InputError(
                f"line {number}: field {row.index('', 1) + 1} is empty. Fill it in, or cut the series there."
            )
    if len(rows) == 1 and kind_of(rows[0][0]) == "text":
        notice(f"the row's first field, {rows[0][0][:40]!r}, is taken for its name")
    turned = "\n".join(map(CELLS.join, zip(*rows, strict=True))) + "\n"
    upright = Choice(None, choice.column, choice.time_column, choice.decimal, "columns", choice.date_order)
    with located("with its rows taken for columns"):
        record = read_table(lambda: iter([turned]), upright, CELLS)
    return with_facts(record, _facts(_above(lines, first), separator), 1, has_times=record.step is not None)
