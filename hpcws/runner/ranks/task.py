"""Fitting the replicates of one task, and writing their records."""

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

_LOOK_UP_SECONDS = 0.003


class Task:
    def __init__(self, store: Store, experiment: Experiment, span: Span) -> None:
        self._plan, self._experiment, self._span = store.plan, experiment, span
        self._batches = [RecordBlock(store, method, span.cell, span.start, span.stop) for method in span.methods]

    def fit(self, allowed: float, look_up: Callable[[], None]) -> float:
        """Fit until done, or for about `allowed` seconds, and give the time taken. `look_up` may raise to halt."""
        span = self._span
        self._experiment.check_revisions(span.cell, span.methods)
        self._experiment.enter(span.cell)
        for method in span.methods:
            self._experiment.prepare(method)
        started = now = looked_up = perf_counter()
        for block in self._experiment.blocks(span.cell, range(span.start, span.stop)):
            for place, measured in self._experiment.run(block, span.methods):
                self._batches[place].add(measured.fields, self._kept(block, measured), measured.attempts.count)
                now = perf_counter()
                if now - looked_up > _LOOK_UP_SECONDS:
                    looked_up = now
                    look_up()
            if now - started > allowed:
                break
        return now - started

    def _kept(self, block: Block, measured: Measured) -> Floats | None:
        """What the store is to keep of the first of these fits: a row with each estimate, and its truth if redrawn."""
        count = self._plan.kept - block.replicates[measured.first]
        if count <= 0 or measured.attempts.columns is None or measured.fields["status"] == FAILED:
            return None
        estimates = measured.attempts.columns.estimate[:count]
        if block.observer.signal.redraw:
            return np.hstack([estimates, block.truth[measured.first :][: len(estimates)]])
        return estimates

    def flush(self, sink: Sink) -> None:
        for batch in self._batches:
            batch.flush(sink)

    @property
    def replicates(self) -> int:
        """How many, from the first on, are complete."""
        return self._batches[-1].filled

    @property
    def status(self) -> NDArray[np.uint8]:
        return np.array([batch.records["status"] for batch in self._batches], np.uint8)

    @property
    def mse(self) -> Floats | None:
        """Only where it decides when a cell stops."""
        return np.array([batch.records["mse"] for batch in self._batches]) if self._plan.precision else None
