"""The fields of a text table: whether one is a number, a date, a missing value or text, and their numbers."""

import re
from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError
from hpcws.data.gaps import FILL_OR_CUT
from hpcws.data.readers.source import notice
from hpcws.data.readers.times.dates import split_stamp
from hpcws.data.readers.times.sampling import Place

# A span is a length of time in a binary file, in seconds.
Kind = Literal["number", "date", "span", "missing", "text"]

NUMBER = re.compile(r"[-+−]?(\d+([.,]\d+|\.)?|[.,]\d+)([EeDd][-+−]?\d+)?")
SPREADSHEET_ERROR = re.compile(r"#(N/[A-Z]\b|NV\b|[^\sa-z]+[!?]|##+(?=[,;\t]))|Err:\d{3}")
_MALFORMED_NUMBER = re.compile(
    r"((?i:ca|circa|about|approx|approximately|around|est)\.? ?)?[-+−<>=~≈≤≥($€£]*[.,]?\d[\d.,'\s]*"
    r"([eE][-+]?\d*|\S[\d.,]*|[%°µA-Za-z/]{1,4})?\s*(#.*)?"
)
_MISSING = re.compile(
    rf"|[-+]?(nan|inf|infinity|∞)|n[/.]?a\.?|nat|<na>|null|none|missing|[-–—?.*]+|(?-i:{SPREADSHEET_ERROR.pattern})",
    re.I,
)
_GROUPED = r"[-+−]?([1-9]\d{0,2}MARK\d{3}|\d{1,3})"  # a number in which MARK may set off thousands
_TO_PYTHON = {"−": "-", "D": "E", "d": "e", "_": "?"}  # the ? makes float() refuse 1_000
_LONGEST = 100  # characters of anything but text


def kind_of(field: str) -> Kind:
    if NUMBER.fullmatch(field):
        return "number"
    if len(field) > _LONGEST:
        return "text"
    if _MISSING.fullmatch(field):
        return "missing"
    return "date" if any(map(str.isdecimal, field)) and split_stamp(field) else "text"


def is_malformed_number(field: str) -> bool:
    """Whether it is a number with a typing error, grouped digits, a unit or a remark. That is never a heading."""
    return len(field) <= _LONGEST and bool(_MALFORMED_NUMBER.fullmatch(field))


def to_numbers(blocks: Iterable[list[str]], size: int, decimal: str | None, place: Place, allows_gaps: bool) -> Floats:
    """The values of `size` fields, with NaN for a missing one if gaps are allowed.

    `decimal` is the decimal mark, or None to infer it from the first fields that have one.
    """
    values = np.empty(size)
    start = 0
    for fields in blocks:
        text = original = "\n".join(fields)  # one replacement in a whole block is quicker than one in each field
        for written, meant in _TO_PYTHON.items():
            text = text.replace(written, meant)
        decimal = decimal or _decimal_mark(fields, text, start, place)
        if decimal == ",":
            text = text.replace(".", "?").replace(",", ".")
        for_python = fields if text == original else text.split("\n")
        try:
            block = np.fromiter(map(float, for_python), float, len(for_python))
        except ValueError:
            block = np.array([_float_or_nan(field) for field in for_python])
        for row in np.flatnonzero(~np.isfinite(block)).tolist():
            field = fields[min(row, len(fields) - 1)]
            if not allows_gaps or kind_of(field) != "missing":
                raise InputError(f"{place(start + row)}: {_fault(field)}")
            block[row] = np.nan
        values[start : start + len(fields)] = block
        start += len(fields)
    return values


def _decimal_mark(fields: Sequence[str], text: str, start: int, place: Place) -> str | None:
    """The decimal mark of a block that starts at row `start`, or None if it has none. `text` is its fields, joined.

    Where the mark could as well set off thousands, a comma is refused, and a point is accepted.
    """
    commas, points = text.count(","), text.count(".")
    if not commas and not points:
        return None
    mark = "," if commas else "."
    grouped = re.compile(_GROUPED.replace("MARK", re.escape(mark)))
    if all(grouped.fullmatch(field) or _MISSING.fullmatch(field) for field in fields):
        row = next((row for row, field in enumerate(fields) if mark in field and grouped.fullmatch(field)), None)
        if row is None:  # the mark is that of a missing value, such as n.a.
            return None
        if commas:
            raise InputError(
                f"{place(start + row)}: the comma in {fields[row]!r} may mark decimals or thousands. "
                "Set decimal to ',' (--decimal ,), or save the numbers without thousands separators."
            )
        if any(re.fullmatch(r"[-+−]?\d{3}", field) for field in fields):  # such as 987 beside 1.234
            notice(f"{place(start + row)}: the point in {fields[row]!r} is read as a decimal mark, not as thousands")
    if commas and points:
        points -= sum(field.count(".") for field in fields if _MISSING.fullmatch(field))
    return "," if commas > points else "."


def _float_or_nan(field: str) -> float:
    try:
        return float(field)
    except ValueError:
        return np.nan


def _fault(field: str) -> str:
    if kind_of(field) == "missing":
        state = f"missing or unusable ({field})" if field else "missing"
        return f"the value is {state}. {FILL_OR_CUT}"
    return f"{field[:40]!r} is not a number. Correct it; use one decimal mark, and no unit or thousands separators."
