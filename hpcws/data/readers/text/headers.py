"""Where the rows of a text table start, and what its columns are called."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from hpcws.data.readers.source import NoSeriesError
from hpcws.data.readers.tables.fields import NUMBER, Kind, is_spoilt_number, kind_of
from hpcws.data.readers.tables.timing import TIME_NAME
from hpcws.data.readers.text.rows import BLANKS, split

_HEADING = r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]])?'
_UNIT = (
    r"[(\[].*[)\]]|[^\s#]+/\S+|[kMmµμun]?(?:[sVgmANWT]|Pa|Hz)|sec|min|h|cm|gal|°?[CFK]|-|%|dB|ppm|bar|psi|rpm"
    r"|deg ?[CF]?"
    r"|(?i:(?:milli|micro)?(?:second|volt|amp|ampere|watt|meter|metre|count|degree|minute|hour|day|unit)s?|sequence)"
    r"|[hms:.]{4,}|(?i:[ymd/.-]{8,10}(?: [hms:.]+)?)"
)
_FAILED_READING = (
    r"(?i)err(or)?\W*\d*|over(flow|load|range)?|ovf|ol|bad|invalid|fail(ed)?|fault|timeout|no ?data|n\.?d\.?"
)
_SPARE_NAME = r"(?i)|comments?|notes?|remarks?|events?|start|increment"


class Header(NamedTuple):
    """aliases: each column's headings. spare: the count of columns of remarks. lines: how many it takes up."""

    names: list[str]
    aliases: list[tuple[str, ...]]
    spare: int = 0
    lines: int = 0


def column_kinds(rows: list[list[str]]) -> list[Kind]:
    """The kind of each column, up to the last that holds anything. That of an empty one is "missing"."""
    width = Counter(map(len, rows)).most_common(1)[0][0]
    columns = list(zip(*(row for row in rows if len(row) == width), strict=True))
    while columns and not any(columns[-1]):
        columns.pop()
    return [_column_kind(fields) if any(fields) else "missing" for fields in columns]


def _column_kind(fields: Sequence[str]) -> Kind:
    found = Counter(kind for kind in map(kind_of, fields) if kind != "missing")
    if "number" in found or not found:
        return "date" if found["date"] > 4 * found["number"] else "number"
    if "date" not in found and 2 * sum(map(is_spoilt_number, fields)) > len(fields):
        return "number"
    return found.most_common(1)[0][0]


def first_row(body: list[str], separator: str, kinds: list[Kind]) -> int:
    """The first sound row, or the faulty rows just above it: those must be refused, not taken for a header."""
    typed = [(index, kind) for index, kind in enumerate(kinds) if kind not in ("text", "missing")]

    def matches(fields: Sequence[str]) -> list[bool]:
        return [index < len(fields) and kind_of(fields[index]) == kind for index, kind in typed]

    def is_faulty_row(index: int) -> bool:
        fields = split(body[index], separator)
        numbered_by_pandas = fields == ["", *map(str, range(len(kinds) - 1))] and len(kinds) > 1
        if numbered_by_pandas or TIME_NAME.fullmatch(fields[0] or "?") or (len(fields) > 1 and not any(fields)):
            return False
        if all(map(_is_unit, fields)) and "text" in map(kind_of, fields):
            return False
        if kinds[0] == "date" and not fields[0] and set(fields) == {"", "-"}:  # a row of units, with none to tell
            return False
        if separator == BLANKS and len(fields) != len(kinds) and kind_of(fields[0]) == "text":
            return False
        if all(kind_of(field) == "missing" or is_spoilt_number(field) for field in fields) or any(matches(fields)):
            return True
        # Below a header, a row with nothing but failures in the place of its numbers is no second header.
        above = split(body[index - 1], separator) if index else []
        if not len(above) == len(fields) >= len(kinds):
            return False
        return all(kind_of(above[column]) == "text" and _has_failed(fields[column]) for column, _ in typed)

    rows = (split(line, separator) for line in body)
    is_indented = kinds[:1] == ["missing"] and kinds[1] != "missing"  # so lines such as Channels,1 are no rows
    sound = (index for index, row in enumerate(rows) if typed and all(matches(row)) and not (is_indented and row[0]))
    first = next(sound, None)
    if first is None and "number" not in kinds:
        raise NoSeriesError(
            f"no column of numbers was found; a line reads {' '.join(split(body[-1], separator))[:60]!r}. "
            "Give a text table, or a file in one of the formats that `hpcws list` shows."
        )
    first = len(body) - 1 if first is None else first
    for index, line in enumerate(body[:first]):
        fields = split(line, separator)
        starts_as_a_row = len(fields) == len(kinds) and kind_of(fields[0]) == kinds[0] not in ("text", "missing")
        repeats = len(kinds) == 1 and line == body[index + 1]  # such as a logger's ERR
        if repeats or (starts_as_a_row and is_faulty_row(index)):
            first = index
            break
    while first and is_faulty_row(first - 1):
        first -= 1
    return first


