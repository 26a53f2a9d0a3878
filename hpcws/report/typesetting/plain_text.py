"""A table for the terminal, and in Markdown."""

import math
import re
import shutil
import unicodedata
from collections.abc import Callable

from hpcws.report.elements.labels import converted
from hpcws.report.elements.table import LACKING, Table
from hpcws.report.typesetting.fitting import Medium, Number, PrintedColumn, block_starts, parts_of, wrapped

_NUMERIC = re.compile(r"[-−+\d.e(), \[\]]+")


def as_text(table: Table) -> str:
    """For the terminal, within its width."""
    room = max(shutil.get_terminal_size((100, 24)).columns, 40)
    best, lacking = any(each.best for each in table.entries), any(each.lacking for each in table.entries)
    lines = wrapped(table.title + " (* best)" * best, room, _width)

    def written(number: Number) -> str:
        return f"{'*' * number.entry.best}{number.entry}{' ' * (len(number.padding) + lacking - number.entry.lacking)}"

    for part in parts_of(table, Medium(_width, 2, room, written)):
        lines += ["", *_part_as_text(part, block_starts(table), written)]
    lines += [""] * bool(table.all_notes) + [line for note in table.all_notes for line in wrapped(note, room, _width)]
    return "\n".join(lines).replace("\u00a0", " ").replace("−", "-") + "\n"


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum((unicodedata.east_asian_width(each) in "WF") + (not unicodedata.combining(each)) for each in text)


def _part_as_text(columns: list[PrintedColumn], starts: list[int], written: Callable[[Number], str]) -> list[str]:
    def lines_of(item: list[str] | Number) -> list[str]:
        return item if isinstance(item, list) else [written(item)]

    depth = max(len(column.heading) for column in columns)
    headings = [[""] * (depth - len(column.heading)) + column.heading for column in columns]
    rows = [headings, *zip(*(map(lines_of, column.items) for column in columns), strict=True)]
    widths = [max(_width(line) for item in column for line in item) for column in zip(*rows, strict=True)]
    rows.insert(1, [["-" * width] for width in widths])
    lines = []
    for index, row in enumerate(rows, -2):
        lines += [""] * (index in starts)
        for line in range(max(map(len, row))):
            texts = [item[line] if line < len(item) else "" for item in row]
            lines.append("  ".join(map(_padded, texts, widths, columns)).rstrip())
    return lines


def _padded(text: str, width: int, column: PrintedColumn) -> str:
    spaces = " " * (width - _width(text))
    return text + spaces if column.is_label else spaces + text


def as_markdown(table: Table) -> str:
    (columns,) = parts_of(table, Medium(len, 0, math.inf))
    texts = [[_escaped(column.heading[0]), *map(_markdown, column.items)] for column in columns]
    widths = [max(2, *map(len, column)) for column in texts]
    rows = [list(map(_padded, row, widths, columns)) for row in zip(*texts, strict=True)]
    dashes = ["-" * (width - 1) for width in widths]
    rows.insert(
        1, [f":{each}" if column.is_label else f"{each}:" for each, column in zip(dashes, columns, strict=True)]
    )
    body = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    lead = f"**{_escaped(table.title)}.** {_escaped(table.caption)}".rstrip()
    return "\n\n".join([lead, body, *map(_escaped, table.all_notes)]) + "\n"


def _markdown(item: list[str] | Number) -> str:
    if isinstance(item, list):
        return _escaped(item[0])
    value = _escaped(item.entry.value)
    return (f"**{value}**" if item.entry.best else value) + item.entry.error + LACKING * item.entry.lacking


def _escaped(text: str) -> str:
    return converted(text, _plain, _formula)


def _formula(source: str) -> str:
    """A bar would end the table's cell, and an angle bracket could open a tag."""
    for sign, command in ((r"\|", r"\Vert "), ("|", r"\vert "), ("<", r"\lt "), (">", r"\gt ")):
        source = source.replace(sign, command)
    return f"${source.strip()}$"


def _plain(text: str) -> str:
    return text if _NUMERIC.fullmatch(text) else re.sub(r"[\\`*_\[\]<>|$~&]", r"\\\g<0>", " ".join(text.splitlines()))
