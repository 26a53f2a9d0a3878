"""CSV whose floats read back exactly, and whose text no spreadsheet runs as a formula."""

import csv
from typing import IO, Any

import numpy as np

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_ROWS = 50_000


def write_csv(columns: Any, stream: IO[str], header: bool = True) -> None:
    """`columns` maps names to sequences, as a dict or a data frame does. NaN is written as an empty field."""
    writer = csv.writer(stream, lineterminator="\n")
    if header:
        writer.writerow(map(_inert, columns))
    arrays = [np.asarray(values) for _, values in columns.items()]
    for start in range(0, len(arrays[0]), _ROWS):
        writer.writerows(zip(*(_fields(array[start : start + _ROWS]) for array in arrays), strict=True))


def _fields(array: np.ndarray) -> list[Any]:
    ready = array.dtype.kind in "iuf" and not np.isnan(array).any()
    return array.tolist() if ready else list(map(_inert, array.tolist()))


def _inert(value: Any) -> Any:
    if isinstance(value, str):
        return f"'{value}" if value.startswith(_FORMULA_STARTS) else value
    return value if value == value else None
