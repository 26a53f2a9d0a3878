"""The reader of Excel's workbooks. Each sheet becomes a text table, so the same rules find its header and its time."""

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
from hpcws.data.readers.text.rows import CELL_BORDER

_MOST_CELLS = 2**25
_BLOCK = 10_000  # rows


def read_workbook(source: Source, choice: Choice) -> list[Channel]:
    import openpyxl

    open_zip(source).close()  # refuses a workbook that would unpack past the limits
    with by_library("a workbook"):
        book = openpyxl.load_workbook(source.rewound(), read_only=True, data_only=True, keep_links=False)
    sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    return gather({sheet.title: partial(_read_sheet, sheet, choice) for sheet in sheets})


def _read_sheet(sheet: Any, choice: Choice) -> list[Channel]:
    rows = []
    cells = 0
    with by_library("a workbook"):
        sheet.reset_dimensions()  # some programs state too few
        for row in sheet.iter_rows(values_only=True):
            rows.append(CELL_BORDER.join(map(_as_text, row)).rstrip(CELL_BORDER))
            cells += len(row) + 1  # an empty row counts too
            if cells > _MOST_CELLS:
                raise InputError(f"it has over {_MOST_CELLS:,} cells. Save the series as CSV.")
    separators = max((row.count(CELL_BORDER) for row in rows), default=0)

    def blocks() -> Iterator[str]:
        padded = (row + CELL_BORDER * (separators - row.count(CELL_BORDER)) if row else "" for row in rows)
        while block := list(islice(padded, _BLOCK)):
            yield "\n".join(block) + "\n"

    return [read_table(blocks, choice, CELL_BORDER)]


def _as_text(value: Any) -> str:
    """A cell's value as a field of a text table: on one line, and without double quotes."""
    if isinstance(value, timedelta):
        clock = (datetime.min + (value - timedelta(value.days))).time()
        return f"{value.days} days {clock}"
    if isinstance(value, datetime):
        return str(value.date() if value.time() == time.min else value)
    return "" if value is None else " ".join(str(value).replace('"', "'").replace(CELL_BORDER, " ").split())
