"""Running replicates: each has one noise vector, which every method is given."""

import traceback
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from time import perf_counter
from typing import Any

from hpcws.core.arrays import Floats
from hpcws.core.cache import load_families
from hpcws.core.errors import InputError
from hpcws.core.share import Share
from hpcws.methods.catalogue import load_kernels
from hpcws.methods.fit import Fit
from hpcws.metrics import errors
from hpcws.study.attempt import Attempt, one_line
from hpcws.study.hosts import Hosts
from hpcws.study.kinds import built_in, settings_of
from hpcws.study.measuring import Fields, Gauge
from hpcws.study.observation import Block, Observer
from hpcws.study.parts import MethodSpec
from hpcws.study.plan import Study
from hpcws.study.status import FAILED

_BLOCK_SAMPLES = 2**16  # of all of a block's replicates: they stay in the processor's cache
_OPTION_FOR = {"true_sigma": "sigma", "noise_sample": "noise_sample"}


@dataclass(frozen=True)
class Replay:
    """One replicate, done again. The lists follow the methods that were asked for; a fit that failed is None."""

    truth: Floats
    y: Floats
    fits: list[Fit | None]
    attempts: list[Attempt]
    fields: list[Fields]


class Experiment:
    """`waiting` is called often while a user's function runs."""

    def __init__(
        self,
        study: Study,
        waiting: Callable[[], None] = lambda: None,
        share: Share | None = None,
        campaign: Path | None = None,
    ) -> None:
        self._study, self._plan = study, study.plan
        self._hosts = Hosts(self._plan.fit_time_limit, waiting)
        self._gauges: dict[int, Gauge] = {}
        self._observer: tuple[int, Observer] | None = None
        self._yardsticks = {
            index: self._plan.method_index(spec.compare_with)
            for index, spec in enumerate(self._plan.methods)
            if spec.compare_with
        }
        load_families([errors.FAMILY])

    def close(self) -> None:
        self._hosts.close()

    def versions(self) -> str:
        """Of what the job's functions run on, for provenance."""
        return "; ".join(
            dict.fromkeys(p.function.versions for p in self._plan.parts if p.function and p.function.versions)
        )

    def prepare(self, method: int) -> None:
        """Load a method and what measures it, so that its first fit takes no longer than the others."""
        if method in self._gauges:
            return
        spec = self._plan.methods[method]
        for part in (spec, *self._plan.metrics_of(spec)):
            if part.function:
                self._hosts.start(part)
        if spec.base:
            load_kernels(built_in(spec).name)
        self._gauges[method] = Gauge(self._plan, spec, self._hosts)
        if method in self._yardsticks:
            self.prepare(self._yardsticks[method])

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
            self._observer = cell, Observer(self._study, cell, self._hosts)
        return self._observer[1]

    def blocks(self, cell: int, replicates: range) -> Iterator[Block]:
        observer, size = self.enter(cell), max(_BLOCK_SAMPLES // self._plan.cells[cell].n, 1)
        return (observer.observe(replicates[start : start + size]) for start in range(0, len(replicates), size))

    def run(self, block: Block, methods: Sequence[int]) -> Iterator[tuple[int, int, Attempt, Fields]]:
        """Each fit, method by method: its method's place in `methods`, its row, its attempt and its record's fields."""
        compared = {self._yardsticks[method] for method in methods if method in self._yardsticks}
        kept = {method: list(self._attempts(method, block)) for method in compared}
        for place, method in enumerate(methods):
            attempts = kept[method] if method in kept else self._attempts(method, block)
            self.prepare(method)
            yardsticks = kept[self._yardsticks[method]] if method in self._yardsticks else None
            for row, (attempt, fields) in enumerate(self._gauges[method].measure(block, attempts, yardsticks)):
                yield place, row, attempt, fields

    def replay(self, cell: int, replicate: int, methods: Sequence[int]) -> Replay:
        """`replicate` counts from 0."""
        (block,) = self.blocks(cell, range(replicate, replicate + 1))
        *_, attempts, fields = map(list, zip(*self.run(block, methods), strict=True)) if methods else ([], [])
        fits = [attempt.fit if own["status"] != FAILED else None for attempt, own in zip(attempts, fields, strict=True)]
        return Replay(block.truths[0].values, block.y[0], fits, attempts, fields)

    def _attempts(self, method: int, block: Block) -> Iterator[Attempt]:
        """One for each row, also where a user's signal or noise failed."""
        self.prepare(method)
        spec = self._plan.methods[method]
        rows = [row for row in range(len(block.replicates)) if row not in block.failures]
        given = block.columns(["y", *spec.told], rows)
        y = given.pop("y")
        attempts = (
            _built_in(spec, y, given) if spec.base else self._hosts.call(spec, [y], block.keys(spec.name, rows), given)
        )
        if block.failures:
            found = dict(zip(rows, attempts, strict=True)) | block.failures
            return (found[row] for row in sorted(found))
        return attempts


def _built_in(spec: MethodSpec, y: Floats, given: dict[str, Any]) -> Iterator[Attempt]:
    function, options = load_kernels(str(spec.base)), settings_of(spec)
    for row in range(len(y)):
        told = _told(spec, options, {name: column[row] for name, column in given.items()}) if given else options
        yield _attempt(function, y[row], told)


def _told(spec: MethodSpec, options: Any, values: dict[str, Any]) -> Any:
    plain = {name: float(value) if name == "true_sigma" else value for name, value in values.items()}
    return replace(options, **{_OPTION_FOR[name]: plain[name] for name in spec.told})


def _attempt(function: Callable[..., Fit], y: Floats, options: Any) -> Attempt:
    started = perf_counter()
    try:
        return Attempt(function(y, options), perf_counter() - started)
    except (ArithmeticError, ValueError) as error:
        return Attempt(None, perf_counter() - started, one_line(error), traceback.format_exc())
