"""What parts the fields of a text table."""

import re
from collections.abc import Iterator
from itertools import pairwise

from hpcws.core.errors import InputError
from hpcws.data.readers.tables.columns import Choice
from hpcws.data.readers.tables.fields import NUMBER
from hpcws.data.readers.text.rows import BLANKS, ONE_COLUMN, SAMPLE, split


def find_separator(sample: list[str], body: list[str], choice: Choice) -> str:
    """sample: lines that are surely rows. body: the first filled lines."""

    def most(flags: Iterator[bool]) -> bool:
        return 2 * sum(flags) > len(sample)

    bare = [re.sub(r'"[^"]*"', "0", line).strip() for line in sample]
    if stated := re.fullmatch(r"sep=([,;|\t])", body[0]):  # for Excel
        return stated[1]
    for separator in ";|":
        if most(separator in line for line in bare):
            return separator
    if most("\t" in line and ",\t" not in line for line in bare) or _heads_an_empty_column(sample[0], body):
        aligned = any("\t\t" in line.strip() or line.startswith("\t") for line in sample)
        aligned = aligned and not _heads_an_empty_column(sample[0], body)
        return BLANKS if aligned and len({len(line.split()) for line in sample}) == 1 else "\t"
    words = [line.split() for line in bare]
    if not any("," in line for line in bare):
        return BLANKS if most(len(row) > 1 for row in words) else ONE_COLUMN
    if not most(all(NUMBER.fullmatch(word) or "," not in word for word in row) for row in words):
        return ","
    if most(len(row) > 1 for row in words):
        return BLANKS
    return ONE_COLUMN if _comma_marks_decimals(body, choice) else ","


def _heads_an_empty_column(row: str, body: list[str]) -> bool:
    """Whether a heading stands above the tab that starts each row, which is then no indent. LabVIEW writes so."""
    above = [line for line, following in pairwise(body[:SAMPLE]) if following[0] == "\t" and line[0] != "\t"]
    return row[0] == "\t" and any(len(line.split("\t")) >= len(row.rstrip().split("\t")) for line in above[-1:])


def _comma_marks_decimals(body: list[str], choice: Choice) -> bool:
    """Whether lines such as 3,25 hold one number or two."""
    if choice.decimal:
        return choice.decimal == ","
    head = [line.strip() for line in body[: 10 * SAMPLE]]
    start = next((index for index, line in enumerate(head) if NUMBER.fullmatch(line)), 0)
    rows = [line.partition(",") for line in head[start:] if NUMBER.fullmatch(line)]
    heading = head[start - 1] if start else None
    wholes = [int(whole) for whole, _, _ in rows if re.fullmatch(r"-?\d{1,19}", whole)]
    rises = sum(after > before for before, after in pairwise(wholes))
    counts_up = len(wholes) == len(rows) > 2 and rises > 0.9 * (len(rows) - 1)
    if heading is not None and len(split(heading, ",")) == 2 and counts_up:
        return False
    # No program writes a whole number as -0, 05 or 5e-3.
    if any(whole == "-0" or re.match(r"0\d|\d+[eE]", part) for whole, _, part in rows):
        return True
    if any(re.fullmatch(r"-?\d+,-\d+", line) for line in head):
        return False
    # Among many decimals, some would start with 0; a line above them may be a title, not the name of one column.
    unlike_decimals = sum(len(part) > 1 for _, _, part in rows) > 40
    if heading is not None and not counts_up and (len(split(heading, ",")) > 1 or not unlike_decimals):
        return len(split(heading, ",")) == 1
    if counts_up or choice.column is not None or not rows:
        return False
    raise InputError(
        f"{head[start]!r} may be one number with a decimal comma or two columns. "
        "Set decimal to ',' (--decimal ,) or choose a column (--column)."
    )
