"""Excel's workbooks. Each sheet is spelt out as a text table, so the same rules find its header and its time."""

from collections.abc import Iterator
from datetime import datetime, time, timedelta
from functools import partial
from itertools import islice
from typing import Any

from hpcws.core.errors import InputError
from hpcws.data.readers.binary.archives import gather, open_zip
from hpcws.data.readers.source import Channel, Source, by_library
from hpcws.data.readers.tables.columns import Choice
from hpcws.data.readers.text.delimited import read_table
from hpcws.data.readers.text.rows import CELLS

_MOST_CELLS = 2**25
_BLOCK = 10_000


def read_workbook(source: Source, choice: Choice) -> list[Channel]:
    import openpyxl

    open_zip(source).close()
    with by_library("a workbook"):
        book = openpyxl.load_workbook(source.rewound(), read_only=True, data_only=True, keep_links=False)
    sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    return gather({sheet.title: partial(_read_sheet, sheet, choice) for sheet in sheets})


def _read_sheet(sheet: Any, choice: Choice) -> list[Channel]:
    rows, cells = [], 0
    with by_library("a workbook"):
        sheet.reset_dimensions()  # some programs state too few
        for row in sheet.iter_rows(values_only=True):
            rows.append(CELLS.join(map(_spelt, row)).rstrip(CELLS))
            if (cells := cells + len(row) + 1) > _MOST_CELLS:
                raise InputError(f"it has over {_MOST_CELLS:,} cells. Save the series as CSV.")
    width = max((row.count(CELLS) for row in rows), default=0)

    def blocks() -> Iterator[str]:
        padded = (row and row + CELLS * (width - row.count(CELLS)) for row in rows)
        while block := list(islice(padded, _BLOCK)):
            yield "\n".join(block) + "\n"

    return [read_table(blocks, choice, CELLS)]


def _spelt(value: Any) -> str:
    if isinstance(value, timedelta):
        return f"{value.days} days {(datetime.min + (value - timedelta(value.days))).time()}"
    if isinstance(value, datetime):
        return str(value.date() if value.time() == time.min else value)
    return "" if value is None else " ".join(str(value).replace('"', "'").replace(CELLS, " ").split())
