"""CSV whose floats read back exactly, and whose text no spreadsheet runs as a formula."""

import re
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')
_ROWS = 10_000


def write_csv(columns: Any, stream: IO[str], header: bool = True) -> None:
    """`columns` maps names to sequences, as a dict or a data frame does. NaN is written as an empty field."""
    if header:
        stream.write(",".join(map(_field, columns)) + "\n")
    arrays = [np.asarray(values) for _, values in columns.items()]
    for start in range(0, len(arrays[0]), _ROWS):
        rows = zip(*(_fields(array[start : start + _ROWS]) for array in arrays), strict=True)
        stream.write("\n".join(map(",".join, rows)) + "\n")  # the csv module takes half as long again


def _fields(array: np.ndarray) -> Iterator[str]:
    plain_numbers = array.dtype.kind in "iuf" and not np.isnan(array).any()
    return map(repr if plain_numbers else _field, array.tolist())


def _field(value: Any) -> str:
    if not isinstance(value, str):
        return str(value) if value == value else ""
    text = f"'{value}" if value.startswith(_FORMULA_STARTS) else value
    return '"{}"'.format(text.replace('"', '""')) if _NEEDS_QUOTES.search(text) else text
