"""The measuring of fits, which turns one method's attempts on a block into the fields of their records."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hpcws.core.parts import ANY_SHAPE
from hpcws.methods.attempts import Attempts
from hpcws.methods.fit import Fit
from hpcws.metrics.distance import distances
from hpcws.metrics.errors import ERRORS, errors_by_row
from hpcws.study import seeds
from hpcws.study.callers import Callers
from hpcws.study.columns import is_taken
from hpcws.study.kinds import built_in, settings_of
from hpcws.study.observation import Block
from hpcws.study.parts import MethodSpec, Metric
from hpcws.study.plan import Plan
from hpcws.study.status import FAILED, OK, WARNING

# The status, tries and message that some fits share, and a column for each of their other fields. Numbers whose names
# the plan does not know are in fields[EXTRA_COLUMNS], by (metric or "", name).
Fields = dict[str, Any]
EXTRA_COLUMNS = "\textra columns"  # no name holds a tab, so this is not that of a user's number


@dataclass(slots=True)
class Measured:
    """The fits of consecutive rows of a block, from the row `first` on, that have one status and one message."""

    first: int
    attempts: Attempts
    fields: Fields

    @property
    def rows(self) -> range:
        return range(self.first, self.first + self.attempts.count)

    def subset(self, start: int, stop: int) -> "Measured":
        """Some of these fits, counted from the first."""
        return Measured(self.first + start, self.attempts.rows(start, stop), fields_at(self.fields, slice(start, stop)))


def fields_at(fields: Mapping[Any, Any], rows: int | slice) -> Fields:
    """The fields of one of the fits, or of some."""
    taken: Fields = {}
    for name, value in fields.items():
        if isinstance(value, dict):
            taken[name] = fields_at(value, rows)
        elif isinstance(value, int | str):  # all the fits share it
            taken[name] = value
        else:
            taken[name] = value[rows]
    return taken


class Evaluator:
    """The metric evaluator of one method, which gives its fits their errors, diagnostics and metrics."""

    def __init__(self, plan: Plan, spec: MethodSpec, callers: Callers) -> None:
        self._spec = spec
        self._callers = callers
        method_options = None
        self._diagnostic_names = []
        if spec.base:
            method_options = settings_of(spec)
            self._diagnostic_names = [name for name in built_in(spec).fields if name in spec.extras]
        metrics = plan.metrics_of(spec)
        self._user_metrics = [metric for metric in metrics if metric.function]
        # A campaign keeps a metric that its job has dropped, perhaps for signals of a shape that it does not know.
        self._metric_functions = {
            dimensions: [
                partial(built_in(metric).function, method=method_options, **vars(settings_of(metric)))
                for metric in metrics
                if metric.base and dimensions in built_in(metric).dimensions
            ]
            for dimensions in ANY_SHAPE
        }

    def measure(
        self, block: Block, found: Iterable[Attempts], comparison_fits: Sequence[Fit | None]
    ) -> Iterator[Measured]:
        """Measure the attempts as they come. `comparison_fits` has one for each row, or none without a comparison."""
        if self._user_metrics:  # a metric must not take the core from a method that is being timed
            found = list(found)
        first = 0
        for attempts in found:
            measured = self._with_errors(block, first, attempts, comparison_fits)
            for metric in self._user_metrics:
                measured = [subset for fits in measured for subset in self._with_user_metric(metric, block, fits)]
            yield from measured
            first += attempts.count

    def _with_errors(
        self, block: Block, first: int, attempts: Attempts, comparison_fits: Sequence[Fit | None]
    ) -> list[Measured]:
        """The attempts from row `first` on, with all but the user's metrics. They are split if their status differs."""
        fields: Fields = {"status": FAILED, "tries": attempts.tries, "seconds": attempts.seconds}
        if attempts.message:
            fields["message"] = attempts.message
        measured = Measured(first, attempts, fields)
        columns = attempts.columns
        if columns is None:
            return [measured]
        rows = slice(first, first + attempts.count)
        deviations = columns.estimate - block.truth[rows]
        errors = errors_by_row(deviations.reshape(attempts.count, -1), block.variances[rows])
        are_finite = np.isfinite(errors[ERRORS.index("nmse")]).all()
        if attempts.count > 1 and (block.warnings or not are_finite):
            singles = []
            for row in range(attempts.count):
                singles += self._with_errors(block, first + row, attempts.rows(row, row + 1), comparison_fits)
            return singles
        warnings = columns.warnings + block.warnings.get(first, ())
        if warnings:
            add_note(fields, " ".join(warnings))
        if are_finite:
            fields |= dict(zip(ERRORS, errors, strict=True))
            fields |= {"status": WARNING if warnings else OK, "sigma": columns.sigma}
            fields |= self._diagnostics(columns.diagnostics)
            fields |= self._built_in_metrics(block, measured, comparison_fits)
        elif np.isfinite(columns.estimate).all():
            add_note(fields, "The estimate is too large to square.")
        else:
            add_note(fields, "The estimate holds NaN or infinite values.")
        return [measured]

    def _diagnostics(self, diagnostics: Mapping[str, Any]) -> Fields:
        """A built-in method's diagnostics have fields of their own. A user's go into the extra columns."""
        if not self._spec.function:
            return {name: diagnostics[name] for name in self._diagnostic_names if name in diagnostics}
        extra = {}
        for key, column in diagnostics.items():
            if isinstance(column, np.ndarray) and column.ndim == 1:
                name = " ".join(key.split())
                taken = not name or is_taken(name, diagnostics) or name in self._spec.extras
                if taken:
                    name += "_diagnostic"
                extra["", name] = column
        return {EXTRA_COLUMNS: extra}

    def _built_in_metrics(self, block: Block, measured: Measured, comparison_fits: Sequence[Fit | None]) -> Fields:
        functions = self._metric_functions[len(block.observer.signal.shape)]
        if not (functions or comparison_fits):
            return {}
        found: list[Fields] = [{} for _ in measured.rows]
        for values, row, fit in zip(found, measured.rows, measured.attempts.fits(), strict=True):
            for metric in functions:
                values |= metric(fit, block.truths[row])
            if comparison_fits and (other := comparison_fits[row]):
                values |= distances(fit, other, block.truths[row])
        names = set().union(*found)
        return {name: [values.get(name, np.nan) for values in found] for name in names}

    def _with_user_metric(self, metric: Metric, block: Block, measured: Measured) -> Iterator[Measured]:
        """The fits with a user's metric added. One that fails or warns gives its fit a warning."""
        if measured.fields["status"] == FAILED:
            yield measured
            return
        start = 0
        for outcome in call_metric(metric, block, measured.rows, measured.attempts, self._callers):
            subset = measured.subset(start, start + outcome.count)
            start += outcome.count
            note = ""
            if outcome.columns is None:
                note = f"Metric {metric.name} failed: {outcome.message}"
            else:
                self._add_numbers(subset.fields, metric, outcome.columns.diagnostics)
                if outcome.columns.warnings:
                    note = f"Metric {metric.name}: {' '.join(outcome.columns.warnings)}"
            if note:
                add_note(subset.fields, note)
                subset.fields["status"] = WARNING
                subset.attempts.detail += outcome.detail
            yield subset

    def _add_numbers(self, fields: Fields, metric: Metric, numbers: Mapping[str, Any]) -> None:
        """A number that the metric's trial did not show has no field, and goes into the extra columns."""
        for name, values in numbers.items():
            column = " ".join(metric.column(name).split())
            if column in metric.columns:
                fields[column] = values
                continue
            if is_taken(column, self._spec.extras) or column in self._spec.extras:
                column += f"_{metric.name}"
            fields.setdefault(EXTRA_COLUMNS, {})[metric.name, column] = values


def call_metric(metric: Metric, block: Block, rows: range, fits: Attempts, callers: Callers) -> Iterator[Attempts]:
    """Call a user's metric on the fits of these rows. Its random numbers are the same for every method."""
    assert fits.columns
    given = block.columns(["truth", *(name for name in metric.asks if name != "fit")], rows)
    arguments = [fits.columns.estimate, given.pop("truth")]
    if "fit" in metric.asks:
        given["fit"] = fits.fits()
    return callers.call(metric, arguments, block.keys(seeds.METRIC + metric.name, rows), given)


def add_note(fields: Fields, note: str) -> None:
    """Add to the fits' message. The note goes first, as a record holds only the start of its message."""
    fields["message"] = " ".join(f"{note} {fields.get('message', '')}".split())
