"""Named arrays as the columns of a table, whichever binary format holds them."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError
from hpcws.core.limits import MAX_COLUMNS, MAX_FILE_BYTES, check_sample_count
from hpcws.data.decoding import too_large
from hpcws.data.readers.source import Channel, NoSeriesError, by_library, notice
from hpcws.data.readers.tables.columns import Choice, Column
from hpcws.data.readers.tables.fields import Kind, kind_of
from hpcws.data.readers.tables.series import is_lying, notice_lying, pick_series
from hpcws.data.readers.tables.stated import Fact, fact_of

_BLOCK = 50_000
_KINDS: dict[str, Kind] = {"i": "number", "u": "number", "f": "number", "M": "date", "m": "span"}


class Array(NamedTuple):
    """Its size is known, and checked, before it is loaded. name: with its path, if the format has groups."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    load: Callable[[], NDArray[Any]]
    units: str = ""


def in_memory(name: str, values: NDArray[Any]) -> Array:
    return Array(name, values.shape, values.dtype, lambda: values)


def read_arrays(arrays: Iterable[Array], choice: Choice, format_name: str, facts: Iterable[Fact] = ()) -> list[Channel]:
    """Single numbers, such as `dt` or `fs`, may state the step."""
    columns: list[Column] = []
    stated, unusable = list(facts), []
    for whole in arrays:
        for array in _fields(whole._replace(load=cache(partial(_load, whole, format_name)))):
            lengths = [length for length in array.shape if length != 1]
            if not lengths and array.dtype.kind in "iuf":
                stated += facts_of_scalar(array.name, array.load())
            elif array.dtype.kind not in "iufMmUS" + "O" * (len(lengths) == 1):
                unusable.append(f"{array.name or 'it'} holds {array.dtype} values")
            elif not 1 <= len(lengths) <= 2 or min(lengths) < 1:
                unusable.append(f"{array.name or 'its array'} has shape {array.shape}")
            else:
                for name, size, values in _series(array, lengths, choice):
                    columns.append(_column(len(columns) + 1, array._replace(name=name, load=values), size, choice))
    if not columns:
        cause = ", ".join(unusable[:5]) or "it holds no array of 2 or more values"
        raise NoSeriesError(f"{cause}. Save real numbers, as one series or a table with a sample in each row.")
    if unusable and choice.column is None:
        notice(f"passed over: {', '.join(unusable[:5])}")
    return [pick_series(columns, choice, stated)]


def facts_of_scalar(name: str, value: Any) -> list[Fact]:
    number = np.asarray(value)
    if number.size != 1 or number.dtype.kind not in "iuf":
        return []
    fact = fact_of(re.split("[/.]", name)[-1], str(number.ravel()[0]), f"'{name}'")
    return [fact] if fact and fact.about == "step" else []


def _load(array: Array, format_name: str) -> NDArray[Any]:
    check_sample_count(max(array.shape, default=0))
    if math.prod(array.shape) * array.dtype.itemsize > MAX_FILE_BYTES:
        raise too_large(MAX_FILE_BYTES)
    with by_library(format_name):
        return array.load()


def _fields(array: Array) -> Iterator[Array]:
    """Those of a structured array, or the array itself."""
    if not array.dtype.names:
        yield array
    for field in array.dtype.names or ():
        dtype, name = array.dtype[field], f"{array.name}/{field}".lstrip("/")
        yield from _fields(Array(name, array.shape + dtype.shape, dtype.base, partial(_part, array.load, field)))


def _part(load: Callable[[], NDArray[Any]], key: Any) -> NDArray[Any]:
    return load()[key]


def _series(array: Array, lengths: list[int], choice: Choice) -> list[tuple[str, int, Callable[[], NDArray[Any]]]]:
    """The name, the length and the loader of each series in the array."""
    if len(lengths) == 1 or choice.layout == "wrapped":
        check_sample_count(math.prod(lengths))
        return [(array.name, math.prod(lengths), lambda: array.load().reshape(-1))]
    rows, width = lengths
    is_turned = choice.layout == "rows"
    if not choice.layout and width > rows:
        first_row = array.load().reshape(lengths)[0, :1000].astype(float) if array.dtype.kind in "iuf" else None
        if is_turned := is_lying(rows, width, first_row) or width > MAX_COLUMNS:
            notice_lying(rows, width)
    size, count = (width, rows) if is_turned else (rows, width)
    if count > MAX_COLUMNS:
        raise InputError(f"its array has shape {array.shape}: over {MAX_COLUMNS:,} series. Change the layout.")

    def table() -> NDArray[Any]:
        return array.load().reshape(lengths) if is_turned else array.load().reshape(lengths).T

    return [(array.name and f"{array.name}:{at + 1}", size, partial(_part, table, at)) for at in range(count)]


def _column(number: int, array: Array, size: int, choice: Choice) -> Column:
    def texts() -> Iterator[list[str]]:
        values = array.load()
        for start in range(0, size, _BLOCK):
            yield _as_text(values[start : start + _BLOCK])

    def numbers() -> Floats:
        with np.errstate(all="ignore"):
            values = array.load() / np.timedelta64(1, "s") if kind == "span" else array.load().astype(float)
        if not np.isfinite(values).all():
            row = int(np.argmin(np.isfinite(values)))
            raise InputError(
                f"index {row}, column {column}: the value is missing or unusable ({values[row]}). "
                "Fill it in, or cut the series there."
            )
        return values

    is_binary = array.dtype.kind in "iufm"
    kind = _KINDS.get(array.dtype.kind) or _kind_of_texts(_as_text(array.load()[:100]))
    if kind == "span" and np.datetime_data(array.dtype)[0] in ("Y", "M", "generic"):
        kind = "number"
    name = array.name.rpartition("/")[2] + (f" ({array.units})" if array.units else "")
    load = numbers if is_binary else None
    column = Column(
        number, name, size, kind, "index {}".format, texts, load, choice.decimal, (array.name, f"/{array.name}")
    )
    return column


def _as_text(values: NDArray[Any]) -> list[str]:
    if values.dtype.kind == "M":
        exact = (unit for unit in ("D", "s", "ms", "us") if (values.astype(f"datetime64[{unit}]") == values).all())
        return np.datetime_as_string(values.astype(f"datetime64[{next(exact, 'ns')}]")).tolist()
    if values.dtype.kind == "f":  # years and compact dates
        return [str(value).removesuffix(".0") for value in values.tolist()]
    return [
        (each.decode(errors="replace") if isinstance(each, bytes) else str(each)).strip() for each in values.tolist()
    ]


def _kind_of_texts(texts: list[str]) -> Kind:
    kinds = [kind for kind in map(kind_of, texts) if kind != "missing"]
    return max(kinds, key=kinds.count, default="text")
