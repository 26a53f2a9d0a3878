"""The columns of a table, from text or from arrays, and the user's choice among them."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError, suggest
from hpcws.data.readers.tables.fields import Kind, to_numbers
from hpcws.data.readers.times.days import ORDERS
from hpcws.data.readers.times.sampling import Place

LAYOUTS = ("columns", "rows", "wrapped")
_UNITS = re.compile(r"[(\[（]([^()\[\]（）]*)[)\]）]$")  # in brackets, at the end of a name
_MOST_LISTED = 20


@dataclass(frozen=True)
class Several:
    """A choice of channels or of columns, each by name or position. "all" stands for all, unless one has that name."""

    words: tuple[str, ...]

    def __str__(self) -> str:
        return ", ".join(self.words)


def is_all(word: object) -> bool:
    return str(word).strip().casefold() == "all"


@dataclass(frozen=True)
class Choice:
    """What the user says about how to read a file. Whatever is None is inferred from the file."""

    channel: int | str | Several | None = None  # a name, or a position from 1
    column: int | str | Several | None = None  # likewise
    time_column: int | str | None = None  # likewise, or "none" to ignore the times
    decimal: str | None = None  # the decimal mark
    layout: str | None = None  # one of LAYOUTS
    date_order: str | None = None  # a key of ORDERS
    gaps: str | None = None  # "fill" leaves NaN in them, for `denoise` to bridge; otherwise they are refused

    def __post_init__(self) -> None:
        for key in ("channel", "column", "time_column"):
            value = getattr(self, key)
            if isinstance(value, bool) or not isinstance(value, Integral | str | Several | None):
                raise InputError(f"{key} cannot be {value!r}. Give a name, or a number from 1.")
        words = {"decimal": (".", ","), "layout": LAYOUTS, "date_order": tuple(ORDERS), "gaps": ("fill",)}
        for key, allowed in words.items():
            value = getattr(self, key)
            if value not in (None, *allowed):
                raise InputError(f"{key} cannot be {value!r}. Give {' or '.join(map(repr, allowed))}.")

    @property
    def fills_gaps(self) -> bool:
        return self.gaps is not None


@dataclass(frozen=True, eq=False)
class Column:
    """A column of a table. Nothing is read until it is asked for, as most columns of a wide table are never needed."""

    number: int  # from 1
    name: str  # its heading, with any units; empty if it has none
    size: int
    kind: Kind
    place: Place  # names a row in a message
    texts: Callable[[], Iterable[list[str]]]  # gives the fields, in blocks
    numbers: Callable[[], Floats] | None = None  # gives the values, where the file holds them in binary
    decimal: str | None = None  # the decimal mark, if it is known
    aliases: tuple[str, ...] = ()  # other names by which it can be chosen, such as the headings above its own
    allows_gaps: bool = False  # whether a missing value is NaN, and not refused

    def __str__(self) -> str:
        return f"{self.number} ({self.name})" if self.name else str(self.number)

    @property
    def label(self) -> str:
        return _without_units(self.name)

    @property
    def units(self) -> str:
        found = _UNITS.search(self.name)
        return found[1] if found else ""

    @cached_property
    def values(self) -> Floats:
        if self.numbers:
            return self.numbers()
        return to_numbers(self.texts(), self.size, self.decimal, self._cell, self.allows_gaps)

    def is_filled(self) -> bool:
        """Whether any of its cells holds anything."""
        return self.numbers is not None or any(map(any, self.texts()))

    def _cell(self, row: int) -> str:
        return f"{self.place(row)}, column {self}"


def listing(items: Iterable[object]) -> str:
    """The first of the items, with commas, for a message."""
    words = [str(item) for item in items]
    if len(words) > _MOST_LISTED:
        words[_MOST_LISTED:] = ["…"]
    return ", ".join(words)


def columns_called(columns: list[Column], word: str) -> list[Column]:
    """The columns of this name, be it in another case or without its units; or else the one of this number or alias."""
    word = word.strip()
    for spelling in (str, str.casefold, lambda name: _without_units(name).casefold()):
        named = [column for column in columns if word and spelling(column.name) == spelling(word)]
        if named:
            return named
    if re.fullmatch(r"\d{1,9}", word) and 1 <= int(word) <= len(columns):
        return [columns[int(word) - 1]]
    aliased = [column for column in columns if word and word.casefold() in map(str.casefold, column.aliases)]
    return aliased if len(aliased) == 1 else []


def find_column(columns: list[Column], wanted: int | str) -> Column:
    """The one column that the user calls so."""
    word = str(wanted).strip()
    found = columns_called(columns, word)
    if len(found) > 1:
        raise InputError(f"several columns are named '{word}'. Choose one by number: {listing(found)}.")
    if found:
        return found[0]
    names = [column.name for column in columns if column.name]
    hint = f" {suggest(word, names)}" if names and not word.isdecimal() else ""
    raise InputError(f"there is no column '{word}'; the columns are {listing(columns)}.{hint}")


def _without_units(name: str) -> str:
    return _UNITS.sub("", name).rstrip()
