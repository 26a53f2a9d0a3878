"""The search for what separates the fields of a text table."""

import re
from collections.abc import Iterator
from itertools import pairwise

from hpcws.core.errors import InputError
from hpcws.data.readers.tables.columns import Choice
from hpcws.data.readers.tables.fields import NUMBER
from hpcws.data.readers.text.rows import BLANKS, ONE_COLUMN, SURVEY_LINES, split


def find_separator(rows: list[str], head: list[str], choice: Choice) -> str:
    """The separator, from some lines that are surely `rows`, and from the first filled lines, the `head`."""

    def most(flags: Iterator[bool]) -> bool:
        return 2 * sum(flags) > len(rows)

    if stated := re.fullmatch(r"sep=([,;|\t])", head[0]):  # for Excel
        return stated[1]
    bare = [re.sub(r'"[^"]*"', "0", line).strip() for line in rows]  # a quoted field may hold anything
    for separator in ";|":
        if most(separator in line for line in bare):
            return separator
    if _heads_an_empty_column(rows[0], head):
        return "\t"
    if most("\t" in line and ",\t" not in line for line in bare):
        return BLANKS if _tabs_only_align(rows) else "\t"
    words = [line.split() for line in bare]
    if not any("," in line for line in bare):
        return BLANKS if most(len(row) > 1 for row in words) else ONE_COLUMN
    may_be_decimal = most(all(NUMBER.fullmatch(word) or "," not in word for word in row) for row in words)
    if not may_be_decimal:
        return ","
    if most(len(row) > 1 for row in words):
        return BLANKS
    return ONE_COLUMN if _comma_marks_decimals(head, choice) else ","


def _tabs_only_align(rows: list[str]) -> bool:
    """Whether leading or repeated tabs line the fields up, and stand for no empty ones."""
    has_further_tabs = any("\t\t" in line.strip() or line.startswith("\t") for line in rows)
    return has_further_tabs and len({len(line.split()) for line in rows}) == 1


def _heads_an_empty_column(row: str, head: list[str]) -> bool:
    """Whether a heading stands above the tab that starts each row, which is then no indent. LabVIEW writes so."""
    if row[0] != "\t":
        return False
    above = [line for line, following in pairwise(head[:SURVEY_LINES]) if following[0] == "\t" and line[0] != "\t"]
    return bool(above) and above[-1].count("\t") >= row.rstrip().count("\t")


def _comma_marks_decimals(head: list[str], choice: Choice) -> bool:
    """Whether lines such as 3,25 hold one number, and not two. They are refused where nothing settles it."""
    if choice.decimal:
        return choice.decimal == ","
    head = [line.strip() for line in head[: 10 * SURVEY_LINES]]
    start = next((index for index, line in enumerate(head) if NUMBER.fullmatch(line)), 0)
    rows = [line.partition(",") for line in head[start:] if NUMBER.fullmatch(line)]
    headings = len(split(head[start - 1], ",")) if start else 0
    counts_up = _count_up([whole for whole, _, _ in rows])
    if headings == 2 and counts_up:
        return False
    # No program writes a whole number as -0, 05 or 5e-3.
    if any(whole == "-0" or re.match(r"0\d|\d+[eE]", part) for whole, _, part in rows):
        return True
    if any(re.fullmatch(r"-?\d+,-\d+", line) for line in head):
        return False
    # Among many decimals, some would start with 0; a line above them may be a title, not the name of one column.
    unlike_decimals = sum(len(part) > 1 for _, _, part in rows) > 40
    if counts_up or headings > 1:
        return False
    if headings == 1 and not unlike_decimals:
        return True
    if choice.column is not None or not rows:
        return False
    raise InputError(
        f"{head[start]!r} may be one number with a decimal comma or two columns. "
        "Set decimal to ',' (--decimal ,) or choose a column (--column)."
    )


def _count_up(fields: list[str]) -> bool:
    """Whether the fields are whole numbers that nearly always rise, as times or row numbers do."""
    if len(fields) <= 2 or not all(re.fullmatch(r"-?\d{1,19}", field) for field in fields):
        return False
    rises = sum(after > before for before, after in pairwise(map(int, fields)))
    return rises > 0.9 * (len(fields) - 1)
