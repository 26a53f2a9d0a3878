"""From one method's attempts on a block to the fields of their records."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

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
# the plan does not know are in fields["spare"], by (metric or "", name).
Fields = dict[str, Any]


@dataclass(slots=True)
class Measured:
    """The fits of consecutive rows of a block, from the row `first` on, that have one status and one message."""

    first: int
    attempts: Attempts
    fields: Fields

    @property
    def rows(self) -> range:
        return range(self.first, self.first + self.attempts.count)

    def part(self, start: int, stop: int) -> "Measured":
        return Measured(self.first + start, self.attempts.rows(start, stop), fields_at(self.fields, slice(start, stop)))


def fields_at(fields: Mapping[Any, Any], rows: int | slice) -> Fields:
    taken: Fields = {}
    for name, value in fields.items():
        if isinstance(value, dict):
            taken[name] = fields_at(value, rows)
        else:
            taken[name] = value if isinstance(value, int | str) else value[rows]
    return taken


class Evaluator:
    """Measures the fits of one method."""

    def __init__(self, plan: Plan, spec: MethodSpec, callers: Callers) -> None:
        self._spec, self._callers = spec, callers
        metrics, method = plan.metrics_of(spec), settings_of(spec) if spec.base else None
        self._own = [name for name in built_in(spec).fields if name in spec.extras] if spec.base else []
        self._functions = [metric for metric in metrics if metric.function]
        self._built_in = [
            partial(built_in(metric).function, method=method, **vars(settings_of(metric)))
            for metric in metrics
            if metric.base
        ]

    def measure(self, block: Block, found: Iterable[Attempts], others: Sequence[Fit | None]) -> Iterator[Measured]:
        """As the attempts come. `others` has, for each row, the fit of the method that this one is compared with."""
        if self._functions:  # a metric must not take the core from a method that is being timed
            found = list(found)
        first = 0
        for attempts in found:
            measured = self._with_errors(block, first, attempts, others)
            for metric in self._functions:
                measured = [part for each in measured for part in self._with_metric(metric, block, each)]
            yield from measured
            first += attempts.count

    def _with_errors(
        self, block: Block, first: int, attempts: Attempts, others: Sequence[Fit | None]
    ) -> list[Measured]:
        fields: Fields = {"status": FAILED, "tries": attempts.tries, "seconds": attempts.seconds}
        if attempts.message:
            fields["message"] = attempts.message
        measured, columns = Measured(first, attempts, fields), attempts.columns
        if columns is None:
            return [measured]
        rows = slice(first, first + attempts.count)
        errors = errors_by_row(columns.estimate - block.truth[rows], block.variances[rows])
        are_finite = np.isfinite(errors[ERRORS.index("nmse")]).all()
        if attempts.count > 1 and (block.warnings or not are_finite):
            singles = ((first + row, attempts.rows(row, row + 1)) for row in range(attempts.count))
            return [each for row, single in singles for each in self._with_errors(block, row, single, others)]
        if notes := columns.warnings + block.warnings.get(first, ()):
            add_note(fields, " ".join(notes))
        if are_finite:
            fields |= dict(zip(ERRORS, errors, strict=True))
            fields |= {"status": WARNING if notes else OK, "sigma": columns.sigma}
            fields |= self._diagnostics(columns.diagnostics) | self._built_in_metrics(block, measured, others)
        elif np.isfinite(columns.estimate).all():
            add_note(fields, "The estimate is too large to square.")
        else:
            add_note(fields, "The estimate holds NaN or infinite values.")
        return [measured]

    def _diagnostics(self, diagnostics: Mapping[str, Any]) -> Fields:
        if not self._spec.function:
            return {name: diagnostics[name] for name in self._own if name in diagnostics}
        spare = {}
        for key, column in diagnostics.items():
            if isinstance(column, np.ndarray) and column.ndim == 1:
                name = " ".join(key.split())
                taken = not name or is_taken(name, diagnostics) or name in self._spec.extras
                spare["", f"{name}_diagnostic" if taken else name] = column
        return {"spare": spare}

    def _built_in_metrics(self, block: Block, measured: Measured, others: Sequence[Fit | None]) -> Fields:
        if not (self._built_in or others):
            return {}
        found: list[Fields] = [{} for _ in measured.rows]
        for values, row, fit in zip(found, measured.rows, measured.attempts.fits(), strict=True):
            for metric in self._built_in:
                values |= metric(fit, block.truths[row])
            if others and (other := others[row]):
                values |= distances(fit, other, block.truths[row])
        return {name: [values.get(name, np.nan) for values in found] for name in set().union(*found)}

    def _with_metric(self, metric: Metric, block: Block, measured: Measured) -> Iterator[Measured]:
        if measured.fields["status"] == FAILED:
            yield measured
            return
        start = 0
        for outcome in call_metric(metric, block, measured.rows, measured.attempts, self._callers):
            part = measured.part(start, start + outcome.count)
            start += outcome.count
            if outcome.columns is None:
                add_note(part.fields, f"Metric {metric.name} failed: {outcome.message}")
            else:
                self._add_numbers(part.fields, metric, outcome.columns.diagnostics)
                if outcome.columns.warnings:
                    add_note(part.fields, f"Metric {metric.name}: {' '.join(outcome.columns.warnings)}")
            if outcome.columns is None or outcome.columns.warnings:
                part.fields["status"] = WARNING
                part.attempts.detail += outcome.detail
            yield part

    def _add_numbers(self, fields: Fields, metric: Metric, numbers: Mapping[str, Any]) -> None:
        for name, values in numbers.items():
            column = " ".join(metric.column(name).split())
            if column in metric.columns:
                fields[column] = values
            else:
                taken = is_taken(column, self._spec.extras) or column in self._spec.extras
                fields.setdefault("spare", {})[metric.name, f"{column}_{metric.name}" if taken else column] = values


def call_metric(metric: Metric, block: Block, rows: range, fits: Attempts, callers: Callers) -> Iterator[Attempts]:
    """A user's metric on the fits of these rows. Its random numbers are the same for every method."""
    assert fits.columns
    given = block.columns(["truth", *(name for name in metric.asks if name != "fit")], rows)
    arguments = [fits.columns.estimate, given.pop("truth")]
    if "fit" in metric.asks:
        given["fit"] = fits.fits()
    return callers.call(metric, arguments, block.keys(seeds.METRIC + metric.name, rows), given)


def add_note(fields: Fields, note: str) -> None:
    """Put it first, as a record holds only the start of its message."""
    fields["message"] = " ".join(f"{note} {fields.get('message', '')}".split())
