"""Rows and columns of means as a table's entries."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hpcws.analysis.statistics.means import Means
from hpcws.report.elements.numbers import ABSENT, Notation
from hpcws.report.elements.table import Entry

SPREADS = {
    "se": "Brackets hold Monte Carlo standard errors in units of the last digit: 4.46(12) is 4.46\u00a0±\u00a00.12.",
    "sd": "Brackets hold the SD over a cell's replicates, in units of the last digit: 4.46(120) has an SD of 1.20.",
}
_RANKING = "A method that lacks over a tenth of the replicates cannot be best, and a lacking value counts against it."


@dataclass(frozen=True)
class NumberFormat:
    """How tables write means.

    digits: the significant ones of a typical mean, where its standard error is not to decide. spread: a key of SPREADS.
    """

    digits: int | None = None
    spread: str = "se"


class Numbers:
    """Means that share a notation. best, lacking: flags, or one for all. factor: by which they are multiplied."""

    def __init__(
        self,
        means: Means,
        best: ArrayLike = False,
        lacking: ArrayLike = False,
        form: NumberFormat = NumberFormat(),
        factor: float = 1,
    ) -> None:
        self._means, self._factor = means, factor
        self._values, self._errors = (factor * means.mean).tolist(), (factor * means.mcse).tolist()
        self._spreads = (factor * means.sd).tolist() if form.spread == "sd" else self._errors
        contested = np.count_nonzero(means.count) > 1
        self._best = (np.broadcast_to(best, means.count.shape) & contested).tolist()
        self._lacking = np.broadcast_to(lacking, means.count.shape).tolist()
        self.has_values = bool(means.count.any())
        self.notation = Notation.of(self._values, self._errors, form.digits)

    def entries(self, notation: Notation, with_errors: bool = True) -> list[Entry]:
        numbers = zip(self._values, self._errors, self._spreads, strict=True)
        texts = [notation.written(*each) if with_errors else notation.written(each[0]) for each in numbers]
        return [Entry(*text, *marks) for text, *marks in zip(texts, self._best, self._lacking, strict=True)]

    def column(self, heading: str) -> tuple[str, list[Entry]]:
        """The heading, with the unit if one is needed, and the entries."""
        notation = self.notation.simplest()
        return f"{heading} /\u00a0{notation.unit}" if notation.power else heading, self.entries(notation)

    def intervals(self) -> list[str]:
        """In the unit of `column`."""
        lo, hi = ((self._factor * end).tolist() for end in self._means.interval())
        return list(map(self.notation.simplest().interval, self._values, self._errors, lo, hi))


def rows_with_units(rows: Sequence[Numbers], with_errors: bool = True) -> tuple[list[str], list[list[str | Entry]]]:
    """If any row needs a unit, each begins with its own. Gives the heading of that column, if any, and the rows."""
    if any(row.notation.needs_unit for row in rows):
        decimals = statistics.median_low(row.notation.power - row.notation.last for row in rows if row.has_values)
        notations = [row.notation.with_decimals(decimals) for row in rows]
        return ["Unit"], [
            [each.unit, *row.entries(each, with_errors)] for row, each in zip(rows, notations, strict=True)
        ]
    return [], [list(row.entries(row.notation.without_unit(), with_errors)) for row in rows]


def percent(share: float, lacking: bool = False) -> Entry:
    return Entry(ABSENT) if np.isnan(share) else Entry(f"{100 * share:.1f}", lacking=bool(lacking))


def notes_on(rows: Sequence[Sequence[str | Entry]], spread: str = "se") -> list[str]:
    entries, notes = [entry for row in rows for entry in row if isinstance(entry, Entry)], []
    if any(entry.lacking for entry in entries) and any(entry.best for entry in entries):
        notes.append(_RANKING)
    if any(entry.error.startswith("(") for entry in entries):
        notes.append(SPREADS[spread])
    return notes
