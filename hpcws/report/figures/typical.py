"""Each method's typical reconstruction: that of the replicate with the median error."""

import math
import time
from contextlib import ExitStack, closing
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hpcws.analysis.reading import origins
from hpcws.analysis.reading.origins import Origin
from hpcws.core.arrays import Floats
from hpcws.core.errors import one_line
from hpcws.store.reader import Store
from hpcws.study.experiment import Experiment, Replay
from hpcws.study.refreshing import relocated
from hpcws.study.status import FAILED

_FIELDS = ("replicate", "status", "mse", "seconds", "coverage")
_REFIT_SECONDS = 20.0  # that all refits of a report may take, judged by their stored times
_TIMEOUT_SECONDS = 120.0  # after which a user's function that is still being waited for is given up


@dataclass(frozen=True)
class Typical:
    """The fit with a method's median MSE in a cell."""

    replicate: int  # from 0
    candidates: int  # the number of fits that it is the median of
    truth: Floats
    estimate: Floats
    band: tuple[Floats, Floats] | None = None  # its lower and upper end


class Unavailable(Exception):
    """A reconstruction cannot be shown. The message says why, and fits after "Left out: NAME, as"."""


class Reconstructor(ExitStack):
    """The source of typical fits. It takes kept estimates from the store, and otherwise fits again, if it may.

    Leaving its context ends the processes of users' functions.
    """

    def __init__(self, store: Store, may_refit: bool) -> None:
        super().__init__()
        self._store = store
        self._may_refit = may_refit
        self._experiment: Experiment | None = None
        self._seconds_left = _REFIT_SECONDS
        self._deadline = time.monotonic() + _TIMEOUT_SECONDS
        self._broken: dict[int, str] = {}  # why a method could not be fitted again, so that it is tried only once

    def typical(self, cell: int, origin: Origin) -> Typical:
        """The typical fit, among those whose estimates are kept if there are any. The indices are the plan's."""
        numbers, estimates, truths = origins.kept(self._store, origin, cell)
        method, row, candidates = self._median_fit(cell, origin, numbers)
        replicate = int(row["replicate"]) - 1
        kept = None
        if numbers.size:
            place = numbers.tolist().index(replicate + 1)
            kept = Typical(replicate, candidates, np.broadcast_to(truths, estimates.shape)[place], estimates[place])
            has_band = "coverage" in (row.dtype.names or ()) and not math.isnan(row["coverage"])
            if not has_band:  # a band is not kept, and so needs a refit
                return kept
        try:
            return self._refit(cell, method, replicate, candidates, float(row["mse"]), float(row["seconds"]))
        except Unavailable:
            if kept:
                return kept
            raise

    def _median_fit(self, cell: int, origin: Origin, kept: NDArray[np.int64]) -> tuple[int, np.void, int]:
        """The stored method and the record of the fit with the median MSE, and the number of fits that it is among."""
        by_method = {}
        for method in origins.stored_methods(origin):
            rows = origins.finished(self._store, origin, method, cell, _FIELDS)
            rows = rows[rows["status"] != FAILED]
            by_method[method] = rows[np.isin(rows["replicate"], kept)] if kept.size else rows
        if not any(rows.size for rows in by_method.values()):
            raise Unavailable("no fit succeeded")
        fits = np.concatenate([rows[["replicate", "mse"]] for rows in by_method.values()])
        number = fits["replicate"][np.argsort(fits["mse"], kind="stable")[(fits.size - 1) // 2]]
        method = origins.method_of(origin, number)
        (row,) = by_method[method][by_method[method]["replicate"] == number]
        return method, row, fits.size

    def observation(self, cell: int, replicate: int) -> Replay:
        signal, noise = self._store.plan.parts_for(cell, 0)[:2]
        if not self._may_refit and (signal.function or noise.function):
            raise Unavailable("it needs your function, and --no-refit was given")
        return self._replay(cell, replicate, [])

    def _refit(self, cell: int, method: int, replicate: int, candidates: int, mse: float, seconds: float) -> Typical:
        if not self._may_refit:
            raise Unavailable("its estimates are not kept, and --no-refit was given")
        if method in self._broken:
            raise Unavailable(self._broken[method])
        if seconds > self._seconds_left:
            raise Unavailable("fitting it again would take too long, and keep_estimates was not set")
        self._seconds_left -= seconds
        try:
            replay = self._replay(cell, replicate, [method])
        except Unavailable as error:
            self._broken[method] = str(error)
            raise
        (fit,) = replay.fits
        (fields,) = replay.fields
        if fit is None or not math.isclose(fields["mse"], mse, rel_tol=1e-6):
            raise Unavailable("fitting it again did not give the stored MSE")
        band = None if fit.lower is None or fit.upper is None else (fit.lower, fit.upper)
        return Typical(replicate, candidates, replay.truth, fit.estimate, band)

    def _replay(self, cell: int, replicate: int, methods: list[int]) -> Replay:
        try:
            if not self._experiment:
                study = relocated(self._store, self._store.path.parent)
                self._experiment = self.enter_context(closing(Experiment(study, self._check_deadline)))
            return self._experiment.replay(cell, replicate, methods)
        except Exception as error:  # whatever has become of a user's code, the report is still written
            self.close()
            self._experiment = None
            raise Unavailable(f"it cannot be computed again ({one_line(error)[:200].rstrip('.')})") from error

    def _check_deadline(self) -> None:
        if time.monotonic() > self._deadline:
            raise TimeoutError("no answer came in time")
