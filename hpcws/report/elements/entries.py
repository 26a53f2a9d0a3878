"""Rows and columns of means as a table's entries."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hpcws.analysis.statistics.means import Means
from hpcws.report.elements.numbers import ABSENT, Notation
from hpcws.report.elements.table import Entry, Row

# What the brackets after a mean can hold, each with the note that says so.
SPREADS = {
    "se": "Brackets hold Monte Carlo standard errors in units of the last digit: 4.46(12) is 4.46\u00a0±\u00a00.12.",
    "sd": "Brackets hold the SD over a cell's replicates, in units of the last digit: 4.46(120) has an SD of 1.20.",
}
_RANKING = "A method that lacks over a tenth of the replicates cannot be best, and a lacking value counts against it."


@dataclass(frozen=True)
class NumberFormat:
    """How tables write means.

    digits: the significant digits of a typical mean, or None to let the standard errors decide.
    spread: what the brackets hold, as a key of SPREADS.
    """

    digits: int | None = None
    spread: str = "se"


class FormattedMeans:
    """A row or a column of means that share a notation.

    `best` and `lacking` have a flag for each mean, or one for all. The means are shown times `multiplier`.
    """

    def __init__(
        self,
        means: Means,
        best: ArrayLike = False,
        lacking: ArrayLike = False,
        number_format: NumberFormat = NumberFormat(),
        multiplier: float = 1,
    ) -> None:
        self._means = means
        self._multiplier = multiplier
        self._values = (multiplier * means.mean).tolist()
        self._errors = (multiplier * means.mcse).tolist()
        self._spreads = (multiplier * means.sd).tolist() if number_format.spread == "sd" else self._errors
        has_rivals = np.count_nonzero(means.count) > 1
        self._best = (np.broadcast_to(best, means.count.shape) & has_rivals).tolist()
        self._lacking = np.broadcast_to(lacking, means.count.shape).tolist()
        self.has_values = bool(means.count.any())
        self.notation = Notation.of(self._values, self._errors, number_format.digits)

    def entries(self, notation: Notation, with_errors: bool = True) -> list[Entry]:
        if with_errors:
            texts = map(notation.written, self._values, self._errors, self._spreads)
        else:
            texts = map(notation.written, self._values)
        return [
            Entry(value, error, best, lacking)
            for (value, error), best, lacking in zip(texts, self._best, self._lacking, strict=True)
        ]

    def column(self, heading: str) -> tuple[str, list[Entry]]:
        """The heading, with the unit if one is needed, and the entries."""
        notation = self.notation.simplest()
        if notation.power:
            heading = f"{heading} /\u00a0{notation.unit}"
        return heading, self.entries(notation)

    def intervals(self) -> list[str]:
        """The 95 % intervals, in the unit that `column` gives."""
        lo, hi = ((self._multiplier * end).tolist() for end in self._means.interval())
        return list(map(self.notation.simplest().interval, self._values, self._errors, lo, hi))


def rows_with_units(rows: Sequence[FormattedMeans], with_errors: bool = True) -> tuple[list[str], list[Row]]:
    """The entries of each row. If any row needs a unit, each begins with its own.

    The first result is the header of that column of units: ["Unit"], or [] if there is none.
    """
    if not any(row.notation.needs_unit for row in rows):
        return [], [list(row.entries(row.notation.without_unit(), with_errors)) for row in rows]
    decimals = statistics.median_low(row.notation.power - row.notation.last for row in rows if row.has_values)
    lines: list[Row] = []
    for row in rows:
        notation = row.notation.with_decimals(decimals)
        lines.append([notation.unit, *row.entries(notation, with_errors)])
    return ["Unit"], lines


def percent(share: float, lacking: bool = False) -> Entry:
    return Entry(ABSENT) if np.isnan(share) else Entry(f"{100 * share:.1f}", lacking=bool(lacking))


def notes_on(rows: Sequence[Sequence[str | Entry]], spread: str = "se") -> list[str]:
    """The notes that explain these rows' brackets, and their ranking where some means lack replicates."""
    entries = [entry for row in rows for entry in row if isinstance(entry, Entry)]
    notes = []
    if any(entry.lacking for entry in entries) and any(entry.best for entry in entries):
        notes.append(_RANKING)
    if any(entry.error.startswith("(") for entry in entries):
        notes.append(SPREADS[spread])
    return notes
