"""The trial of users' signals, noises and metrics before any work, which refuses those that cannot serve."""

from dataclasses import replace

from hpcws.core.errors import InputError, located, notify, suggest
from hpcws.methods.attempts import Attempts
from hpcws.methods.fit import Fit
from hpcws.study.callers import Callers
from hpcws.study.columns import is_taken
from hpcws.study.job import check_names
from hpcws.study.measuring import call_metric
from hpcws.study.observation import Block, Observer
from hpcws.study.parts import Metric
from hpcws.study.plan import Draft

_TRIES = 5  # a function that fails only now and then is recorded, not refused


def try_noises(draft: Draft, callers: Callers) -> None:
    """Draw each of the user's noises at each of its shapes, in the first cell that has both."""
    plan = draft.plan
    first_cells = {(cell.noise, plan.shape_of(index)): index for index, cell in reversed(list(enumerate(plan.cells)))}
    for cell in first_cells.values():
        if plan.noise_of(cell).function:
            _drawn_replicate(draft, cell, callers)


def _drawn_replicate(draft: Draft, cell: int, callers: Callers, start: int = 0) -> Block:
    """The first replicate from `start` on whose signal and noise can be drawn. Raises InputError after a few tries."""
    observer = Observer(draft, cell, callers)
    for replicate in range(start, start + _TRIES):
        block = observer.observe(range(replicate, replicate + 1))
        if not block.failures:
            return block
        if block.failures[0].malformed:
            break
    raise InputError(f"{block.failures[0].message} ({observer.cell}). Correct the function.")


def tried_metric(metric: Metric, draft: Draft, callers: Callers) -> Metric:
    """The metric with the columns that it gives for a made-up fit, halfway from the observation to the truth."""
    cells = draft.plan.cells
    cell = min(range(len(cells)), key=lambda index: cells[index].n)
    for start in range(_TRIES):
        block = _drawn_replicate(draft, cell, callers, start)
        estimate = (block.y[0] + block.truth[0]) / 2
        sigma = block.sigmas[0]
        fit = Fit(estimate, sigma, lower=estimate - sigma, upper=estimate + sigma)
        (attempt,) = call_metric(metric, block, range(1), Attempts.of_fits([fit], [0.0]), callers)
        if attempt.columns:
            with located(f"[metric.{metric.family or metric.name}]"):
                return _with_columns(metric, list(attempt.columns.diagnostics))
        if attempt.malformed:
            raise InputError(f"{metric} cannot serve: {attempt.message}. Correct the function.")
    notify(f"warning: {metric} failed on a made-up fit, and may fail on real ones: {attempt.message}")
    return replace(metric, columns={} if is_taken(metric.name) else {metric.name: []})


def _with_columns(metric: Metric, names: list[str]) -> Metric:
    columns = [metric.column(name) for name in names]
    check_names(columns, "metric's number")
    for column in columns:
        if is_taken(column, columns):
            raise InputError(f"'{column}' is a column that hpcws fills itself. Give the number another name.")
    if isinstance(metric.better, dict):
        for name in metric.better.keys() - {*names, *columns}:
            raise InputError(f"better names '{name}', which the function does not give. {suggest(name, columns)}")
    return replace(metric, columns={column: [] for column in columns})
