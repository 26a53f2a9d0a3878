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
_UNITS = re.compile(r"[(\[（]([^()\[\]（）]*)[)\]）]$")


@dataclass(frozen=True)
class Choice:
    """What the user says about a file. Channels and columns have names, or count from 1; time_column may be "none"."""

    channel: int | str | None = None
    column: int | str | None = None
    time_column: int | str | None = None
    decimal: str | None = None
    layout: str | None = None
    date_order: str | None = None

    def __post_init__(self) -> None:
        for key in ("channel", "column", "time_column"):
            if isinstance(value := getattr(self, key), bool) or not isinstance(value, Integral | str | None):
                raise InputError(f"{key} cannot be {value!r}. Give a name, or a number from 1.")
        for key, allowed in (("decimal", (".", ",")), ("layout", LAYOUTS), ("date_order", tuple(ORDERS))):
            if getattr(self, key) not in (None, *allowed):
                raise InputError(f"{key} cannot be {getattr(self, key)!r}. Give {' or '.join(map(repr, allowed))}.")


@dataclass(frozen=True, eq=False)
class Column:
    """Nothing is read until it is asked for, as most columns of a wide table are never needed.

    place: names a row in a message. texts: gives the fields, in blocks. numbers: gives the values of a binary column.
    aliases: the other headings that stand above it.
    """

    number: int
    name: str
    size: int
    kind: Kind
    place: Place
    texts: Callable[[], Iterable[list[str]]]
    numbers: Callable[[], Floats] | None = None
    decimal: str | None = None
    aliases: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{self.number} ({self.name})" if self.name else str(self.number)

    @property
    def label(self) -> str:
        return _without_units(self.name)

    @property
    def units(self) -> str:
        return found[1] if (found := _UNITS.search(self.name)) else ""

    @cached_property
    def values(self) -> Floats:
        if self.numbers:
            return self.numbers()
        return to_numbers(self.texts(), self.size, self.decimal, lambda row: f"{self.place(row)}, column {self}")


def listing(items: Iterable[object]) -> str:
    words = [str(item) for item in items]
    return ", ".join(words[:20]) + (", …" if len(words) > 20 else "")


def find_column(columns: list[Column], wanted: int | str) -> Column:
    word = str(wanted).strip()
    for spelling in (str, str.casefold, lambda name: _without_units(name).casefold()):
        named = [column for column in columns if word and spelling(column.name) == spelling(word)]
        if len(named) > 1:
            raise InputError(f"several columns are named '{word}'. Choose one by number: {listing(named)}.")
        if named:
            return named[0]
    if re.fullmatch(r"\d{1,9}", word) and 1 <= int(word) <= len(columns):
        return columns[int(word) - 1]
    if len(aliased := [each for each in columns if word and word.casefold() in map(str.casefold, each.aliases)]) == 1:
        return aliased[0]
    names = [column.name for column in columns if column.name]
    hint = f" {suggest(word, names)}" if names and not word.isdecimal() else ""
    raise InputError(f"there is no column '{word}'; the columns are {listing(columns)}.{hint}")


def _without_units(name: str) -> str:
    return _UNITS.sub("", name).rstrip()
