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
_DIGITS = str.maketrans("123456789", "0" * 9)
_HEADING_LINES = 3
_LABEL_SHARE = 0.5  # of the width that the labels may take, where there are numbers as well


@dataclass(frozen=True)
class Medium:
    """width: of a text. gap: between columns. room: for the whole table. All are in one unit.

    number: the characters that an entry takes the width of.
    """

    width: Callable[[str], float]
    gap: float
    room: float
    number: Callable[["Number"], str] = lambda number: number.entry.value + number.entry.error + number.padding


@dataclass(frozen=True)
class Number:
    """An entry of a column that is flush right, and the characters whose width must follow it to align its point."""

    entry: Entry
    padding: str


@dataclass(frozen=True)
class PrintedColumn:
    """Of labels, each as its lines, or of numbers."""

    heading: list[str]
    items: Sequence[list[str] | Number]
    width: float
    is_label: bool


def parts_of(table: Table, medium: Medium) -> list[list[PrintedColumn]]:
    """As few parts as fit, each with the labels and about as many of the other columns."""
    count, labels = len(table.header), min(table.labels, len(table.header))
    texts = [[str(row[column]) for row in table.rows] for column in range(labels)]
    texts[: table.blocks] = _without_repeats(texts[: table.blocks])
    numbers = [_aligned([row[column] for row in table.rows]) for column in range(labels, count)]
    sizes = [_widest(list(map(medium.number, items)), medium) for items in numbers]

    def number_columns(lines: int) -> list[PrintedColumn]:
        headings = zip(table.header[labels:], numbers, sizes, strict=True)
        return [_number_column(heading, items, size, lines, medium) for heading, items, size in headings]

    narrow = number_columns(_HEADING_LINES)
    limits = _label_limits([[table.header[column], *texts[column]] for column in range(labels)], narrow, medium)
    named = [_label_column(table.header[column], texts[column], limits[column], medium) for column in range(labels)]
    if _span(unwrapped := named + number_columns(1), medium) <= medium.room:
        return [unwrapped]
    for parts in range(1, len(narrow)):
        edges = [math.ceil(part * len(narrow) / parts) for part in range(parts + 1)]
        split = [named + narrow[start:stop] for start, stop in pairwise(edges)]
        if all(_span(part, medium) <= medium.room for part in split):
            return split
    return [[*named, column] for column in narrow] or [named]


def block_starts(table: Table) -> list[int]:
    """The rows, but for the first, that begin a block of several."""
    rows = table.rows if table.blocks else []
    starts = [index for index in range(1, len(rows)) if rows[index][0] != rows[index - 1][0]]
    return starts if len(starts) < len(rows) - 1 else []


def wrapped(text: str, room: float, width: Callable[[str], float]) -> list[str]:
    """Broken at spaces, and inside a word only if that alone is too wide."""
    if width(text) <= room:
        return [text]
    lines: list[str] = []
    for word in text.split(" "):
        if lines and width(f"{lines[-1]} {word}") <= room:
            lines[-1] += f" {word}"
            continue
        symbols = symbols_of(word)
        while len(symbols) > 1 and width("".join(symbols)) > room:
            end = next(end for end in range(2, len(symbols) + 1) if width("".join(symbols[:end])) > room) - 1
            end = max((place + 1 for place in range(end // 2, end) if symbols[place] in "/_-.,:="), default=end)
            lines.append("".join(symbols[:end]))
            symbols = symbols[end:]
        lines.append("".join(symbols))
    return lines


def _span(columns: Sequence[PrintedColumn], medium: Medium) -> float:
    return sum(column.width + medium.gap for column in columns) - medium.gap


def _widest(texts: Sequence[str], medium: Medium) -> float:
    return max(map(medium.width, {text.translate(_DIGITS) for text in texts}), default=0)


def _label_limits(labels: list[list[str]], numbers: Sequence[PrintedColumn], medium: Medium) -> list[float]:
    """The width that each column of labels is held to. Words stay whole if that leaves room for a column of numbers."""
    gaps = medium.gap * len(labels)
    room = max(medium.room - _span(numbers, medium), _LABEL_SHARE * medium.room) - gaps
    limit = _shared_limit([_widest(texts, medium) for texts in labels], room)
    words = [_widest([word for text in set(texts) for word in text.split(" ")], medium) for texts in labels]
    most = medium.room - max((column.width for column in numbers), default=0) - gaps
    wanted = [min(max(limit, word), _widest(texts, medium)) for word, texts in zip(words, labels, strict=True)]
    if sum(wanted) <= most:
        return wanted
    if sum(words) > most:
        return [min(width, _shared_limit(wanted, most)) for width in wanted]
    spare = (most - sum(words)) / (sum(wanted) - sum(words))
    return [word + spare * (width - word) for word, width in zip(words, wanted, strict=True)]


def _shared_limit(widths: list[float], room: float) -> float:
    """The width that the widest columns must be held to, for all to fit the room."""
    for index, width in enumerate(ordered := sorted(widths)):
        if width > (share := (room - sum(ordered[:index])) / (len(widths) - index)):
            return share
    return math.inf


def _without_repeats(columns: list[list[str]]) -> list[list[str]]:
    rows = list(zip(*columns, strict=True))
    return [
        [
            "" if index and row[: depth + 1] == rows[index - 1][: depth + 1] else row[depth]
            for index, row in enumerate(rows)
        ]
        for depth in range(len(columns))
    ]


def _label_column(heading: str, texts: list[str], limit: float, medium: Medium) -> PrintedColumn:
    lines = {text: wrapped(text, limit, medium.width) for text in {heading, *texts}}
    width = _widest([line for each in lines.values() for line in each], medium)
    return PrintedColumn(lines[heading], [lines[text] for text in texts], width, is_label=True)


def _number_column(heading: str, items: list[Number], size: float, lines: int, medium: Medium) -> PrintedColumn:
    least = max(medium.width(heading) / lines, *map(medium.width, heading.split(" ")))
    wrapping = wrapped(heading, max(size, least if lines == 1 else min(least, medium.room / 4)), medium.width)
    return PrintedColumn(wrapping, items, max(size, _widest(wrapping, medium)), is_label=False)


def _aligned(items: Sequence[str | Entry]) -> list[Number]:
    entries = [item if isinstance(item, Entry) else Entry(_MINUS.sub("−", str(item))) for item in items]
    tails = [_tail((entry.value + entry.error).translate(_DIGITS)) for entry in entries]
    longest: Counter[str] = Counter()
    for tail in set(tails):
        longest |= Counter(tail)
    paddings = {tail: "" if tail is None else "".join((longest - Counter(tail)).elements()) for tail in set(tails)}
    return [Number(entry, paddings[tail]) for entry, tail in zip(entries, tails, strict=True)]


@lru_cache(maxsize=1024)
def _tail(text: str) -> str | None:
    """What follows a number's units digit; None for any other text."""
    match = _ALIGNED.fullmatch(text)
    return match[1] if match else None
