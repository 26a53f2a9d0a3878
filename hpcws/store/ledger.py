"""The ledger, which tells which fits of a campaign are done, and which its job still wants."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from hpcws.core.arrays import Floats
from hpcws.store.reader import Store
from hpcws.store.survey import Survey, pieces, survey
from hpcws.study.plan import Plan, Study
from hpcws.study.status import FAILED, MISSING, WARNING


@dataclass(frozen=True)
class Span:
    """Consecutive replicates of a cell, from 0, and the methods to fit on each."""

    cell: int
    start: int
    stop: int
    methods: tuple[int, ...]


@dataclass(frozen=True)
class Counts:
    """The numbers of a campaign's fits in each state."""

    total: int  # that the current job wants
    done: int  # of those, with the failed ones and those with warnings
    failed: int
    warnings: int
    kept: int  # done, but outside the current job
    damaged: int  # records or estimates that fail their checksum, and count as not done

    @property
    def missing(self) -> int:
        return self.total - self.done


class Ledger:
    """The status of every fit of a campaign, by method, cell and replicate.

    It reads the store itself, unless it is given the surveys: the work of other ranks, or none for a store that is new.
    It holds the MSEs too, if they decide when a cell stops.
    """

    def __init__(self, study: Study, surveys: Iterable[Survey] | None = None) -> None:
        self.plan = plan = study.plan
        shape = (len(plan.methods), len(plan.cells), plan.capacity)
        self._status = np.zeros(shape, np.uint8)
        self._mse = np.full(shape, np.nan) if plan.precision else None
        self._damaged = 0
        if surveys is None:
            assert isinstance(study, Store)
            surveys = (survey(study, piece) for piece in pieces(plan))
        for found in surveys:
            method = found.piece.method
            positions = slice(found.piece.start, found.piece.stop)
            self._status[method].reshape(-1)[positions] = found.status
            self._damaged += found.damaged
            if self._mse is not None:
                self._mse[method].reshape(-1)[positions] = found.mse

    def note(self, span: Span, status: NDArray[np.uint8], mse: Floats | None) -> None:
        """Enter a task's results, shaped (methods, replicates)."""
        place = (span.methods, span.cell, slice(span.start, span.stop))
        self._status[place] = status
        if self._mse is not None:
            self._mse[place] = mse

    def wanted(self, cell: int) -> range:
        """The replicates of a cell that are due: up to the first checkpoint that is unfinished or precise enough."""
        share = self.plan.share(cell)
        if self._mse is None or not share:
            return share
        for count in self.plan.checkpoints:
            status = self._status[: self.plan.job_methods, cell, :count]
            mse = self._mse[: self.plan.job_methods, cell, :count]
            if not status.all() or all(map(self._is_precise, mse)):
                return range(count)
        return share

    def _is_precise(self, mse: Floats) -> bool:
        succeeded = mse[~np.isnan(mse)]
        if succeeded.size < 2:  # a method that keeps failing must not hold the cell open
            return True
        standard_error = succeeded.std(ddof=1) / np.sqrt(succeeded.size)
        return bool(standard_error <= (self.plan.precision or 0) * succeeded.mean())

    def _due(self, cell: int) -> tuple[int, NDArray[np.uint8]]:
        """The first replicate that is wanted of a cell, and the status of all that are, by the job's methods."""
        wanted = self.wanted(cell)
        return wanted.start, self._status[: self.plan.job_methods, cell, wanted.start : wanted.stop]

    def missing(self, cell: int) -> Iterator[Span]:
        """The fits that a cell lacks. A new span begins wherever the set of lacking methods changes."""
        first, status = self._due(cell)
        lacking = status == MISSING
        if not lacking.any():
            return
        differs_from_next = (lacking[:, 1:] != lacking[:, :-1]).any(axis=0)
        changes = np.flatnonzero(differs_from_next) + 1
        edges = [0, *changes.tolist(), lacking.shape[1]]
        for start, stop in pairwise(edges):
            if methods := tuple(np.flatnonzero(lacking[:, start]).tolist()):
                yield Span(cell, first + start, first + stop, methods)

    def spans(self) -> list[Span]:
        """All that the job still wants."""
        return [span for cell in range(self.plan.job_cells) for span in self.missing(cell)]

    def lacking_shards(self, parts: int) -> list[int]:
        """Which of `parts` shards have fits that are not done."""
        spans = self.spans()

        def lacks(shard: Plan) -> bool:
            shares = ((span, shard.share(span.cell)) for span in spans)
            return any(max(span.start, share.start) < min(span.stop, share.stop) for span, share in shares)

        return [part for part in range(1, parts + 1) if lacks(replace(self.plan, shard=[part, parts]))]

    def counts(self) -> Counts:
        total = done = failed = warnings = 0
        for cell in range(self.plan.job_cells):
            _, status = self._due(cell)
            total += status.size
            done += int(np.count_nonzero(status))
            failed += int(np.count_nonzero(status == FAILED))
            warnings += int(np.count_nonzero(status == WARNING))
        kept = int(np.count_nonzero(self._status)) - done
        return Counts(total, done, failed, warnings, kept, self._damaged)
