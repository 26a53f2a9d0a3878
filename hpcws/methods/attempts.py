"""The outcome of calling a function, built in or a user's, on some consecutive replicates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any, Self

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.methods.fit import Fit


@dataclass(slots=True)
class Attempts:
    """Consecutive calls that ended alike, held by columns so that they can be measured and stored together.

    Attributes:
        columns: A Fit whose fields and diagnostics have a row for each call, and whose warnings all the calls
            share. It is None if they failed.
        seconds: The time that each call took.
        message: The error, or what was printed, on one line.
        detail: The whole of that error or output, for a replay.
        tries: How often each call was tried.
        malformed: Whether the function returned, but with a result of the wrong kind or shape.
    """

    columns: Fit | None
    seconds: Floats
    message: str = ""
    detail: str = ""
    tries: int = 1
    malformed: bool = False

    @classmethod
    def failure(cls, message: str, detail: str = "", seconds: float = np.nan) -> Self:
        return cls(None, np.array([seconds]), message, detail)

    @classmethod
    def of_fits(cls, fits: Sequence[Fit], seconds: Sequence[float]) -> Self:
        """Successful calls, from fits that have the same warnings and the same fields."""
        sigmas: Any = np.array([fit.sigma for fit in fits])
        diagnostics = {name: [fit.diagnostics[name] for fit in fits] for name in fits[0].diagnostics}
        columns = Fit(np.array([fit.estimate for fit in fits]), sigmas, fits[0].warnings, diagnostics)
        if fits[0].lower is not None:
            columns.lower = np.array([fit.lower for fit in fits])
            columns.upper = np.array([fit.upper for fit in fits])
        return cls(columns, np.array(seconds))

    @property
    def count(self) -> int:
        return len(self.seconds)

    def rows(self, start: int, stop: int) -> Self:
        columns = None if self.columns is None else _taken(self.columns, itemgetter(slice(start, stop)))
        return replace(self, columns=columns, seconds=self.seconds[start:stop])

    def fits(self) -> list[Fit]:
        """A Fit for each call, or an empty list if the calls failed."""
        if self.columns is None:
            return []
        return [_taken(self.columns, itemgetter(row)) for row in range(self.count)]


def _taken(columns: Fit, take: Callable[[Any], Any]) -> Fit:
    """The Fit that results from applying `take` to each column."""
    diagnostics = {name: take(column) for name, column in columns.diagnostics.items()}
    fit = Fit(take(columns.estimate), take(columns.sigma), columns.warnings, diagnostics)
    if columns.lower is not None:
        fit.lower = take(columns.lower)
        fit.upper = take(columns.upper)
    return fit
