"""What one field of a text table is: a number, a date, a missing value or text."""

import re
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError

Kind = Literal["number", "date", "missing", "text"]

NUMBER = re.compile(r"[-+−]?(\d+([.,]\d+|\.)?|[.,]\d+)([EeDd][-+−]?\d+)?")
CLOCK = re.compile(r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)?( ?[AP]M)?", re.I)
_NAMED_MONTH = r"\d\d?[-/ ][a-z]{3}[-/ ]\d{2,4}|[a-z]{3} \d\d?,? \d{4}"
DATE = re.compile(
    rf"(\d{{4}}-\d\d|\d{{1,4}}([-/.])\d\d?\2\d{{1,4}}|{_NAMED_MONTH})"
    rf"([T ]+{CLOCK.pattern} ?(Z|UTC|[-+]\d\d:?(\d\d)?)?)?",
    re.I,
)
SPREADSHEET_ERROR = re.compile(r"#(N/[A-Z]\b|NV\b|[^\sa-z]+[!?]|##+(?=[,;\t]))")
# A number with a typing error, grouped digits, a unit or a remark: to be refused, never taken for a label.
SPOILT_NUMBER = re.compile(r"[-+<>($€£]*[.,]?\d[\d.,'\s]*([eE][-+]?\d*|\S[\d.,]*|[%°µA-Za-z/]{1,4})?\s*(#.*)?")
_MISSING = re.compile(rf"|[-+]?(nan|inf|infinity)|n/?a|null|none|missing|[-?.*]+|{SPREADSHEET_ERROR.pattern}", re.I)
_MAY_BE_THOUSANDS = re.compile(r"[-+]?([1-9]\d{0,2},\d{3}|\d{1,3})")
_TO_PYTHON = str.maketrans({"−": "-", "D": "E", "d": "e", "_": "?"})


def kind_of(field: str) -> Kind:
    if NUMBER.fullmatch(field):
        return "number"
    if DATE.fullmatch(field) or CLOCK.fullmatch(field):
        return "date"
    return "missing" if _MISSING.fullmatch(field) else "text"


def to_numbers(fields: Sequence[str], decimal: str | None, place: Callable[[int], str]) -> Floats:
    """The fields' values. `decimal` is the decimal mark, or None to tell it from them; `place` names a row."""
    original = "\n".join(fields)
    text = original.translate(_TO_PYTHON)
    if decimal is None and "," in text:
        if all(map(_MAY_BE_THOUSANDS.fullmatch, fields)):
            row = next(row for row, field in enumerate(fields) if "," in field)
            raise InputError(
                f"{place(row)}: the comma in {fields[row]!r} may mark decimals or thousands. "
                "Set decimal to ',' (--decimal ,), or save the numbers without thousands separators."
            )
        decimal = "," if text.count(",") > text.count(".") else "."
    if decimal == ",":
        text = text.replace(".", "?").replace(",", ".")
    spelt = fields if text == original else text.split("\n")
    try:
        values = np.fromiter(map(float, spelt), float, len(spelt))
    except ValueError:
        values = np.array([_float_or_nan(field) for field in spelt])
    if not np.isfinite(values).all():
        row = int(np.argmin(np.isfinite(values)))
        raise InputError(f"{place(row)}: {_fault(fields[row])}")
    return values


def _float_or_nan(field: str) -> float:
    try:
        return float(field)
    except ValueError:
        return np.nan


def _fault(field: str) -> str:
    if kind_of(field) == "missing":
        return f"the value is missing{f' or unusable ({field})' if field else ''}. Fill it in, or cut the series there."
    return f"{field[:40]!r} is not a number. Correct it; use one decimal mark and no thousands separators."
