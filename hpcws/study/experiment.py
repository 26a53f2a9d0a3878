"""The running of replicates. Each has one noise vector, which every method is given."""

import traceback
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError, one_line
from hpcws.core.jit import load_families
from hpcws.core.share import Share
from hpcws.functions.notes import Notes
from hpcws.methods.attempts import Attempts
from hpcws.methods.catalogue import load_kernels
from hpcws.methods.fit import Fit
from hpcws.metrics import errors
from hpcws.study.callers import Callers
from hpcws.study.kinds import built_in, settings_of
from hpcws.study.measuring import Evaluator, Fields, Measured, fields_at
from hpcws.study.observation import Block, Observer
from hpcws.study.parts import MethodSpec
from hpcws.study.plan import Study
from hpcws.study.status import FAILED

_BLOCK_SAMPLES = 2**16  # of all of a block's replicates: they stay in the processor's cache
_BLOCK_SAMPLES_FOR_FUNCTIONS = 2**18  # where each block costs an exchange with another process
_GROUP_SECONDS = 0.003  # of built-in fits that are measured together; a rank takes its messages between groups
# The option by which a built-in method takes each of its inputs beside y.
_OPTION_FOR = {"true_sigma": "sigma", "noise_sample": "noise_sample"}


@dataclass(frozen=True)
class Replay:
    """One replicate, done again. The lists follow the methods that were asked for; a fit that failed is None."""

    truth: Floats
    y: Floats
    fits: list[Fit | None]
    attempts: list[Attempts]
    fields: list[Fields]