def _has_failed(field: str) -> bool:
    return kind_of(field) == "missing" or is_spoilt_number(field) or bool(re.fullmatch(_FAILED_READING, field))


def read_header(above: list[str], separator: str, row: list[str], width: int) -> Header:
    """From the lines above the first row. The names are empty where those are only a title."""
    headings = [_headings(line, separator, max(width, len(row)), width) for line in above[-3:]]
    if headings and len(headings[-1]) == width - 1 > 0 and (above[-1].startswith('"') or row[0] == "1"):
        return Header(["", *headings[-1]], [()] * width, lines=1)  # R gives its row names no heading
    if headings and len(headings[-1]) == width - 1 > 1 and [*map(kind_of, row[:2])] == ["date", "date"]:
        return Header([headings[-1][0], "", *headings[-1][1:]], [()] * width, lines=1)  # a blank parts day and time
    spare = 0
    for index, fields in enumerate(headings):
        if width > 1 and len(fields) > width and all(re.fullmatch(_SPARE_NAME, name) for name in fields[width:]):
            spare = len(fields) - width
            headings[index:] = [each[:width] for each in headings[index:]]
    full: list[list[str]] = []
    while headings and len(headings[-1]) == width:
        full.insert(0, headings.pop())
    if not full:
        return Header([""] * width, [()] * width)
    aliases = list(zip(*full, strict=True))
    for index in reversed(range(len(full) - 1)):
        if _are_units(full[index + 1], below=full[index]):
            units = [unit.strip("()[]") for unit in full[index + 1]]
            names = [_with_unit(name, unit) for name, unit in zip(full[index], units, strict=True)]
            return Header(names, aliases, spare, len(full) - index)
    return Header(full[-1], aliases, spare, 1)


def _headings(line: str, separator: str, padded_width: int, width: int) -> list[str]:
    line = line.lstrip("#%/! ")
    if separator != BLANKS:
        fields = split(line, separator)
        is_spare = any(fields[width:]) and all(re.fullmatch(_SPARE_NAME, name) for name in fields[width:])
        return fields if is_spare or any(fields[padded_width:]) else fields[:width]
    spaced = re.split(r"\s{2,}|\t", line.strip())
    return [name.strip('"') for name in (spaced if len(spaced) == width else re.findall(_HEADING, line))]


def _with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit and not name.endswith((")", "]")) else name


def _is_unit(field: str) -> bool:
    return len(field) < 40 and bool(re.fullmatch(_UNIT, field)) and (field == "-" or kind_of(field) != "missing")


def _are_units(fields: list[str], below: list[str]) -> bool:
    if not all(below[1:]) or any(map(NUMBER.fullmatch, below)) or (len(fields) == 1 and " " in below[0]):
        return False
    filled = [field for field in fields if field]
    if all(map(_is_unit, filled)):
        return bool(filled)
    if any(TIME_NAME.fullmatch(field) and not _is_unit(field) for field in filled):
        return False
    timed = [field for name, field in zip(below, fields, strict=True) if TIME_NAME.fullmatch(name)]
    return any(_is_unit(field) or field in ("", "TS", "UTC") for field in timed) or (
        2 * sum(map(_is_unit, filled)) > len(filled)
    )
