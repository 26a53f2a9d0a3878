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
from hpcws.data.gaps import FILL_OR_CUT
from hpcws.data.readers.source import Channel, NoSeriesError, by_library, notice
from hpcws.data.readers.tables.columns import Choice, Column
from hpcws.data.readers.tables.fields import Kind, kind_of
from hpcws.data.readers.tables.series import is_row_wise, notice_row_wise, pick_series
from hpcws.data.readers.tables.stated import Fact, fact_of
from hpcws.data.readers.times.moments import as_iso

_BLOCK = 50_000  # values that are turned into text at a time
_MOST_NAMED = 5  # unusable arrays in one message
REAL = "iuf"  # NumPy's letters for the kinds of real numbers
_USABLE = REAL + "MmUS"  # with dates, time spans and texts
_KINDS: dict[str, Kind] = {"i": "number", "u": "number", "f": "number", "M": "date", "m": "span"}


class Array(NamedTuple):
    """An array in a file. Its size is known, and checked, before it is loaded."""

    name: str  # with its path, if the format has groups
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    load: Callable[[], NDArray[Any]]
    units: str = ""


def read_arrays(arrays: Iterable[Array], choice: Choice, format_name: str, facts: Iterable[Fact] = ()) -> list[Channel]:
    """The one channel of a file of arrays. Single numbers among them, such as `dt` or `fs`, may state the step."""
    columns: list[Column] = []
    stated = list(facts)
    unusable = []
    for whole in arrays:
        load_once = cache(partial(_load, whole, format_name))
        for array in _fields(whole._replace(load=load_once)):
            lengths = [length for length in array.shape if length != 1]
            may_be_texts = array.dtype.kind == "O" and len(lengths) == 1
            if not lengths and array.dtype.kind in REAL:
                stated += facts_of_scalar(array.name, array.load())
            elif array.dtype.kind not in _USABLE and not may_be_texts:
                unusable.append(f"{array.name or 'it'} holds {array.dtype} values")
            elif not 1 <= len(lengths) <= 2 or min(lengths) < 1:
                unusable.append(f"{array.name or 'its array'} has shape {array.shape}")
            else:
                for series in _series(array, lengths, choice):
                    columns.append(_column(len(columns) + 1, series, choice))
    if not columns:
        cause = ", ".join(unusable[:_MOST_NAMED]) or "it holds no array of 2 or more values"
        raise NoSeriesError(f"{cause}. Save real numbers, as one series or a table with a sample in each row.")
    if unusable and choice.column is None:
        notice(f"passed over: {', '.join(unusable[:_MOST_NAMED])}")
    return [pick_series(columns, choice, stated)]


def facts_of_scalar(name: str, value: Any) -> list[Fact]:
    """The step that a single number of this name states, as a list of one fact or none."""
    number = np.asarray(value)
    if number.size != 1 or number.dtype.kind not in REAL:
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
    """The fields of a structured array, or else the array itself."""
    if not array.dtype.names:
        yield array
        return
    for field in array.dtype.names:
        dtype = array.dtype[field]
        name = f"{array.name}/{field}".lstrip("/")
        yield from _fields(Array(name, array.shape + dtype.shape, dtype.base, partial(_load_item, array.load, field)))


def _load_item(load: Callable[[], NDArray[Any]], key: Any) -> NDArray[Any]:
    return load()[key]


def _series(array: Array, lengths: list[int], choice: Choice) -> list[Array]:
    """Each series in the array, as an array of one dimension. `lengths` is its shape without the ones."""
    if len(lengths) == 1 or choice.layout == "wrapped":
        size = math.prod(lengths)
        check_sample_count(size)
        return [array._replace(shape=(size,), load=lambda: array.load().reshape(-1))]
    rows, width = lengths
    in_rows = _has_series_in_rows(array, rows, width, choice)
    count, size = (rows, width) if in_rows else (width, rows)
    if count > MAX_COLUMNS:
        raise InputError(f"its array has shape {array.shape}: over {MAX_COLUMNS:,} series. Change the layout.")

    def load_series(index: int) -> NDArray[Any]:
        table = array.load().reshape(lengths)
        return table[index] if in_rows else table[:, index]

    series = []
    for index in range(count):
        name = f"{array.name}:{index + 1}" if array.name else ""
        series.append(array._replace(name=name, shape=(size,), load=partial(load_series, index)))
    return series


def _has_series_in_rows(array: Array, rows: int, width: int, choice: Choice) -> bool:
    """Whether each row is a series: as the user says, or else by the array's shape, with a notice."""
    if choice.layout:
        return choice.layout == "rows"
    if width <= rows:
        return False
    first_row = None
    if array.dtype.kind in REAL:
        first_row = array.load().reshape(rows, width)[0, :1000].astype(float)
    if is_row_wise(rows, width, first_row) or width > MAX_COLUMNS:
        notice_row_wise(rows, width)
        return True
    return False


def _column(number: int, array: Array, choice: Choice) -> Column:
    """The column of a table that an array of one dimension makes."""
    (size,) = array.shape
    kind = _kind_of_array(array)

    def texts() -> Iterator[list[str]]:
        values = array.load()
        for start in range(0, size, _BLOCK):
            yield _as_text(values[start : start + _BLOCK])

    def numbers() -> Floats:
        with np.errstate(all="ignore"):
            values = array.load() / np.timedelta64(1, "s") if kind == "span" else array.load().astype(float)
        if choice.fills_gaps:
            values[~np.isfinite(values)] = np.nan
        elif not np.isfinite(values).all():
            row = int(np.argmin(np.isfinite(values)))
            raise InputError(
                f"index {row}, column {column}: the value is missing or unusable ({values[row]}). {FILL_OR_CUT}"
            )
        return values

    name = array.name.rpartition("/")[2]
    if array.units:
        name += f" ({array.units})"
    is_numeric = array.dtype.kind in REAL or array.dtype.kind == "m"
    column = Column(
        number,
        name,
        size,
        kind,
        place="index {}".format,
        texts=texts,
        numbers=numbers if is_numeric else None,
        decimal=choice.decimal,
        aliases=(array.name, f"/{array.name}"),
        allows_gaps=choice.fills_gaps,
    )
    return column


def _kind_of_array(array: Array) -> Kind:
    """The kind that its dtype gives; for texts, the commonest among the first of them."""
    if array.dtype.kind == "m" and np.datetime_data(array.dtype)[0] in ("Y", "M", "generic"):
        return "number"  # such spans have no length in seconds
    if array.dtype.kind in _KINDS:
        return _KINDS[array.dtype.kind]
    kinds = [kind for kind in map(kind_of, _as_text(array.load()[:100])) if kind != "missing"]
    return max(kinds, key=kinds.count, default="text")


def _as_text(values: NDArray[Any]) -> list[str]:
    """The values as a text table would hold them."""
    if values.dtype.kind == "M":
        return as_iso(values).tolist()
    if values.dtype.kind == "f":  # years and compact dates
        return [str(value).removesuffix(".0") for value in values.tolist()]
    return [
        (each.decode(errors="replace") if isinstance(each, bytes) else str(each)).strip() for each in values.tolist()
    ]
