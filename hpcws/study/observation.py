"""The data of a cell's replicates: each one's true signal, and that signal with its noise."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError
from hpcws.methods.attempts import Attempts
from hpcws.metrics.truth import Truth
from hpcws.noises.recorded import RecordedNoise
from hpcws.signals.donoho_johnstone import grid
from hpcws.study import seeds
from hpcws.study.callers import Callers
from hpcws.study.kinds import built_in, settings_of
from hpcws.study.parts import Part
from hpcws.study.plan import Study
from hpcws.study.truths import as_truth


@dataclass
class Block:
    """The data of some replicates of a cell, a row for each, which has the signal's shape.

    A function's inputs are read from it by name: `y`, `truth`, `true_sigma` and `noise_sample`.

    Attributes:
        failures: By row, the failure of a user's signal or noise function. Such a row holds nothing of use.
        warnings: By row, the warnings of those functions.
    """

    observer: "Observer"
    replicates: range
    truths: list[Truth]
    sigmas: list[float] = field(default_factory=list)
    y: Floats = field(init=False)
    failures: dict[int, Attempts] = field(default_factory=dict)
    warnings: dict[int, tuple[str, ...]] = field(default_factory=dict)

    @cached_property
    def truth(self) -> Floats:
        if self.observer.signal.redraw:
            return np.array([truth.values for truth in self.truths])
        return np.broadcast_to(self.truths[0].values, (len(self.truths), *self.truths[0].values.shape))

    @cached_property
    def variances(self) -> Floats:
        return np.array([truth.variance for truth in self.truths])

    @property
    def true_sigma(self) -> Floats:
        return np.array(self.sigmas)

    @cached_property
    def noise_sample(self) -> Floats:
        """A second draw of each row's noise, independent of the first. NaN where that failed."""
        apart = Block(self.observer, self.replicates, self.truths, self.sigmas)  # takes this draw's failures
        return self.observer.noise(apart, seeds.NOISE_SAMPLE)

    def keys(self, use: str, rows: Sequence[int]) -> list[bytes]:
        """The keys of these rows' random streams for one use."""
        replicates = [self.replicates[row] for row in rows]
        return seeds.stream_keys(self.observer.seed, self.observer.cell, replicates, use)

    def columns(self, names: Sequence[str], rows: Sequence[int]) -> dict[str, Any]:
        """These rows of the inputs that are named."""
        if len(rows) == len(self.replicates):
            return {name: getattr(self, name) for name in names}
        return {name: getattr(self, name)[list(rows)] for name in names}


class Observer:
    """The source of one cell's data, which draws any replicate on demand. `training` draws others of that law."""

    def __init__(self, study: Study, cell: int, callers: Callers, training: bool = False) -> None:
        plan = study.plan
        signal = plan.signal_of(cell)
        self.seed = seeds.training_seed(plan.seed) if training else plan.seed
        self.cell = plan.cells[cell]
        self.signal = plan.signals[signal]
        self._noise = plan.noise_of(cell)
        self._callers = callers
        self._streams = seeds.Streams()
        self._truth = Truth(study.samples(signal), self.signal.step, self.signal.full_scale)
        if self.signal.redraw:
            callers.start(self.signal)
        if self._noise.function:
            callers.start(self._noise)
        elif self._noise.base:
            self._law = partial(built_in(self._noise).function, **vars(settings_of(self._noise)))
        else:
            self._record = RecordedNoise(study.samples(plan.sampled.index(self._noise)), self.cell.n)

    def observe(self, replicates: range) -> Block:
        block = Block(self, replicates, [self._truth] * len(replicates))
        if self.signal.redraw:
            self._redraw(block)
        block.sigmas = np.broadcast_to(self.cell.sigma(np.sqrt(block.variances)), len(replicates)).tolist()
        block.y = self.noise(block, seeds.NOISE)
        block.y += block.truth
        return block

    def _redraw(self, block: Block) -> None:
        rows = range(len(block.replicates))
        x = np.broadcast_to(grid(self.cell.n), (len(rows), self.cell.n))
        found = self._callers.call(self.signal, [x], block.keys(seeds.SIGNAL, rows))
        for row, values in _results(block, self.signal, found):
            try:
                block.truths[row] = Truth(as_truth(self.signal, values))
            except InputError as error:
                _note_failure(block, row, self.signal, Attempts.failure(str(error)))

    def noise(self, block: Block, use: str) -> Floats:
        """A row of noise for each replicate. `use` is seeds.NOISE or seeds.NOISE_SAMPLE."""
        noise = np.empty((len(block.replicates), *self.signal.shape))
        if self._noise.function:
            self._call_noise_function(block, use, noise)
            return noise
        for row, key in enumerate(block.keys(use, range(len(noise)))):
            if self._noise.base:
                noise[row] = self._law(block.truths[row].values, block.sigmas[row], self._streams.at(key))
            else:
                noise[row] = self._record.cut(self._start_in_record(block, row, use, key), block.sigmas[row])
        return noise

    def _start_in_record(self, block: Block, row: int, use: str, key: bytes) -> int:
        """Where a row's stretch of recorded noise begins. A noise sample lies apart from the row's own noise."""
        if use == seeds.NOISE:
            return self._record.start(self._streams.at(key))
        (noise_key,) = block.keys(seeds.NOISE, [row])
        taken = self._record.start(self._streams.at(noise_key))
        return self._record.start_apart(taken, self._streams.at(key))

    def _call_noise_function(self, block: Block, use: str, noise: Floats) -> None:
        noise.fill(math.nan)
        found = self._callers.call(self._noise, [block.truth, block.true_sigma], block.keys(use, range(len(noise))))
        for row, values in _results(block, self._noise, found):
            if np.isfinite(values).all():
                noise[row] = values
            else:
                _note_failure(block, row, self._noise, Attempts.failure("the function returned NaN or infinite values"))


def _results(block: Block, part: Part, found: Iterable[Attempts]) -> Iterator[tuple[int, Floats]]:
    """Each row for which a user's function gave a result, with that result.

    Failures and warnings are noted in the block, and all fits of their replicates then carry them.
    """
    first = 0
    for attempts in found:
        for row in range(first, first + attempts.count):
            if attempts.columns is None:
                _note_failure(block, row, part, attempts)
                continue
            for text in attempts.columns.warnings:
                block.warnings[row] = (*block.warnings.get(row, ()), f"{part.kind.capitalize()} {part.name}: {text}")
            yield row, attempts.columns.estimate[row - first]
        first += attempts.count


def _note_failure(block: Block, row: int, part: Part, failed: Attempts) -> None:
    failure = Attempts.failure(f"{part.kind.capitalize()} {part.name} failed: {failed.message}", failed.detail)
    failure.malformed = failed.malformed
    block.failures.setdefault(row, failure)
