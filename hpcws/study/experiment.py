"""Running replicates: each has one noise vector, which every method is given."""

import traceback
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from time import perf_counter
from typing import Any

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
_GROUP_SECONDS = 0.003  # of built-in fits that are measured together; the rank looks up between groups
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
    """`waiting` is called often while a user's function runs. A rank of a run gives its `share` and `campaign`."""

    def __init__(
        self,
        study: Study,
        waiting: Callable[[], None] = lambda: None,
        share: Share | None = None,
        campaign: Path | None = None,
    ) -> None:
        self._study, self._plan = study, study.plan
        notes = None
        if share and campaign:
            notes = Notes(campaign, share.rank, is_shard=bool(self._plan.shard and self._plan.shard[1] > 1))
        self._callers = Callers(self._plan.fit_time_limit, waiting, share, notes, self._plan.job_parts)
        self.memory = self._callers.memory
        self._evaluators: dict[int, Evaluator] = {}
        self._observer: tuple[int, Observer] | None = None
        self._comparisons = {
            index: self._plan.method_index(spec.compare_with)
            for index, spec in enumerate(self._plan.methods)
            if spec.compare_with
        }
        load_families([errors.FAMILY])

    def close(self) -> None:
        self._callers.close()

    def versions(self) -> str:
        """Of what the job's functions run on, for provenance."""
        return "; ".join(
            dict.fromkeys(p.function.versions for p in self._plan.parts if p.function and p.function.versions)
        )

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
            for part in self._plan.parts_for(cell, method)[1:]:
                if part.base and part.revision != built_in(part).revision:
                    raise InputError(
                        f"{part} has revision {built_in(part).revision} in this hpcws, and {part.revision} in the "
                        f"campaign. Use one release throughout, or add --redo '{part.name}' to recompute its fits."
                    )

    def enter(self, cell: int) -> Observer:
        """Load what a cell's replicates are drawn with, so that the first takes no longer than the others."""
        if not self._observer or self._observer[0] != cell:
            self._observer = cell, Observer(self._study, cell, self._callers)
        return self._observer[1]

    def blocks(self, cell: int, replicates: range) -> Iterator[Block]:
        observer, size = self.enter(cell), max(_BLOCK_SAMPLES // self._plan.cells[cell].n, 1)
        return (observer.observe(replicates[start : start + size]) for start in range(0, len(replicates), size))

    def run(self, block: Block, methods: Sequence[int]) -> Iterator[tuple[int, Measured]]:
        """The fits, method by method and in the order of the rows, each time with the method's place in `methods`."""
        compared = {self._comparisons[method] for method in methods if method in self._comparisons}
        kept = {method: list(self._attempts(method, block)) for method in compared}
        for place, method in enumerate(methods):
            self.prepare(method)
            found = kept[method] if method in kept else self._attempts(method, block)
            others: list[Fit | None] = []
            for attempts in kept[self._comparisons[method]] if method in self._comparisons else ():
                others += attempts.fits() or [None] * attempts.count
            for measured in self._evaluators[method].measure(block, found, others):
                yield place, measured

    def replay(self, cell: int, replicate: int, methods: Sequence[int]) -> Replay:
        """`replicate` counts from 0."""
        (block,) = self.blocks(cell, range(replicate, replicate + 1))
        found = [measured for _, measured in self.run(block, methods)]
        fits = [None if each.fields["status"] == FAILED else each.attempts.fits()[0] for each in found]
        fields = [fields_at(each.fields, 0) for each in found]
        return Replay(block.truths[0].values, block.y[0], fits, [each.attempts for each in found], fields)

    def _attempts(self, method: int, block: Block) -> Iterator[Attempts]:
        """For all the rows, also those where a user's signal or noise failed."""
        self.prepare(method)
        spec = self._plan.methods[method]
        for has_failed, stretch in groupby(range(len(block.replicates)), block.failures.__contains__):
            rows = list(stretch)
            if has_failed:
                yield from (block.failures[row] for row in rows)
                continue
            given = block.columns(["y", *spec.told], rows)
            y = given.pop("y")
            if spec.base:
                yield from _built_in(spec, y, given)
            else:
                yield from self._callers.call(spec, [y], block.keys(spec.name, rows), given)


def _built_in(spec: MethodSpec, y: Floats, given: dict[str, Any]) -> Iterator[Attempts]:
    function, options = load_kernels(str(spec.base)), settings_of(spec)
    fits: list[Fit] = []
    seconds: list[float] = []
    group_began = perf_counter()
    for row in range(len(y)):
        told = _told(spec, options, {name: column[row] for name, column in given.items()}) if given else options
        started = perf_counter()
        try:
            outcome: Fit | Attempts = function(y[row], told)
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
            fits, seconds, group_began = [], [], perf_counter()


def _are_alike(one: Fit, other: Fit) -> bool:
    has_same_fields = one.diagnostics.keys() == other.diagnostics.keys() and (one.lower is None) == (
        other.lower is None
    )
    return has_same_fields and one.warnings == other.warnings


def _told(spec: MethodSpec, options: Any, values: dict[str, Any]) -> Any:
    plain = {name: float(value) if name == "true_sigma" else value for name, value in values.items()}
    return replace(options, **{_OPTION_FOR[name]: plain[name] for name in spec.told})
