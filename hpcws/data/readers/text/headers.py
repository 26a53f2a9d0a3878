"""The header of a text table: where the rows start below it, and what it calls the columns."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from hpcws.data.readers.source import NoSeriesError
from hpcws.data.readers.tables.fields import NUMBER, Kind, is_malformed_number, kind_of
from hpcws.data.readers.tables.timing import TIME_NAME
from hpcws.data.readers.text.rows import BLANKS, COMMENT_START, split

_MOST_HEADING_LINES = 3
_HEADING = r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]])?'  # among blanks: a quoted name, or a word with any unit in brackets
_UNIT = (
    r"[(\[].*[)\]]|[^\s#]+/\S+|[kMmµμun]?(?:[sVgmANWT]|Pa|Hz)|sec|min|h|cm|gal|°?[CFK]|-|%|dB|ppm|bar|psi|rpm"
    r"|deg ?[CF]?"
    r"|(?i:(?:milli|micro)?(?:second|volt|amp|ampere|watt|meter|metre|count|degree|minute|hour|day|unit)s?|sequence)"
    r"|[hms:.]{4,}|(?i:[ymd/.-]{8,10}(?: [hms:.]+)?)"
)
# What instruments write in place of a value.
_FAILED_READING = (
    r"(?i)err(or)?\W*\d*|over(flow|load|range)?|ovf|ol|bad|invalid|fail(ed)?|fault|timeout|no ?data|n\.?d\.?"
)
_EXTRA_NAME = r"(?i)|comments?|notes?|remarks?|events?|start|increment"  # of a column that most rows lack


class Header(NamedTuple):
    """The headings of a table's columns."""

    names: list[str]  # with their units in brackets
    aliases: list[tuple[str, ...]]  # for each column, all the headings that stand above it
    extra_columns: int = 0  # how many columns of remarks may follow the others
    lines: int = 0  # how many lines it takes up


def column_kinds(rows: list[list[str]]) -> list[Kind]:
    """The kind of each column, up to the last that holds anything. That of an empty one is "missing"."""
    width = Counter(map(len, rows)).most_common(1)[0][0]
    columns = list(zip(*(row for row in rows if len(row) == width), strict=True))
    while columns and not any(columns[-1]):
        columns.pop()
    return [_column_kind(fields) if any(fields) else "missing" for fields in columns]


def _column_kind(fields: Sequence[str]) -> Kind:
    """Any doubt goes to "number", so that a series with bad values is refused and not passed over as text."""
    found = Counter(kind for kind in map(kind_of, fields) if kind != "missing")
    if "number" in found or not found:
        return "date" if found["date"] > 4 * found["number"] else "number"
    if "date" not in found and 2 * sum(map(is_malformed_number, fields)) > len(fields):
        return "number"
    return found.most_common(1)[0][0]


def first_row(head: list[str], separator: str, kinds: list[Kind]) -> int:
    """The index of the first row among the first filled lines.

    Faulty rows above the first sound one count as rows: they must be refused, not taken for a header.
    """
    first = _first_sound_row(head, separator, kinds)
    for index, line in enumerate(head[:first]):
        fields = split(line, separator)
        starts_as_a_row = len(fields) == len(kinds) and _is_typed(kinds[0]) and kind_of(fields[0]) == kinds[0]
        repeats = len(kinds) == 1 and line == head[index + 1]  # such as a logger's ERR
        if repeats or (starts_as_a_row and _is_faulty_row(head, index, separator, kinds)):
            first = index
            break
    while first and _is_faulty_row(head, first - 1, separator, kinds):
        first -= 1
    return first


def _first_sound_row(head: list[str], separator: str, kinds: list[Kind]) -> int:
    """The index of the first line whose numbers and dates are all in their columns, or else of the last line."""
    is_indented = kinds[:1] == ["missing"] and kinds[1] != "missing"  # so lines such as Channels,1 are no rows
    for index, line in enumerate(head):
        fields = split(line, separator)
        matches = _matches(fields, kinds)
        if matches and all(matches) and not (is_indented and fields[0]):
            return index
    if "number" not in kinds:
        raise NoSeriesError(
            f"no column of numbers was found; a line reads {' '.join(split(head[-1], separator))[:60]!r}. "
            "Give a text table, or a file in one of the formats that `hpcws list` shows."
        )
    return len(head) - 1


def _is_typed(kind: Kind) -> bool:
    """Whether a column of this kind holds numbers or dates, which set its rows apart from its heading."""
    return kind not in ("text", "missing")


def _matches(fields: Sequence[str], kinds: list[Kind]) -> list[bool]:
    """For each column of numbers or dates, whether the line has such a field there."""
    return [
        index < len(fields) and kind_of(fields[index]) == kind for index, kind in enumerate(kinds) if _is_typed(kind)
    ]


