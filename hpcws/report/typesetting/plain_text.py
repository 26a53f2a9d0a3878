"""A table for the terminal, and in Markdown."""

import math
import re
import shutil
import unicodedata
from collections.abc import Callable

from hpcws.report.elements.labels import converted
from hpcws.report.elements.table import LACKING, Table
from hpcws.report.typesetting.fitting import AlignedEntry, Medium, PrintedColumn, block_starts, parts_of, wrapped

_LEAST_WIDTH = 40  # of a terminal, in characters
_NUMERIC = re.compile(r"[-−+\d.e(), \[\]]+")


def as_text(table: Table) -> str:
    """The table for the terminal, within its width."""
    max_width = max(shutil.get_terminal_size((100, 24)).columns, _LEAST_WIDTH)
    title = table.title
    if any(entry.best for entry in table.entries):
        title += " (* best)"
    has_daggers = any(entry.lacking for entry in table.entries)

    def written(number: AlignedEntry) -> str:
        text = f"*{number.entry}" if number.entry.best else str(number.entry)
        if has_daggers and not number.entry.lacking:
            text += " "  # in place of the dagger
        return text + " " * len(number.padding)

    lines = wrapped(title, max_width, _width)
    for part in parts_of(table, Medium(_width, gap=2, max_width=max_width, number=written)):
        lines += ["", *_part_as_text(part, block_starts(table), written)]
    if table.all_notes:
        lines.append("")
    for note in table.all_notes:
        lines += wrapped(note, max_width, _width)
    return "\n".join(lines).replace("\u00a0", " ").replace("−", "-") + "\n"


def _width(text: str) -> int:
    """The columns that a text takes in a terminal: two for a wide character, and none for a combining accent."""
    if text.isascii():
        return len(text)
    return sum((unicodedata.east_asian_width(each) in "WF") + (not unicodedata.combining(each)) for each in text)


def _part_as_text(columns: list[PrintedColumn], starts: list[int], written: Callable[[AlignedEntry], str]) -> list[str]:
    def lines_of(item: list[str] | AlignedEntry) -> list[str]:
        return item if isinstance(item, list) else [written(item)]

    depth = max(len(column.heading) for column in columns)
    headings = [[""] * (depth - len(column.heading)) + column.heading for column in columns]
    rows = [headings, *zip(*(map(lines_of, column.items) for column in columns), strict=True)]
    widths = [max(_width(line) for item in column for line in item) for column in zip(*rows, strict=True)]
    rows.insert(1, [["-" * width] for width in widths])
    lines = []
    for index, row in enumerate(rows, -2):  # the headings and their rule come before row 0
        if index in starts:
            lines.append("")
        for line in range(max(map(len, row))):
            texts = [item[line] if line < len(item) else "" for item in row]
            lines.append("  ".join(map(_padded, texts, widths, columns)).rstrip())
    return lines


def _padded(text: str, width: int, column: PrintedColumn) -> str:
    spaces = " " * (width - _width(text))
    return text + spaces if column.is_label else spaces + text


def as_markdown(table: Table) -> str:
    (columns,) = parts_of(table, Medium(len, gap=0, max_width=math.inf))
    texts = [[_escaped(column.heading[0]), *map(_markdown, column.items)] for column in columns]
    widths = [max(2, *map(len, column)) for column in texts]
    rows = [list(map(_padded, row, widths, columns)) for row in zip(*texts, strict=True)]
    dashes = ["-" * (width - 1) for width in widths]
    rule = [f":{each}" if column.is_label else f"{each}:" for each, column in zip(dashes, columns, strict=True)]
    rows.insert(1, rule)
    body = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    caption = f"**{_escaped(table.title)}.** {_escaped(table.caption)}".rstrip()
    return "\n\n".join([caption, body, *map(_escaped, table.all_notes)]) + "\n"


def _markdown(item: list[str] | AlignedEntry) -> str:
    if isinstance(item, list):
        return _escaped(item[0])
    entry = item.entry
    value = _escaped(entry.value)
    if entry.best:
        value = f"**{value}**"
    mark = LACKING if entry.lacking else ""
    return value + entry.error + mark


def _escaped(text: str) -> str:
    return converted(text, _plain, _formula)


def _formula(source: str) -> str:
    """A bar would end the table's cell, and an angle bracket could open a tag."""
    for sign, command in ((r"\|", r"\Vert "), ("|", r"\vert "), ("<", r"\lt "), (">", r"\gt ")):
        source = source.replace(sign, command)
    return f"${source.strip()}$"


def _plain(text: str) -> str:
    """The text on one line, with a backslash before each character that Markdown would interpret."""
    if _NUMERIC.fullmatch(text):
        return text
    return re.sub(r"[\\`*_\[\]<>|$~&]", r"\\\g<0>", " ".join(text.splitlines()))