class Experiment:
    """A study's methods and metrics, loaded and ready to be run on any of its replicates.

    `waiting` is called often while a user's function runs. A rank of a run also gives its `share` of the node and the
    `campaign`'s folder, where it notes the files that users' functions read.
    """

    def __init__(
        self,
        study: Study,
        waiting: Callable[[], None] = lambda: None,
        share: Share | None = None,
        campaign: Path | None = None,
    ) -> None:
        self._study = study
        self._plan = study.plan
        notes = None
        if share and campaign:
            is_one_of_several = bool(self._plan.shard and self._plan.shard[1] > 1)
            notes = Notes(campaign, share.rank, is_shard=is_one_of_several)
        self._callers = Callers(self._plan.fit_time_limit, waiting, share, notes, self._plan.job_parts)
        self.memory = self._callers.memory
        self._evaluators: dict[int, Evaluator] = {}
        self._observer: Observer | None = None
        self._observed_cell: int | None = None
        self._comparisons = {  # each method's comparison method, if it has one
            index: self._plan.method_index(spec.compare_with)
            for index, spec in enumerate(self._plan.methods)
            if spec.compare_with
        }
        load_families([errors.FAMILY])
        _keep_freed_memory()

    def close(self) -> None:
        self._callers.close()

    def versions(self) -> str:
        """The versions of what the job's functions run on, for the provenance."""
        versions = [part.function.versions for part in self._plan.parts if part.function]
        return "; ".join(dict.fromkeys(filter(None, versions)))

    def prepare(self, method: int) -> None:
        """Load a method and what measures it, so that its first fit takes no longer than the others."""
        if method in self._evaluators:
            return
        spec = self._plan.methods[method]
        for part in (spec, *self._plan.metrics_of(spec)):
            if part.function:
                self._callers.start(part)
        if spec.base:
            load_kernels(built_in(spec).name)
        self._evaluators[method] = Evaluator(self._plan, spec, self._callers)
        if method in self._comparisons:
            self.prepare(self._comparisons[method])

    def check_revisions(self, cell: int, methods: Sequence[int]) -> None:
        """A campaign's fits must all come from one revision of each built-in part, whichever hpcws this rank has."""
        for method in methods:
            _signal, *parts = self._plan.parts_for(cell, method)  # a built-in signal's samples come from the store
            for part in parts:
                if part.base and part.revision != built_in(part).revision:
                    raise InputError(
                        f"{part} has revision {built_in(part).revision} in this hpcws, and {part.revision} in the "
                        f"campaign. Use one release throughout, or add --redo '{part.name}' to recompute its fits."
                    )

    def load_cell(self, cell: int) -> Observer:
        """Load what a cell's replicates are drawn with, so that the first takes no longer than the others."""
        if not self._observer or self._observed_cell != cell:
            self._observer = Observer(self._study, cell, self._callers)
            self._observed_cell = cell
        return self._observer

    def blocks(self, cell: int, replicates: range) -> Iterator[Block]:
        """The data of these replicates, drawn a block at a time."""
        observer = self.load_cell(cell)
        has_functions = any(spec.function for spec in self._plan.methods)
        samples = _BLOCK_SAMPLES_FOR_FUNCTIONS if has_functions else _BLOCK_SAMPLES
        size = max(samples // self._plan.cells[cell].n, 1)
        return (observer.observe(replicates[start : start + size]) for start in range(0, len(replicates), size))

    def run(self, block: Block, methods: Sequence[int]) -> Iterator[tuple[int, Measured]]:
        """Fit and measure the block, method by method and in the order of its rows.

        Each group of fits comes with its method's place in `methods`.
        """
        compared_with = {self._comparisons[method] for method in methods if method in self._comparisons}
        fitted_first = {method: list(self._attempts(method, block)) for method in compared_with}
        for place, method in enumerate(methods):
            self.prepare(method)
            found = fitted_first[method] if method in fitted_first else self._attempts(method, block)
            comparison_fits = []
            if method in self._comparisons:
                comparison_fits = _fits_by_row(fitted_first[self._comparisons[method]])
            for measured in self._evaluators[method].measure(block, found, comparison_fits):
                yield place, measured

    def replay(self, cell: int, replicate: int, methods: Sequence[int]) -> Replay:
        """Do one replicate, counted from 0, and keep all that came of it."""
        (block,) = self.blocks(cell, range(replicate, replicate + 1))
        found = [measured for _, measured in self.run(block, methods)]
        fits = [None if each.fields["status"] == FAILED else each.attempts.fits()[0] for each in found]
        fields = [fields_at(each.fields, 0) for each in found]
        return Replay(block.truths[0].values, block.y[0], fits, [each.attempts for each in found], fields)

    def _attempts(self, method: int, block: Block) -> Iterator[Attempts]:
        """Call the method on the block's rows. A row whose signal or noise failed gives that failure in its place."""
        self.prepare(method)
        spec = self._plan.methods[method]
        for has_failed, group in groupby(range(len(block.replicates)), key=block.failures.__contains__):
            rows = list(group)
            if has_failed:
                yield from (block.failures[row] for row in rows)
                continue
            given = block.columns(["y", *spec.told], rows)
            y = given.pop("y")
            if spec.base:
                yield from _fit_built_in(spec, y, given)
            else:
                yield from self._callers.call(spec, [y], block.keys(spec.name, rows), given)


def _fits_by_row(found: list[Attempts]) -> list[Fit | None]:
    """None stands for a fit that failed."""
    fits: list[Fit | None] = []
    for attempts in found:
        fits += attempts.fits() or [None] * attempts.count
    return fits


def _fit_built_in(spec: MethodSpec, y: Floats, given: dict[str, Any]) -> Iterator[Attempts]:
    """Fit each row of y, and yield the fits in groups that are alike and took a few milliseconds together."""
    function = load_kernels(str(spec.base))
    options = settings_of(spec)
    fits: list[Fit] = []
    seconds: list[float] = []
    group_began = perf_counter()
    for row in range(len(y)):
        row_options = _with_inputs(options, given, row) if given else options
        started = perf_counter()
        try:
            outcome: Fit | Attempts = function(y[row], row_options)
        except (ArithmeticError, ValueError) as error:
            outcome = Attempts.failure(one_line(error), traceback.format_exc(), perf_counter() - started)
        ended = perf_counter()
        if fits and not (isinstance(outcome, Fit) and _are_alike(fits[0], outcome)):
            yield Attempts.of_fits(fits, seconds)
            fits, seconds = [], []
        if isinstance(outcome, Attempts):
            yield outcome
            continue
        fits.append(outcome)
        seconds.append(ended - started)
        if ended - group_began > _GROUP_SECONDS or row == len(y) - 1:
            yield Attempts.of_fits(fits, seconds)
            fits, seconds = [], []
            group_began = perf_counter()


def _are_alike(one: Fit, other: Fit) -> bool:
    """Whether two fits have the same fields and warnings, and so can be held by columns."""
    return (
        one.diagnostics.keys() == other.diagnostics.keys()
        and (one.lower is None) == (other.lower is None)
        and one.warnings == other.warnings
    )


def _with_inputs(options: Any, given: dict[str, Any], row: int) -> Any:
    """A built-in method's options, with one row's inputs beside y filled in."""
    inputs = {}
    for name, column in given.items():
        inputs[_OPTION_FOR[name]] = float(column[row]) if name == "true_sigma" else column[row]
    return replace(options, **inputs)


def _keep_freed_memory() -> None:
    """Keep each block's arrays from going back to the system, only to be faulted in again for the next block.

    glibc keeps twice as much as the largest allocation that has been freed. This one is never touched, so it is free.
    """
    np.empty(8 * _BLOCK_SAMPLES_FOR_FUNCTIONS)