def _is_faulty_row(head: list[str], index: int, separator: str, kinds: list[Kind]) -> bool:
    """Whether a line above the first sound row is a row with bad values, and no part of the header."""
    fields = split(head[index], separator)
    if _is_plainly_header(fields, separator, kinds):
        return False
    if all(kind_of(field) == "missing" or is_malformed_number(field) for field in fields) or any(
        _matches(fields, kinds)
    ):
        return True
    # Below a header, a row with nothing but failures in the place of its numbers is no second header.
    above = split(head[index - 1], separator) if index else []
    if len(above) != len(fields) or len(fields) < len(kinds):
        return False
    typed = [column for column, kind in enumerate(kinds) if _is_typed(kind)]
    return all(kind_of(above[column]) == "text" and _has_failed(fields[column]) for column in typed)


def _is_plainly_header(fields: list[str], separator: str, kinds: list[Kind]) -> bool:
    numbered_by_pandas = len(kinds) > 1 and fields == ["", *map(str, range(len(kinds) - 1))]
    is_bare_separators = len(fields) > 1 and not any(fields)
    if numbered_by_pandas or TIME_NAME.fullmatch(fields[0]) or is_bare_separators:
        return True
    if all(map(_is_unit, fields)) and "text" in map(kind_of, fields):  # a row of units
        return True
    if kinds[0] == "date" and not fields[0] and set(fields) == {"", "-"}:  # a row of units, with none to state
        return True
    return separator == BLANKS and len(fields) != len(kinds) and kind_of(fields[0]) == "text"  # a title


def _has_failed(field: str) -> bool:
    return kind_of(field) == "missing" or is_malformed_number(field) or bool(re.fullmatch(_FAILED_READING, field))


def read_header(above: list[str], separator: str, row: list[str], width: int) -> Header:
    """The header in the lines `above` the first row, `row`. The names are empty where those lines are only a title."""
    headings = [_headings(line, separator, max(width, len(row)), width) for line in above[-_MOST_HEADING_LINES:]]
    if headings and len(headings[-1]) == width - 1:
        names = headings[-1]
        if width > 1 and (above[-1].startswith('"') or row[0] == "1"):  # R gives its row names no heading
            return Header(["", *names], [()] * width, lines=1)
        if width > 2 and [*map(kind_of, row[:2])] == ["date", "date"]:  # a blank separates the day from the time
            return Header([names[0], "", *names[1:]], [()] * width, lines=1)
    extra_columns = 0
    for index, fields in enumerate(headings):
        if width > 1 and len(fields) > width and _are_extra(fields[width:]):
            extra_columns = len(fields) - width
            headings[index:] = [each[:width] for each in headings[index:]]
    full: list[list[str]] = []  # the last lines, as far as they have a heading for each column
    while headings and len(headings[-1]) == width:
        full.insert(0, headings.pop())
    if not full:
        return Header([""] * width, [()] * width)
    aliases = list(zip(*full, strict=True))
    for index in reversed(range(len(full) - 1)):
        if _are_units(full[index + 1], names=full[index]):
            units = [unit.strip("()[]") for unit in full[index + 1]]
            names = [_with_unit(name, unit) for name, unit in zip(full[index], units, strict=True)]
            return Header(names, aliases, extra_columns, lines=len(full) - index)
    return Header(full[-1], aliases, extra_columns, lines=1)


def _headings(line: str, separator: str, padded_width: int, width: int) -> list[str]:
    """The fields of a line that may hold headings. `padded_width` includes the empty fields that end each row."""
    line = line.lstrip(COMMENT_START)
    if separator != BLANKS:
        fields = split(line, separator)
        has_extra_columns = any(fields[width:]) and _are_extra(fields[width:])
        return fields if has_extra_columns or any(fields[padded_width:]) else fields[:width]
    names = re.split(r"\s{2,}|\t", line.strip())  # a name may hold single blanks
    if len(names) != width:
        names = re.findall(_HEADING, line)
    return [name.strip('"') for name in names]


def _are_extra(names: list[str]) -> bool:
    return all(re.fullmatch(_EXTRA_NAME, name) for name in names)


def _with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit and not name.endswith((")", "]")) else name


def _is_unit(field: str) -> bool:
    return len(field) < 40 and bool(re.fullmatch(_UNIT, field)) and (field == "-" or kind_of(field) != "missing")


def _are_units(fields: list[str], names: list[str]) -> bool:
    """Whether a line holds the units of the `names` in the line above it."""
    if not all(names[1:]) or any(map(NUMBER.fullmatch, names)) or (len(fields) == 1 and " " in names[0]):
        return False
    filled = [field for field in fields if field]
    if all(map(_is_unit, filled)):
        return bool(filled)
    if any(TIME_NAME.fullmatch(field) and not _is_unit(field) for field in filled):
        return False
    below_times = [field for name, field in zip(names, fields, strict=True) if TIME_NAME.fullmatch(name)]
    if any(_is_unit(field) or field in ("", "TS", "UTC") for field in below_times):
        return True
    return 2 * sum(map(_is_unit, filled)) > len(filled)
