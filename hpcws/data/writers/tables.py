"""The writers of the formats that hold the whole table: the time, the record, each estimate, bands and marks."""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from hpcws.core.errors import InputError
from hpcws.data.writers.csvfile import write_csv
from hpcws.data.writers.denoised import Denoised, Table, description_of, have_one_time, table_of

_MOST_ROWS_OF_A_SHEET = 2**20 - 1  # below its header
_MOST_COLUMNS_OF_A_SHEET = 2**14
_FIRST_SURE_DAY_OF_EXCEL = np.datetime64("1900-03-01")
_ROWS_AT_ONCE = 10_000
_PLAIN_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,9})?)?)?")  # in ISO's order, with no zone
_QUICK_GZIP = 4  # the default level takes several times as long, to save a few per cent


def check_table(series: Sequence[Denoised]) -> list[str]:
    table_of(series)  # refuses headings that clash
    if have_one_time(series):
        return []
    return ["the series differ in start, step or length, so each has its own column of times"]


def check_sheet(series: Sequence[Denoised]) -> list[str]:
    table = table_of(series)
    if _rows_of(table) > _MOST_ROWS_OF_A_SHEET or len(table) > _MOST_COLUMNS_OF_A_SHEET:
        raise InputError(
            f"a sheet holds {_MOST_ROWS_OF_A_SHEET:,} rows of {_MOST_COLUMNS_OF_A_SHEET:,} columns, and the table has "
            f"{_rows_of(table):,} of {len(table):,}. Write .csv, .npz or .parquet."
        )
    return check_table(series)


def write_text(series: Sequence[Denoised], stream: IO[str], separator: str = ",") -> None:
    write_csv(_filled_out(table_of(series)), stream, separator=separator)


def write_delimited(
    separator: str, packing: str, series: Sequence[Denoised], stream: IO[bytes], name: str
) -> list[str]:
    """`packing` is the suffix of a packed file, or empty."""
    with _packed(stream, packing, Path(name).stem) as inner:
        text = io.TextIOWrapper(inner, encoding="utf-8", newline="")
        write_text(series, text, separator)
        text.detach()  # flushes it, and leaves the stream open
    return []


@contextmanager
def _packed(stream: IO[bytes], packing: str, content_name: str) -> Iterator[Any]:
    if not packing:
        yield stream
    elif packing == ".zip":
        from zipfile import ZIP_DEFLATED, ZipFile

        with ZipFile(stream, "w", ZIP_DEFLATED) as archive, archive.open(content_name, "w", force_zip64=True) as member:
            yield member
    elif packing == ".gz":
        from gzip import GzipFile

        with GzipFile(content_name, "wb", _QUICK_GZIP, stream) as packer:
            yield packer
    else:
        with import_module({".bz2": "bz2", ".xz": "lzma"}[packing]).open(stream, "wb") as packer:
            yield packer


def write_npz(series: Sequence[Denoised], stream: IO[bytes], _: str) -> list[str]:
    arrays: dict[str, Any] = dict(description_of(series))
    for heading, values in table_of(series).items():
        typed = _with_typed_dates(values)
        arrays[heading] = typed.astype(str) if typed.dtype == object else typed  # objects would be pickled
    np.savez(stream, **arrays)
    return []


def write_parquet(series: Sequence[Denoised], stream: IO[bytes], _: str) -> list[str]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    table = table_of(series)
    rows = _rows_of(table)
    columns = {}
    for heading, values in table.items():
        column = pa.array(_with_typed_dates(values), from_pandas=True)  # which makes a null of NaN
        columns[heading] = pa.chunked_array([column, pa.nulls(rows - len(column), column.type)])
    metadata = {key: str(value) for key, value in description_of(series).items()}
    pq.write_table(pa.table(columns, metadata=metadata), stream)
    return []


def write_workbook(series: Sequence[Denoised], stream: IO[bytes], _: str) -> list[str]:
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    sheet = book.create_sheet("denoised")
    table = _filled_out({heading: _for_excel(values) for heading, values in table_of(series).items()})
    sheet.append([_text_cell(sheet, heading) for heading in table])
    for start in range(0, _rows_of(table), _ROWS_AT_ONCE):
        block = [values[start : start + _ROWS_AT_ONCE].tolist() for values in table.values()]
        for row in zip(*block, strict=True):
            sheet.append([value if value == value else None for value in row])  # NaN alone differs from itself
    about = book.create_sheet("about")
    for key, value in description_of(series).items():
        # The mark of a comment keeps this sheet from being read as a series.
        about.append([_text_cell(about, f"# {key}"), _text_cell(about, value) if isinstance(value, str) else value])
    content = io.BytesIO()  # openpyxl prints tracebacks after a write that fails
    book.save(content)
    stream.write(content.getbuffer())
    return []


def _text_cell(sheet: Any, text: str) -> Any:
    """A cell that is text even if it starts as a formula does."""
    from openpyxl.cell import WriteOnlyCell

    cell = WriteOnlyCell(sheet, "".join(filter(str.isprintable, text)))
    cell.data_type = "s"
    return cell


def _for_excel(values: NDArray[Any]) -> NDArray[Any]:
    """Dates become Excel's own, unless it would lose any of them: it knows only milliseconds, from 1900 on."""
    typed = _with_typed_dates(values)
    if typed.dtype.kind != "M":
        return values
    coarse = typed.astype("datetime64[ms]")
    is_held = np.array_equal(coarse, typed) and coarse.min() >= _FIRST_SURE_DAY_OF_EXCEL
    return coarse.astype(object) if is_held else values


def _with_typed_dates(values: NDArray[Any]) -> NDArray[Any]:
    """Stamps that are plain ISO dates as NumPy's own. Anything else stays as it is."""
    if values.dtype == object and all(map(_PLAIN_DATE.fullmatch, values)):
        with suppress(ValueError):  # such as 24:00, or a leap second
            moments = values.astype(str).astype("datetime64")
            return moments.astype(np.promote_types(moments.dtype, "datetime64[us]"))
    return values


def _rows_of(table: Table) -> int:
    return max(values.size for values in table.values())


def _filled_out(table: Table) -> Table:
    """The table with NaN below its shorter columns, and with marks as 0 and 1."""
    rows = _rows_of(table)
    filled = {}
    for heading, values in table.items():
        if values.dtype == bool:
            values = values.view(np.uint8)
        if values.size < rows:
            kind = float if values.dtype.kind == "f" else object  # whole numbers stay whole
            values = np.concatenate((values, np.full(rows - values.size, np.nan)), dtype=kind)
        filled[heading] = values
    return filled
