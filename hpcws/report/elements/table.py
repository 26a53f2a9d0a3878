"""A table as people read it, whatever the medium."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

LACKING = "†"
LACKING_NOTE = f"{LACKING} Lacks some replicates, whose fits failed, are not done or gave no value."


@dataclass(frozen=True)
class Entry:
    """A number. error: what follows it in brackets. best: set in bold. lacking: marked as short of replicates."""

    value: str
    error: str = ""
    best: bool = False
    lacking: bool = False

    def __str__(self) -> str:
        return self.value + self.error + LACKING * self.lacking


@dataclass(frozen=True)
class Table:
    """rows: the first `labels` columns name the row, and the others hold numbers. data: columns for `write_csv`.

    notes: printed under the table wherever it goes. blocks: how many leading labels are left blank where they repeat.
    folded: closed on the page until it is asked for.
    """

    name: str
    title: str
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str | Entry]]
    data: Any
    labels: int = 1
    folded: bool = False
    notes: Sequence[str] = ()
    blocks: int = 0

    @property
    def entries(self) -> list[Entry]:
        return [entry for row in self.rows for entry in row if isinstance(entry, Entry)]

    @property
    def all_notes(self) -> list[str]:
        return [LACKING_NOTE] * any(entry.lacking for entry in self.entries) + list(self.notes)

    def transposed(self) -> "Table":
        """A row for each column of numbers. A table of texts alone stays as it is."""
        if self.labels >= len(self.header) or not self.rows:
            return self
        header = ["", *(", ".join(map(_named, self.header[: self.labels], map(str, row))) for row in self.rows)]
        columns = range(self.labels, len(self.header))
        rows = [[self.header[column], *(row[column] for row in self.rows)] for column in columns]
        return replace(self, header=header, rows=rows, labels=1, blocks=0)


def _named(heading: str, label: str) -> str:
    """A number means nothing without its heading. The space between them does not break."""
    return f"{heading}\u00a0{label}" if label[:1].isdigit() or label[:1] in "-−" else label
