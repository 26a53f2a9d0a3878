"""A table as people read it, whatever the medium."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

LACKING = "†"
LACKING_NOTE = f"{LACKING} Lacks some replicates, whose fits failed, are not done or gave no value."


@dataclass(frozen=True)
class Entry:
    """A number in a table, as text with its marks."""

    value: str
    error: str = ""  # what follows the value: its standard error in brackets, and any exponent
    best: bool = False  # set in bold
    lacking: bool = False  # marked as short of replicates

    def __str__(self) -> str:
        if self.lacking:
            return self.value + self.error + LACKING
        return self.value + self.error


Row = list[str | Entry]


@dataclass(frozen=True)
class Table:
    """A table with its texts, from which `typesetting` writes each format."""

    name: str  # of its files
    title: str
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str | Entry]]
    data: Any  # the columns of its CSV file, which have every digit
    label_columns: int = 1  # so many columns name the row, and the others hold numbers
    folded: bool = False  # closed on the page until the reader opens it
    notes: Sequence[str] = ()  # printed under the table wherever it goes
    block_columns: int = 0  # so many of the label columns are left blank where they repeat the row above

    @property
    def entries(self) -> list[Entry]:
        return [entry for row in self.rows for entry in row if isinstance(entry, Entry)]

    @property
    def all_notes(self) -> list[str]:
        if any(entry.lacking for entry in self.entries):
            return [LACKING_NOTE, *self.notes]
        return list(self.notes)

    def transposed(self) -> "Table":
        """The table with a row for each column of numbers. A table of texts alone stays as it is."""
        if self.label_columns >= len(self.header) or not self.rows:
            return self
        label_headings = self.header[: self.label_columns]
        header = [""]
        for row in self.rows:
            header.append(", ".join(map(_named, label_headings, map(str, row))))
        columns = range(self.label_columns, len(self.header))
        rows = [[self.header[column], *(row[column] for row in self.rows)] for column in columns]
        return replace(self, header=header, rows=rows, label_columns=1, block_columns=0)


def _named(heading: str, label: str) -> str:
    """A label that can stand alone: a number gets its heading before it, and a name stays as it is."""
    return f"{heading}\u00a0{label}" if label[:1].isdigit() or label[:1] in "-−" else label
