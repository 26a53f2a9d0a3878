"""CSV whose floats read back exactly, and whose text no spreadsheet runs as a formula."""

import re
from collections.abc import Iterable
from typing import IO, Any

import numpy as np
from pydantic_core import to_json

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NEEDS_QUOTES = re.compile(r'[,"\t\r\n]')
_ROWS_AT_ONCE = 10_000


def write_csv(columns: Any, stream: IO[str], header: bool = True, separator: str = ",") -> None:
    """`columns` maps names to sequences, as a dict or a data frame does. NaN is written as an empty field."""
    if header:
        stream.write(separator.join(map(_field, columns)) + "\n")
    arrays = [np.asarray(values) for _, values in columns.items()]
    for start in range(0, len(arrays[0]), _ROWS_AT_ONCE):
        rows = zip(*(_fields(array[start : start + _ROWS_AT_ONCE]) for array in arrays), strict=True)
        stream.write("\n".join(map(separator.join, rows)) + "\n")  # the csv module takes half as long again


def _fields(array: np.ndarray) -> Iterable[str]:
    if array.dtype.kind not in "iuf":
        return map(_field, array.tolist())
    # The same shortest digits as repr gives, in a tenth of the time.
    return to_json(array.tolist())[1:-1].decode().replace("NaN", "").replace("Infinity", "inf").split(",")


def _field(value: Any) -> str:
    if not isinstance(value, str):
        return str(value) if value == value else ""  # NaN alone differs from itself
    text = f"'{value}" if value.startswith(_FORMULA_STARTS) else value
    if _NEEDS_QUOTES.search(text):
        return '"' + text.replace('"', '""') + '"'
    return text
