"""Text tables: find the separator, the header and the rows, and drop none of the rows."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

from hpcws.core.errors import InputError, notify
from hpcws.core.limits import MAX_SAMPLES, check_sample_count
from hpcws.data.readers.columns import TIME_NAME, Choice, Column
from hpcws.data.readers.fields import NUMBER, SPOILT_NUMBER, SPREADSHEET_ERROR, Kind, kind_of

_COMMENT_MARKS = ("#", "%", "//", "!")
_SAMPLE = 200  # lines from which the layout is told
_BLOCK = 10_000
_BLANKS = " "
_ONE_COLUMN = "\0"
_OVERFLOW = re.compile(r"\n#{3,}\n")
_WORD = re.compile(r'"[^"]*"|\S+')
_HEADING = re.compile(r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]])?')
_UNIT = re.compile(r"[(\[].*[)\]]|\S+/\S+|[mµμun]?[sVgmA]|sec|min|h|cm|gal|counts|Pa|°?[CFK]|-|%")


def read_columns(text: str, choice: Choice) -> list[Column]:
    if (count := text.count("\n")) > 2 * MAX_SAMPLES:
        check_sample_count(count)
    lines = text.split("\n")
    filled = [index for index, line in enumerate(lines) if line[:1].isdigit() or _is_filled(line.strip())]
    while filled and not lines[filled[-1]].strip(" \t,;|"):
        filled.pop()
    if not filled:
        raise InputError("it holds no data. Give a file with a number on each line, or a table.")
    body = [lines[index] for index in filled]
    with_digits = [line for line in body[-_SAMPLE:] if re.search(r"\d", line)] or body[-1:]
    sample = with_digits[len(with_digits) // 2 :]
    separator = _separator(sample, body, choice)
    throughout = body[_SAMPLE :: len(body) // _SAMPLE + 1] or body[len(body) // 2 :]  # a column may go bad late
    kinds = _column_kinds([_split(line, separator) for line in sample + throughout])
    first = _first_row(body, separator, kinds)
    check_sample_count(len(body) - first)

    def place(row: int) -> str:
        return f"line {filled[first + row] + 1}"

    columns = _columns(body[first:], separator, len(kinds), place)
    above = [line for line in lines[: filled[first]] if line.strip(" \t,;|")]
    names = _names(above, separator, max(len(kinds), len(_split(body[-1], separator))), len(kinds))
    if first > any(names):
        notify(f"the table starts at {place(0)}; what is above it is taken for a title and header")
    if len(kinds) == 1 and (overflow := _OVERFLOW.search("\n".join(["", *lines[filled[first] : filled[-1]], ""]))):
        row = filled[first] + overflow.string.count("\n", 0, overflow.start()) + 1
        raise InputError(
            f"line {row}: a spreadsheet has put ### in place of the value. Widen the column and save again."
        )
    decimal = choice.decimal or ("," if separator == ";" and not any("." in line for line in sample) else None)
    return [
        Column(number, name, fields, place, kind, decimal)
        for number, (name, fields, kind) in enumerate(zip(names, columns, kinds, strict=True), 1)
    ]


def _columns(rows: list[str], separator: str, width: int, place: Callable[[int], str]) -> list[list[str]]:
    columns: list[list[str]] = [[] for _ in range(width)]
    for start in range(0, len(rows), _BLOCK):
        block = rows[start : start + _BLOCK]
        # A block of plain, whole rows is split at once, in a fifth of the time.
        counts = (
            map(len, map(str.split, block)) if separator == _BLANKS else (row.count(separator) + 1 for row in block)
        )
        joined = separator.join(block)
        if set(counts) == {width} and '"' not in joined:
            fields = _split(joined, separator)
        else:
            fields = [
                each for row, line in enumerate(block, start) for each in _row(line, separator, width, place(row))
            ]
        for index, column in enumerate(columns):
            column += fields[index::width]
    return columns


def _row(line: str, separator: str, width: int, where: str) -> list[str]:
    fields = _split(line, separator)
    if len(fields) < width or any(fields[width:]):
        raise InputError(
            f"{where}: it has {len(fields)} fields and the table has {width}. "
            "Complete or correct the row; start a remark with #."
        )
    return fields[:width]


def _is_filled(line: str) -> bool:
    """Neither blank nor a comment."""
    return bool(line and (not line.startswith(_COMMENT_MARKS) or SPREADSHEET_ERROR.match(line)))


def _split(line: str, separator: str) -> list[str]:
    if separator == _BLANKS:
        return [word.strip('"') for word in _WORD.findall(line)] if '"' in line else line.split()
    if '"' not in line or len(line) > csv.field_size_limit():
        return [field.strip(" \t\xa0'") for field in line.split(separator)]
    return [field.strip() for field in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def _separator(sample: list[str], body: list[str], choice: Choice) -> str:
    def most(flags: Iterator[bool]) -> bool:
        return 2 * sum(flags) > len(sample)

    bare = [re.sub(r'"[^"]*"', "0", line).strip() for line in sample]
    for separator in ";|":
        if most(separator in line for line in bare):
            return separator
    if most("\t" in line and ",\t" not in line for line in bare):
        aligned = any("\t\t" in line.strip() or line.startswith("\t") for line in sample)
        return _BLANKS if aligned and len({len(line.split()) for line in sample}) == 1 else "\t"
    words = [line.split() for line in bare]
    if not any("," in line for line in bare):
        return _BLANKS if most(len(row) > 1 for row in words) else _ONE_COLUMN
    if not most(all(NUMBER.fullmatch(word) or "," not in word for word in row) for row in words):
        return ","
    if most(len(row) > 1 for row in words):
        return _BLANKS
    return _ONE_COLUMN if _comma_marks_decimals(body, choice) else ","


def _comma_marks_decimals(body: list[str], choice: Choice) -> bool:
    """Whether lines such as 3,25 hold one number or two."""
    if choice.decimal:
        return choice.decimal == ","
    head = [line.strip() for line in body[: 10 * _SAMPLE]]
    start = next((index for index, line in enumerate(head) if NUMBER.fullmatch(line)), 0)
    rows = [line.partition(",") for line in head[start:] if NUMBER.fullmatch(line)]
    heading = head[start - 1] if start else None
    wholes = [int(whole) for whole, _, _ in rows if re.fullmatch(r"-?\d{1,19}", whole)]
    rises = sum(after > before for before, after in pairwise(wholes))
    counts_up = len(wholes) == len(rows) > 2 and rises > 0.9 * (len(rows) - 1)
    if heading is not None and len(_split(heading, ",")) == 2 and counts_up:
        return False
    # No program writes a whole number as -0, 05 or 5e-3.
    if any(whole == "-0" or re.match(r"0\d|\d+[eE]", part) for whole, _, part in rows):
        return True
    if any(re.fullmatch(r"-?\d+,-\d+", line) for line in head):
        return False
    # Among many decimals, some would start with 0; a line above them may be a title, not the name of one column.
    unlike_decimals = sum(len(part) > 1 for _, _, part in rows) > 40
    if heading is not None and not counts_up and (len(_split(heading, ",")) > 1 or not unlike_decimals):
        return len(_split(heading, ",")) == 1
    if counts_up or choice.column is not None or not rows:
        return False
    raise InputError(
        f"{head[start]!r} may be one number with a decimal comma or two columns. "
        "Set decimal to ',' (--decimal ,) or choose a column (--column)."
    )


def _column_kinds(rows: list[list[str]]) -> list[Kind]:
    """The kind of each column, up to the last that holds anything."""
    width = Counter(map(len, rows)).most_common(1)[0][0]
    columns = list(zip(*(row for row in rows if len(row) == width), strict=True))
    while columns and not any(columns[-1]):
        columns.pop()
    kinds: list[Kind] = []
    for fields in columns:
        found = Counter(kind for kind in map(kind_of, fields) if kind != "missing")
        spoilt = "date" not in found and 2 * sum(map(bool, map(SPOILT_NUMBER.fullmatch, fields))) > len(fields)
        kinds.append("number" if "number" in found or spoilt or not found else found.most_common(1)[0][0])
    return kinds


def _first_row(body: list[str], separator: str, kinds: list[Kind]) -> int:
    """The first sound row, or the faulty rows just above it: those must be refused, not taken for a header."""
    typed = [(index, kind) for index, kind in enumerate(kinds) if kind != "text"]

    def matches(fields: Sequence[str]) -> list[bool]:
        return [index < len(fields) and kind_of(fields[index]) == kind for index, kind in typed]

    def is_faulty_row(fields: Sequence[str]) -> bool:
        numbered_by_pandas = list(fields) == ["", *map(str, range(len(kinds) - 1))] and len(kinds) > 1
        if numbered_by_pandas or TIME_NAME.fullmatch(fields[0] or "?") or (len(fields) > 1 and not any(fields)):
            return False
        if all(map(_UNIT.fullmatch, fields)) and "text" in map(kind_of, fields):
            return False
        if separator == _BLANKS and len(fields) != len(kinds) and kind_of(fields[0]) == "text":
            return False
        spoilt = all(kind_of(field) == "missing" or SPOILT_NUMBER.fullmatch(field) for field in fields)
        return spoilt or any(matches(fields))

    rows = (_split(line, separator) for line in body)
    first = next((index for index, fields in enumerate(rows) if typed and all(matches(fields))), None)
    if first is None and "number" not in kinds:
        raise InputError(
            f"no column of numbers was found; the last line reads {body[-1][:60]!r}. "
            "Give a V2, V2c, AT2 or .npy file, or a text table."
        )
    first = len(body) - 1 if first is None else first
    for index, line in enumerate(body[:first]):
        fields = _split(line, separator)
        starts_as_a_row = len(fields) == len(kinds) and kind_of(fields[0]) == kinds[0] != "text"
        repeats = len(kinds) == 1 and line == body[index + 1]  # such as a logger's ERR
        if repeats or (starts_as_a_row and is_faulty_row(fields)):
            first = index
            break
    while first and is_faulty_row(_split(body[first - 1], separator)):
        first -= 1
    return first


def _names(above: list[str], separator: str, padded_width: int, width: int) -> list[str]:
    """The columns' names, from the lines above the data; empty where those are only a title."""

    def headings(line: str) -> list[str]:
        line = line.lstrip("#%/! ")
        if separator != _BLANKS:
            fields = _split(line, separator)
            return fields if any(fields[padded_width:]) else fields[:width]
        spaced = re.split(r"\s{2,}|\t", line.strip())
        return [name.strip('"') for name in (spaced if len(spaced) == width else _HEADING.findall(line))]

    names = headings(above[-1]) if above else []
    upper = headings(above[-2]) if len(above) > 1 else []
    if len(upper) == len(names) == width > 1 and all(upper) and all(map(_UNIT.fullmatch, names)):
        return [f"{name} ({unit.strip('()[]')})" for name, unit in zip(upper, names, strict=True)]
    if names and len(names) == width - 1 and above[-1].startswith('"'):  # R gives its row names no heading
        return ["", *names]
    return names if len(names) == width else [""] * width
