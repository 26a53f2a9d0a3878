"""The fits of one cell, side by side by replicate."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from hpcws.analysis.reading import origins
from hpcws.analysis.reading.measures import NOT_AVERAGED
from hpcws.analysis.reading.origins import Origin
from hpcws.core.arrays import Floats
from hpcws.methods.catalogue import METHODS
from hpcws.store.layout import FitRows
from hpcws.store.reader import Store
from hpcws.study.parts import MethodSpec
from hpcws.study.status import FAILED, MISSING, WARNING

# The counts that `_tallies` makes of a method's fits. "replicates" counts those that succeeded.
TALLIES = ("replicates", "failed", "warnings", "bound_hits", "not_converged", "fallbacks", "retried", "metric_failures")
_BY_LEVEL = ("omega", "outside_by_level")  # the fields that have a value for each resolution level
# The fields that are read whatever the measures.
_ALWAYS = ("replicate", "status", "tries", "message", "mse", "nmse", "sigma", "bound_hit", "converged", "fallbacks")
_METRIC_FAILED = re.compile(r"(^| )Metric .+? failed:")
_RECORDS_AT_ONCE = 20_000  # bounds the memory for messages and fields by level, which are most of a record


class CellFits:
    """The chosen measures of the chosen methods in one cell, from a single reading of each record.

    `methods` holds the origin of each, and a method's *place* is its position there.

    values: shape (measures, methods, replicates), with NaN where a fit has no value.
    status: shape (methods, the plan's capacity).
    tallies: shape (TALLIES, methods).
    level_sums: the sums over replicates of each field by level, by place and field.
    messages: how many fits gave each message, by place and text.
    replicates: how many replicates any of the methods has finished.
    """

    def __init__(self, store: Store, cell: int, methods: Sequence[Origin], measures: Sequence[str]) -> None:
        self._store = store
        self._cell = cell
        self._measures = measures
        capacity = store.plan.capacity
        self.values = np.full((len(measures), len(methods), capacity), np.nan)
        self.status = np.full((len(methods), capacity), MISSING, np.uint8)
        self.tallies = np.zeros((len(TALLIES), len(methods)), np.int64)
        self.level_sums: dict[tuple[int, str], Floats] = {}
        self.messages: Counter[tuple[int, str]] = Counter()
        for place, origin in enumerate(methods):
            for method in origins.stored_methods(origin):
                self._read(place, origin, method)
        finished = np.flatnonzero(self.status.any(axis=0))
        self.replicates = finished.size
        self.values = self.values[..., : finished.max(initial=0) + 1]

    def _read(self, place: int, origin: Origin, method: int) -> None:
        plan = self._store.plan
        spec = plan.methods[method]
        by_level = [name for name in _BY_LEVEL if spec.extras.get(name)]
        unaveraged = _unaveraged_fields(spec)
        fields = [*_ALWAYS, *self._measures, *by_level]
        for start in range(0, plan.capacity, _RECORDS_AT_ONCE):
            span = range(start, min(start + _RECORDS_AT_ONCE, plan.capacity))
            records = origins.finished(self._store, origin, method, self._cell, fields, span)
            self._add(place, records, by_level, unaveraged)

    def _add(self, place: int, records: FitRows, by_level: list[str], unaveraged: set[str]) -> None:
        status = records["status"]
        self.status[place, records["replicate"] - 1] = status
        succeeded = records[status != FAILED] if FAILED in status else records
        self._add_values(place, succeeded, unaveraged)
        for name in by_level:
            self.level_sums[place, name] = self.level_sums.get((place, name), 0) + succeeded[name].sum(axis=0)
        messages = _messages(records)
        self.messages.update({(place, text): count for text, count in messages.items()})
        tallies = _tallies(records, succeeded, messages)
        self.tallies[:, place] += np.array([tallies[name] for name in TALLIES])

    def _add_values(self, place: int, succeeded: FitRows, unaveraged: set[str]) -> None:
        fields = succeeded.dtype.names or ()
        replicates = succeeded["replicate"].astype(np.intp) - 1
        for row, name in zip(self.values[:, place], self._measures, strict=True):
            if name == "sigma_ratio":
                row[replicates] = succeeded["sigma"] / self._store.true_sigma(self._cell, succeeded)
            elif name in fields and name not in unaveraged and succeeded[name].ndim == 1:
                row[replicates] = succeeded[name]


def _unaveraged_fields(spec: MethodSpec) -> set[str]:
    """Those of a built-in method's fields that have no mean. A user's diagnostic of the same name has one."""
    if spec.base and spec.base in METHODS:
        return METHODS[spec.base].fields.keys() & NOT_AVERAGED
    return set()


def _tallies(records: FitRows, succeeded: FitRows, messages: Counter[str]) -> dict[str, int | np.integer]:
    def field(name: str) -> Floats:
        return succeeded[name] if name in (records.dtype.names or ()) else np.zeros(0)

    return {
        "replicates": succeeded.size,
        "failed": records.size - succeeded.size,
        "warnings": np.count_nonzero(records["status"] == WARNING),
        "bound_hits": np.count_nonzero(field("bound_hit") == 1),
        "not_converged": np.count_nonzero(field("converged") == 0),
        "fallbacks": int(np.nan_to_num(field("fallbacks"), posinf=0, neginf=0).sum()),
        "retried": np.count_nonzero(records["tries"] > 1),
        "metric_failures": sum(count for text, count in messages.items() if _METRIC_FAILED.search(text)),
    }


def _messages(records: FitRows) -> Counter[str]:
    """How many of the fits gave each message."""
    contents = records["message"][records["message"] != b""]
    counts: Counter[str] = Counter()
    for content, count in Counter(contents.tolist()).items():
        counts[content.decode(errors="ignore")] += count
    return counts


def bias_and_variance(store: Store, cell: int, origin: Origin) -> tuple[float, float, int]:
    """The squared bias and the variance of the kept estimates, averaged over the samples, and the estimates' count.

    The first two add up to those fits' mean MSE.
    """
    _, estimates, truths = origins.kept(store, origin, cell)
    if not len(estimates):
        return np.nan, np.nan, 0
    errors = estimates - truths
    return float(np.mean(errors.mean(axis=0) ** 2)), float(errors.var(axis=0).mean()), len(errors)
