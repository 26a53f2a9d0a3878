"""Fitting a table into a width: decimal points aligned, texts wrapped, and columns split into parts."""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

from hpcws.report.elements.labels import symbols_of
from hpcws.report.elements.table import Entry, Table

_ALIGNED = re.compile(r"[-−+]?[\d,]+((?:\.\d+)?(?:\(\d+\))?)")
_MINUS = re.compile(r"^-(?=\d)")
_AS_ZEROS = str.maketrans("123456789", "0" * 9)  # all digits are equally wide, so few texts need measuring
_HEADING_LINES = 3  # that the heading of a column of numbers is wrapped to, if the table is too wide
_LABEL_SHARE = 0.5  # of the width that the labels may take, where there are numbers as well


@dataclass(frozen=True)
class AlignedEntry:
    """An entry of a column that is flush right, and the characters whose width must follow it to align its point."""

    entry: Entry
    padding: str


def _with_padding(number: AlignedEntry) -> str:
    return number.entry.value + number.entry.error + number.padding


@dataclass(frozen=True)
class Medium:
    """What a table is fitted to: a terminal, a browser's window or a printed page. All lengths are in one unit."""

    width: Callable[[str], float]  # measures a text
    gap: float  # between columns
    max_width: float  # of the whole table
    number: Callable[[AlignedEntry], str] = _with_padding  # gives the characters that an entry takes the width of


@dataclass(frozen=True)
class PrintedColumn:
    """A column that is ready to print. Its items are numbers, or labels. The heading and each label are in lines."""

    heading: list[str]
    items: Sequence[list[str] | AlignedEntry]
    width: float
    is_label: bool


def parts_of(table: Table, medium: Medium) -> list[list[PrintedColumn]]:
    """The table in as few parts as fit. Each has the label columns, and about an equal share of the others."""
    label_count = min(table.label_columns, len(table.header))
    headings = table.header[label_count:]
    numbers = [_aligned([row[column] for row in table.rows]) for column in range(label_count, len(table.header))]
    sizes = [_widest(list(map(medium.number, items)), medium) for items in numbers]

    def number_columns(heading_lines: int) -> list[PrintedColumn]:
        columns = zip(headings, numbers, sizes, strict=True)
        return [_number_column(heading, items, size, heading_lines, medium) for heading, items, size in columns]

    narrow = number_columns(_HEADING_LINES)
    labels = _label_columns(table, label_count, narrow, medium)
    unwrapped = labels + number_columns(1)
    if total_width(unwrapped, medium) <= medium.max_width:
        return [unwrapped]
    for count in range(1, len(narrow)):
        edges = [math.ceil(part * len(narrow) / count) for part in range(count + 1)]
        parts = [labels + narrow[start:stop] for start, stop in pairwise(edges)]
        if all(total_width(part, medium) <= medium.max_width for part in parts):
            return parts
    return [[*labels, column] for column in narrow] or [labels]


def block_starts(table: Table) -> list[int]:
    """The rows, but for the first, that begin a block of several."""
    rows = table.rows if table.block_columns else []
    starts = [index for index in range(1, len(rows)) if rows[index][0] != rows[index - 1][0]]
    return starts if len(starts) < len(rows) - 1 else []


def wrapped(text: str, max_width: float, width: Callable[[str], float]) -> list[str]:
    """The text in lines that fit. It is broken at spaces, and inside a word only if that alone is too wide."""
    if width(text) <= max_width:
        return [text]
    lines: list[str] = []
    for word in text.split(" "):
        if lines and width(f"{lines[-1]} {word}") <= max_width:
            lines[-1] += f" {word}"
            continue
        symbols = symbols_of(word)
        while len(symbols) > 1 and width("".join(symbols)) > max_width:
            end = _where_to_cut(symbols, max_width, width)
            lines.append("".join(symbols[:end]))
            symbols = symbols[end:]
        lines.append("".join(symbols))
    return lines


