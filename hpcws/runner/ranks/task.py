"""A task under way on a rank: the fits of its replicates, and their records."""

from collections.abc import Callable
from time import perf_counter

import numpy as np
from numpy.typing import NDArray

from hpcws.core.arrays import Floats
from hpcws.store.block import RecordBlock
from hpcws.store.ledger import Span
from hpcws.store.reader import Store
from hpcws.store.writer import Sink
from hpcws.study.experiment import Experiment
from hpcws.study.measuring import Measured
from hpcws.study.observation import Block
from hpcws.study.status import FAILED

_BETWEEN_FITS_SECONDS = 0.003


class Task:
    """The replicates that a rank is fitting, with a block of records for each method."""

    def __init__(self, store: Store, experiment: Experiment, span: Span) -> None:
        self._plan = store.plan
        self._experiment = experiment
        self._span = span
        self._records = [RecordBlock(store, method, span.cell, span.start, span.stop) for method in span.methods]

    def fit(self, time_limit: float, between_fits: Callable[[], None]) -> float:
        """Fit until done, or for about `time_limit` seconds, and give the time taken.

        `between_fits` is called every few milliseconds, and may raise an exception to halt the task.
        """
        span = self._span
        self._experiment.check_revisions(span.cell, span.methods)
        self._experiment.load_cell(span.cell)
        for method in span.methods:
            self._experiment.prepare(method)
        started = now = last_call = perf_counter()
        for block in self._experiment.blocks(span.cell, range(span.start, span.stop)):
            for place, measured in self._experiment.run(block, span.methods):
                kept = self._kept_estimates(block, measured)
                self._records[place].add(measured.fields, kept, measured.attempts.count)
                now = perf_counter()
                if now - last_call > _BETWEEN_FITS_SECONDS:
                    last_call = now
                    between_fits()
            if now - started > time_limit:
                break
        return now - started

    def _kept_estimates(self, block: Block, measured: Measured) -> Floats | None:
        """The estimates that the store is to keep of these fits, a row for each. A redrawn truth follows in its row."""
        count = self._plan.kept - block.replicates[measured.first]
        if count <= 0 or measured.attempts.columns is None or measured.fields["status"] == FAILED:
            return None
        estimates = measured.attempts.columns.estimate[:count]
        if block.observer.signal.redraw:
            truths = block.truth[measured.first : measured.first + len(estimates)]
            return np.hstack([estimates, truths])
        return estimates.reshape(len(estimates), -1)

    def flush(self, sink: Sink) -> None:
        for block in self._records:
            block.flush(sink)

    @property
    def replicates(self) -> int:
        """How many, from the first on, are complete."""
        return self._records[-1].filled

    @property
    def status(self) -> NDArray[np.uint8]:
        return np.array([block.records["status"] for block in self._records], np.uint8)

    @property
    def mse(self) -> Floats | None:
        """The MSEs by method and replicate, if they decide when a cell stops."""
        if not self._plan.precision:
            return None
        return np.array([block.records["mse"] for block in self._records])
