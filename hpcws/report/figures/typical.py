"""Each method's typical reconstruction: that of the replicate with the median error."""

import math
import time
from contextlib import ExitStack, closing
from dataclasses import dataclass

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.errors import one_line
from hpcws.store.reader import Store
from hpcws.study.experiment import Experiment, Replay
from hpcws.study.refreshing import relocated
from hpcws.study.status import FAILED

_BUDGET = 20.0  # seconds that the refits of a report may take, by their stored times
_PATIENCE = 120.0  # seconds, after which a user's function that is still being waited for is given up


@dataclass(frozen=True)
class Typical:
    """replicate: from 0. among: the number of fits that it is the median of. band: its lower and upper end."""

    replicate: int
    among: int
    truth: Floats
    estimate: Floats
    band: tuple[Floats, Floats] | None = None


class Unavailable(Exception):
    """Says why a reconstruction cannot be shown."""


class Reconstructor(ExitStack):
    """Takes estimates from the store where they are kept, and otherwise fits again, if it may."""

    def __init__(self, store: Store, may_refit: bool) -> None:
        super().__init__()
        self._store, self._may_refit = store, may_refit
        self._experiment: Experiment | None = None
        self._budget, self._deadline = _BUDGET, time.monotonic() + _PATIENCE
        self._broken: dict[int, str] = {}

    def typical(self, cell: int, method: int) -> Typical:
        rows = self._store.finished(method, cell, ["replicate", "status", "mse", "seconds", "coverage"])
        rows = rows[rows["status"] != FAILED]
        numbers, estimates, truths = self._store.kept(method, cell)
        rows = rows[np.isin(rows["replicate"], numbers)] if numbers.size else rows
        if not rows.size:
            raise Unavailable("no fit succeeded")
        row = rows[np.argsort(rows["mse"], kind="stable")[(rows.size - 1) // 2]]
        replicate, kept = int(row["replicate"]) - 1, None
        if numbers.size:
            place = numbers.tolist().index(replicate + 1)
            kept = Typical(replicate, rows.size, np.broadcast_to(truths, estimates.shape)[place], estimates[place])
            if "coverage" not in (rows.dtype.names or ()) or math.isnan(row["coverage"]):  # bands are not kept
                return kept
        try:
            return self._refit(cell, method, replicate, rows.size, float(row["mse"]), float(row["seconds"]))
        except Unavailable:
            if kept:
                return kept
            raise

    def observation(self, cell: int, replicate: int) -> Replay:
        parts = self._store.plan.parts_for(cell, 0)[:2]
        if not self._may_refit and any(part.function for part in parts):
            raise Unavailable("it needs your function, and --no-refit was given")
        return self._replay(cell, replicate, [])

    def _refit(self, cell: int, method: int, replicate: int, among: int, mse: float, seconds: float) -> Typical:
        if not self._may_refit:
            raise Unavailable("its estimates are not kept, and --no-refit was given")
        if method in self._broken:
            raise Unavailable(self._broken[method])
        if seconds > self._budget:
            raise Unavailable("fitting it again would take too long, and keep_estimates was not set")
        self._budget -= seconds
        try:
            replay = self._replay(cell, replicate, [method])
        except Unavailable as error:
            self._broken[method] = str(error)
            raise
        (fit,), (fields,) = replay.fits, replay.fields
        if fit is None or not math.isclose(fields["mse"], mse, rel_tol=1e-6):
            raise Unavailable("fitting it again did not give the stored MSE")
        band = None if fit.lower is None or fit.upper is None else (fit.lower, fit.upper)
        return Typical(replicate, among, replay.truth, fit.estimate, band)

    def _replay(self, cell: int, replicate: int, methods: list[int]) -> Replay:
        try:
            if not self._experiment:
                study = relocated(self._store, self._store.path.parent)
                self._experiment = self.enter_context(closing(Experiment(study, self._wait)))
            return self._experiment.replay(cell, replicate, methods)
        except Exception as error:  # whatever has become of a user's code, the report is still written
            self.close()
            self._experiment = None
            raise Unavailable(f"it cannot be computed again ({one_line(error)[:200].rstrip('.')})") from error

    def _wait(self) -> None:
        if time.monotonic() > self._deadline:
            raise TimeoutError("no answer came in time")