def _where_to_cut(symbols: list[str], max_width: float, width: Callable[[str], float]) -> int:
    """How many symbols of a long word go on this line: all that fit, or those up to late punctuation among them."""
    too_many = next(count for count in range(2, len(symbols) + 1) if width("".join(symbols[:count])) > max_width)
    fitting = too_many - 1
    after_punctuation = [place + 1 for place in range(fitting // 2, fitting) if symbols[place] in "/_-.,:="]
    return max(after_punctuation, default=fitting)


def total_width(columns: Sequence[PrintedColumn], medium: Medium) -> float:
    return sum(column.width + medium.gap for column in columns) - medium.gap


def _widest(texts: Sequence[str], medium: Medium) -> float:
    return max(map(medium.width, {text.translate(_AS_ZEROS) for text in texts}), default=0)


def _label_columns(table: Table, count: int, numbers: Sequence[PrintedColumn], medium: Medium) -> list[PrintedColumn]:
    """The first `count` columns, wrapped so as to leave space for the numbers."""
    texts = [[str(row[column]) for row in table.rows] for column in range(count)]
    texts[: table.block_columns] = _without_repeats(texts[: table.block_columns])
    limits = _label_limits([[table.header[column], *texts[column]] for column in range(count)], numbers, medium)
    return [_label_column(table.header[column], texts[column], limits[column], medium) for column in range(count)]


def _label_limits(labels: list[list[str]], numbers: Sequence[PrintedColumn], medium: Medium) -> list[float]:
    """The width that each column of labels is held to. Words stay whole if one column of numbers then still fits."""
    gaps = medium.gap * len(labels)
    usual_total = max(medium.max_width - total_width(numbers, medium), _LABEL_SHARE * medium.max_width) - gaps
    largest_total = medium.max_width - max((column.width for column in numbers), default=0) - gaps
    unwrapped = [_widest(texts, medium) for texts in labels]
    words = [_widest([word for text in set(texts) for word in text.split(" ")], medium) for texts in labels]
    limit = _shared_limit(unwrapped, usual_total)
    wanted = [min(max(limit, word), whole) for word, whole in zip(words, unwrapped, strict=True)]
    if sum(wanted) <= largest_total:
        return wanted
    if sum(words) > largest_total:  # some words must be cut
        return [min(width, _shared_limit(wanted, largest_total)) for width in wanted]
    # Each column gets its widest word, and the same share of what more it wants.
    share = (largest_total - sum(words)) / (sum(wanted) - sum(words))
    return [word + share * (width - word) for word, width in zip(words, wanted, strict=True)]


def _shared_limit(widths: list[float], total: float) -> float:
    """The width that the widest columns must be held to, for all together to stay within `total`."""
    ordered = sorted(widths)
    for index, width in enumerate(ordered):
        share = (total - sum(ordered[:index])) / (len(widths) - index)
        if width > share:
            return share
    return math.inf


def _without_repeats(columns: list[list[str]]) -> list[list[str]]:
    """The columns with a blank wherever a label, and all to its left, are those of the row above."""
    rows = list(zip(*columns, strict=True))
    blanked = [list(column) for column in columns]
    for index in range(1, len(rows)):
        for depth, column in enumerate(blanked):
            if rows[index][: depth + 1] == rows[index - 1][: depth + 1]:
                column[index] = ""
    return blanked


def _label_column(heading: str, texts: list[str], limit: float, medium: Medium) -> PrintedColumn:
    lines = {text: wrapped(text, limit, medium.width) for text in {heading, *texts}}
    width = _widest([line for each in lines.values() for line in each], medium)
    return PrintedColumn(lines[heading], [lines[text] for text in texts], width, is_label=True)


def _number_column(heading: str, items: list[AlignedEntry], size: float, lines: int, medium: Medium) -> PrintedColumn:
    """A column of numbers that are `size` wide, with its heading wrapped to about so many lines."""
    heading_width = max(medium.width(heading) / lines, *map(medium.width, heading.split(" ")))
    if lines > 1:
        heading_width = min(heading_width, medium.max_width / 4)
    heading_lines = wrapped(heading, max(size, heading_width), medium.width)
    return PrintedColumn(heading_lines, items, max(size, _widest(heading_lines, medium)), is_label=False)


def _aligned(items: Sequence[str | Entry]) -> list[AlignedEntry]:
    """The items of a column, each padded with the characters that its tail lacks beside the others' tails."""
    entries = [item if isinstance(item, Entry) else Entry(_MINUS.sub("−", str(item))) for item in items]
    tails = [_tail((entry.value + entry.error).translate(_AS_ZEROS)) for entry in entries]
    longest: Counter[str] = Counter()
    for tail in set(tails):
        longest |= Counter(tail)
    paddings: dict[str | None, str] = {None: ""}
    for tail in set(tails) - {None}:
        missing = longest - Counter(tail)
        paddings[tail] = "".join(sorted(missing.elements()))  # sorted, as a set's order differs between processes
    return [AlignedEntry(entry, paddings[tail]) for entry, tail in zip(entries, tails, strict=True)]


@lru_cache(maxsize=1024)
def _tail(text: str) -> str | None:
    """A number's tail, which is what follows its units digit; None for any other text."""
    match = _ALIGNED.fullmatch(text)
    return match[1] if match else None
