"""The fits of one cell, side by side by replicate."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from hpcws.analysis.reading.measures import NOT_AVERAGED
from hpcws.core.arrays import Floats
from hpcws.methods.catalogue import METHODS
from hpcws.store.layout import FitRows
from hpcws.store.reader import Store
from hpcws.study.status import FAILED, MISSING, WARNING

BY_LEVEL = ("omega", "outside_by_level")
TALLIES = ("replicates", "failed", "warnings", "bound_hits", "not_converged", "fallbacks", "retried", "metric_failures")
_ALWAYS = ("replicate", "status", "tries", "message", "mse", "nmse", "sigma", "bound_hit", "converged", "fallbacks")
_METRIC_FAILED = re.compile(r"(^| )Metric .+? failed:")
_SLICE = 20_000  # messages and fields by level are most of a record, so only a slice of those is held at a time


class CellFits:
    """Reads each record once.

    values: shape (measures, methods, replicates), NaN where a fit has none. status: shape (methods, capacity).
    tallies: shape (TALLIES, methods). level_sums: by method's place and field. messages: counts by place and text.
    """

    def __init__(self, store: Store, cell: int, methods: Sequence[int], measures: Sequence[str]) -> None:
        self._store, self._cell, self._measures = store, cell, measures
        capacity = store.plan.capacity
        self.values = np.full((len(measures), len(methods), capacity), np.nan)
        self.status = np.full((len(methods), capacity), MISSING, np.uint8)
        self.tallies = np.zeros((len(TALLIES), len(methods)), np.int64)
        self.level_sums: dict[tuple[int, str], Floats] = {}
        self.messages: Counter[tuple[int, str]] = Counter()
        for place, method in enumerate(methods):
            spec = store.plan.methods[method]
            levels = [name for name in BY_LEVEL if spec.extras.get(name)]
            unaveraged = (
                METHODS[spec.base].fields.keys() & NOT_AVERAGED if spec.base and spec.base in METHODS else set()
            )
            for start in range(0, capacity, _SLICE):
                span = range(start, min(start + _SLICE, capacity))
                records = store.finished(method, cell, [*_ALWAYS, *measures, *levels], span)
                self._enter(place, records, levels, unaveraged)
        finished = np.flatnonzero(self.status.any(axis=0))
        self.replicates = finished.size
        self.values = self.values[..., : finished.max(initial=0) + 1]

    def _enter(self, place: int, records: FitRows, levels: list[str], unaveraged: set[str]) -> None:
        status, present = records["status"], records.dtype.names or ()
        self.status[place, records["replicate"] - 1] = status
        good = records[status != FAILED] if FAILED in status else records
        replicates = good["replicate"].astype(np.intp) - 1
        for row, name in zip(self.values[:, place], self._measures, strict=True):
            if name == "sigma_ratio":
                row[replicates] = good["sigma"] / self._store.true_sigma(self._cell, good)
            elif name in present and name not in unaveraged and good[name].ndim == 1:
                row[replicates] = good[name]
        for name in levels:
            self.level_sums[place, name] = self.level_sums.get((place, name), 0) + good[name].sum(axis=0)
        messages = _messages(records)
        self.messages.update({(place, text): count for text, count in messages.items()})

        def field(name: str) -> Floats:
            return good[name] if name in present else np.zeros(0)

        tallies = (
            good.size,
            records.size - good.size,
            np.count_nonzero(status == WARNING),
            np.count_nonzero(field("bound_hit") == 1),
            np.count_nonzero(field("converged") == 0),
            int(np.nan_to_num(field("fallbacks"), posinf=0, neginf=0).sum()),
            np.count_nonzero(records["tries"] > 1),
            sum(count for text, count in messages.items() if _METRIC_FAILED.search(text)),
        )
        self.tallies[:, place] += np.array(tallies)


def _messages(records: FitRows) -> Counter[str]:
    said = records["message"][records["message"] != b""]
    counts: Counter[str] = Counter()
    for content, count in Counter(said.tolist()).items():
        counts[content.decode(errors="ignore")] += count
    return counts


def bias_and_variance(store: Store, cell: int, method: int) -> tuple[float, float, int]:
    """Of the kept estimates, averaged over the samples, and their count. The two add up to those fits' mean MSE."""
    _, estimates, truths = store.kept(method, cell)
    if not len(estimates):
        return np.nan, np.nan, 0
    errors = estimates - truths
    return float(np.mean(errors.mean(axis=0) ** 2)), float(errors.var(axis=0).mean()), len(errors)
