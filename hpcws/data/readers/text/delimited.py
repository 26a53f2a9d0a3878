"""The reader of text tables, in each of their three layouts. No line that may be a sample is dropped without a notice.

Throughout, `first` is the index of the table's first row among the filled lines.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError, located
from hpcws.core.limits import MAX_COLUMNS, check_sample_count
from hpcws.data.gaps import FILL_OR_CUT, FILL_THE_GAPS
from hpcws.data.readers.source import Channel, NoSeriesError, Source, notice, records_of, with_each_record
from hpcws.data.readers.tables.columns import Choice, Column, Several, is_all
from hpcws.data.readers.tables.fields import NUMBER, Kind, kind_of, to_numbers
from hpcws.data.readers.tables.series import WRAPPED_REMEDY, is_row_wise, notice_row_wise, pick_series, refuse_wrapped
from hpcws.data.readers.tables.stated import Fact, HeaderLine, facts_in, with_facts
from hpcws.data.readers.tables.timing import TIME_NAME
from hpcws.data.readers.text.headers import Header, column_kinds, first_row, read_header
from hpcws.data.readers.text.rows import CELL_BORDER, COMMENT_START, SURVEY_LINES, Lines, Rows, is_empty, split
from hpcws.data.readers.text.separators import find_separator
from hpcws.data.record import Record

_WIDEST_ROW_TO_DOUBT = 32  # values; a longer row is hardly a line of a wrapped table
_MOST_HEADER_LINES = 1000  # that are searched for facts
_MOST_LINES_BESIDE = 30  # of a header that stands beside the rows
_VALUES_TO_TEST = 100_000  # of a table that may be wrapped
_OVERFLOW = "a spreadsheet has put ### in place of the value"
_SUMMARY = r"(?i)(grand )?(totals?|sum|summe|mean|average):?"


def read_text(source: Source, choice: Choice) -> list[Channel]:
    return [read_table(source.blocks, choice)]


def read_table(blocks: Callable[[], Iterator[str]], choice: Choice, separator: str | None = None) -> Channel:
    """The series of a text table. `blocks` gives the text anew at each call, in blocks of whole lines."""
    lines = Lines(blocks)
    if not lines.count:
        raise NoSeriesError("it holds no data. Give a file with a number on each line, or a table.")
    with_digits = [line for line in lines.tail if re.search(r"\d", line)] or lines.tail[-1:]
    late_lines = with_digits[len(with_digits) // 2 :]  # which are surely rows, and no header
    separator = separator or find_separator(late_lines, lines.head, choice)
    decimal = choice.decimal
    if not decimal and separator == ";" and not any("." in line for line in late_lines):
        decimal = ","
    if choice.layout == "wrapped":
        return _read_wrapped(lines, separator, decimal, choice.fills_gaps)
    if choice.layout != "columns":
        first = _row_wise_start(lines, separator, choice)
        if first is not None:
            return _read_row_wise(lines, first, separator, choice)
    late_rows = [split(line, separator) for line in late_lines]
    return _read_column_wise(lines, late_rows, separator, decimal, choice)


def _read_column_wise(
    lines: Lines, late_rows: list[list[str]], separator: str, decimal: str | None, choice: Choice
) -> Channel:
    """The series of the usual table, in which each column is one."""
    if len(late_rows[-1]) > MAX_COLUMNS:
        raise InputError(f"it has more than {MAX_COLUMNS:,} columns. If each row is a series, set layout to rows.")
    kinds = column_kinds(late_rows + [split(line, separator) for line in lines.spread])  # a column may go bad late
    width = len(kinds)
    first = first_row(lines.head, separator, kinds)
    check_sample_count(lines.count - first)
    above = _above(lines, first)
    last_row = split(lines.tail[-1], separator)
    top_row = _with_length(split(lines.head[first], separator), max(len(last_row), 1))
    header = read_header(list(above.values()), separator, top_row, width)
    facts = _facts(above, separator) + _facts_beside(lines, first, separator, kinds)
    if first > header.lines:
        heading = f", with {header.names[0][:40]!r} as the heading" if width == 1 and header.lines else ""
        notice(f"the table starts at line {lines.number(first)}; what is above it is taken for a title{heading}")
    # A title may pass for a header, unless the user has confirmed it by naming a column.
    is_confirmed = choice.layout or _names_a_column(choice)
    if not is_confirmed and set(kinds) == {"number"} and width > 1:
        _refuse_wrapped(lines, first, separator, width, facts, any(header.names))
    if _is_total(last_row, late_rows[0]):
        raise InputError(f"line {lines.last_number}: it is a total, not a sample. Remove it, or start it with #.")
    rows = Rows(lines, first, separator, width, header.extra_columns, keeps_all=isinstance(choice.column, Several))
    columns = _columns(rows, header, kinds, decimal, choice.fills_gaps)
    channel = pick_series(columns, choice, facts, rows.positions if choice.fills_gaps else lambda: None)
    records = records_of(channel)
    is_timed = all(record.stamps is not None for record in records)
    _check_skipped_lines(lines, first, separator, kinds, shows_gaps=is_timed or choice.fills_gaps)
    for record in records:
        _notice_total(record.values, lines.last_number)
    return channel


def _names_a_column(choice: Choice) -> bool:
    words = choice.column.words if isinstance(choice.column, Several) else [str(choice.column or 0)]
    return not all(word.isdecimal() or is_all(word) for word in words)


def _with_length(fields: list[str], length: int) -> list[str]:
    """The fields, cut to this length or padded with empty ones."""
    return (fields + [""] * length)[:length]


def _is_total(row: list[str], ordinary_row: list[str]) -> bool:
    """Whether a row has a word such as "Total", and no field in common with an ordinary row."""
    in_common = (set(row) & set(ordinary_row)) - {""}
    return not in_common and any(re.fullmatch(_SUMMARY, field) for field in row)


def _columns(rows: Rows, header: Header, kinds: list[Kind], decimal: str | None, allows_gaps: bool) -> list[Column]:
    columns = []
    for index, (name, aliases, kind) in enumerate(zip(header.names, header.aliases, kinds, strict=True)):
        if kind == "missing" and name and not TIME_NAME.fullmatch(name):
            kind = "number"  # it may have stopped early, and must not be passed over
        texts = partial(rows.column, index)
        columns.append(
            Column(
                index + 1,
                name,
                rows.size,
                kind,
                rows.place,
                texts,
                decimal=decimal,
                aliases=aliases,
                allows_gaps=allows_gaps,
            )
        )
    return columns


def _above(lines: Lines, first: int) -> dict[int, str]:
    """The titles, comments and headings above a row, by line number."""
    start = lines.number(first)
    by_number = lines.skipped | dict(zip(lines.numbers[:first], lines.head, strict=False))
    return {
        number: line
        for number, line in sorted(by_number.items())
        if number < start and not is_empty(line) and "```" not in line
    }


def _facts(above: dict[int, str], separator: str) -> list[Fact]:
    header = [
        HeaderLine(number, line.replace(CELL_BORDER, "\t"), split(line, separator)) for number, line in above.items()
    ]
    return facts_in(header[:_MOST_HEADER_LINES])


def _facts_beside(lines: Lines, first: int, separator: str, kinds: list[Kind]) -> list[Fact]:
    """The facts in a header that stands in two columns to the left of the first rows, as Tektronix writes it."""
    if kinds[:2] != ["missing", "missing"]:
        return []
    rows = zip(lines.numbers[first : first + _MOST_LINES_BESIDE], lines.head[first:], strict=False)
    return _facts({number: "\t".join(split(line, separator)[:2]) for number, line in rows}, "\t")


def _check_skipped_lines(lines: Lines, first: int, separator: str, kinds: list[Kind], shows_gaps: bool) -> None:
    """Give notices of the blank lines and comments below the header that may be samples."""
    header_end = lines.numbers[first - 1] if first else 0
    blanks = []
    like_rows = []
    for number, line in lines.skipped.items():
        if number <= header_end:
            continue
        if not line.strip():
            if not shows_gaps and lines.numbers[0] < number < lines.last_number:
                blanks.append(number)
        elif len(kinds) == 1 and re.fullmatch("#{3,}", line):
            if lines.number(first) < number < lines.last_number:
                raise InputError(f"line {number}: {_OVERFLOW}. Widen the column and save again.")
            if (first and number == header_end + 1) or number == lines.last_number + 1:
                notice(f"line {number} is skipped as a comment, but perhaps {_OVERFLOW}")
        elif _is_shaped_like_a_row(split(line.lstrip(COMMENT_START), separator), kinds):
            like_rows.append(number)
    if blanks:
        notice(
            f"{_these_lines_are(blanks)} blank and skipped; if that is an empty cell, a sample is missing there. "
            f"{FILL_THE_GAPS}"
        )
    if like_rows:
        notice(
            f"{_these_lines_are(like_rows)} skipped as a comment, though shaped like a row; "
            "to keep it, remove the leading #, % or !"
        )


def _is_shaped_like_a_row(fields: list[str], kinds: list[Kind]) -> bool:
    if len(fields) < len(kinds) or any(fields[len(kinds) :]):
        return False
    return all(kind_of(field) == kind for field, kind in zip(fields, kinds, strict=False) if kind != "text")


def _these_lines_are(numbers: list[int]) -> str:
    if len(numbers) == 1:
        return f"line {numbers[0]} is"
    return f"line {numbers[0]} and {len(numbers) - 1:,} more are"


def _notice_total(values: Floats, line: int) -> None:
    """Give a notice if the last value is the sum of the others, and the values vary too much for that to be chance."""
    with np.errstate(all="ignore"):
        is_sum = values.size > 5 and abs(values[:-1].sum() - values[-1]) < 1e-6 * abs(values[-1])
    if is_sum and np.unique(values[:1000]).size > 5:
        notice(f"line {line} holds the sum of the values above it; if it is a total and no sample, remove it")


def _numbers_in(fields: list[str]) -> Floats | None:
    """The values of the fields, or None unless all are numbers."""
    if not all(map(NUMBER.fullmatch, fields)):
        return None
    with suppress(ValueError):
        return np.array([float(field.replace(",", ".")) for field in fields])
    return None


def _filled_fields(line: str, separator: str) -> list[str]:
    """The fields of a line, up to the last that holds anything."""
    fields = split(line, separator)
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _refuse_wrapped(lines: Lines, first: int, separator: str, width: int, facts: list[Fact], is_named: bool) -> None:
    """Refuse a table that seems wrapped: by a stated count, by the course of its values, or by a short last row."""
    last_width = len(_filled_fields(lines.tail[-1], separator))
    all_values = (lines.count - first - 1) * width + last_width
    for fact in facts:
        if not is_named and "count" in fact.about and fact.value == all_values:
            raise InputError(f"{fact.where} counts all its values, so they run along the rows. {WRAPPED_REMEDY}.")
    tested = lines.head[first : first + _VALUES_TO_TEST // width]
    rows = [_numbers_in(_filled_fields(line, separator)) for line in tested]
    whole = [row for row in rows if row is not None and row.size == width]
    if len(rows) - len(whole) > 1:  # in a wrapped table, only the last row is short
        return
    if whole:
        refuse_wrapped(np.array(whole), is_named)
    if not is_named and width > 2 and last_width < width:
        raise InputError(
            f"line {lines.last_number}: it has {last_width} fields and the table has {width}. "
            f"Complete or correct the row. {WRAPPED_REMEDY}."
        )


def _read_wrapped(lines: Lines, separator: str, decimal: str | None, allows_gaps: bool) -> Record:
    """One series that runs on from row to row."""
    rows = [_filled_fields(line, separator) for line in lines.head]
    first = next((index for index, row in enumerate(rows) if row and NUMBER.fullmatch(row[0])), len(rows) - 1)
    while first < len(rows) - 1 and "text" in map(kind_of, rows[first]) and len(rows[first]) != len(rows[first + 1]):
        first += 1  # a title that starts with a number
    width = len(rows[first])
    pieces = []
    count = 0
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
        pieces.append(to_numbers([fields], len(fields), decimal, place, allows_gaps))
    if first:
        notice(f"the values start at line {lines.number(first)}; what is above it is taken for a title")
    return with_facts(Record(np.concatenate(pieces)), _facts(_above(lines, first), separator), 1, has_times=False)


def _row_wise_start(lines: Lines, separator: str, choice: Choice) -> int | None:
    """The index of the first row if each row is a series, with or without a name in front; otherwise None."""
    width = len(_filled_fields(lines.tail[-1], separator))
    if not choice.layout and lines.count > min(width + SURVEY_LINES, len(lines.head)):
        return None
    if lines.count > MAX_COLUMNS:
        raise InputError(f"it has more than {MAX_COLUMNS:,} rows, too many for each to be a series. Change the layout.")
    # Go up from the last line, until one is so short that it must be a title.
    first = lines.count
    top: list[str] = []
    while first:
        fields = _filled_fields(lines.head[first - 1], separator)
        if len(fields) <= width // 2:
            break
        if not choice.layout and (len(fields) != width or _has_much_text(fields)):
            return None  # a header, or a table with text in it
        first -= 1
        top = fields
    rows = lines.count - first
    if choice.layout:
        return first if rows else None
    if not top or not is_row_wise(rows, width, _numbers_in(top[1:1000])) or (rows == 1 and width < 3):
        return None
    if rows > 1 and width <= _WIDEST_ROW_TO_DOUBT:
        _refuse_wrapped(lines, first, separator, width, _facts(_above(lines, first), separator), is_named=False)
    if rows == 1 and first and len(split(lines.head[first - 1], separator)) >= width:
        return None  # a single row below its header
    notice_row_wise(rows, width)
    return first


def _has_much_text(fields: list[str]) -> bool:
    """Whether a third of a row's first fields are text. The very first is let off, as it may be the row's name."""
    start = fields[:20]
    texts = sum(kind_of(field) == "text" for field in start[1:])
    return 3 * texts >= len(start)


def _read_row_wise(lines: Lines, first: int, separator: str, choice: Choice) -> Channel:
    """The series of a table in which each row is one. The table is transposed, and then read as any other."""
    rows = [_filled_fields(line, separator) for line in lines.head[first:]]
    if len(set(map(len, rows))) > 1:
        raise InputError("its rows differ in length. Give each series a value at each time.")
    for number, row in zip(lines.numbers[first:], rows, strict=True):
        if "" in row[1:] and not choice.fills_gaps:
            raise InputError(f"line {number}: field {row.index('', 1) + 1} is empty. {FILL_OR_CUT}")
    if len(rows) == 1 and kind_of(rows[0][0]) == "text":
        notice(f"the row's first field, {rows[0][0][:40]!r}, is taken for its name")
    transposed = "\n".join(map(CELL_BORDER.join, zip(*rows, strict=True))) + "\n"
    with located("with its rows taken for columns"):
        channel = read_table(lambda: iter([transposed]), replace(choice, channel=None, layout="columns"), CELL_BORDER)
    facts = _facts(_above(lines, first), separator)
    return with_each_record(channel, lambda record: with_facts(record, facts, 1, has_times=record.step is not None))
