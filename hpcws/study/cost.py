"""The cost of a study's missing fits, foretold from a few that are timed and not kept."""

import math
import random
from collections import Counter, defaultdict
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field
from time import perf_counter

import numpy as np

from hpcws.study.experiment import Experiment
from hpcws.study.plan import Study

_SLOW_FIT_SECONDS = 0.5  # a quicker first fit is mostly loading, and does not count
_BLOCK_SECONDS = 0.004  # of quick fits that are timed together
_MOST_IN_A_BLOCK = 32
_LEAST_CELLS = 3
_BYTES_PER_SAMPLE = 150  # what a rank needs at most for each further sample of a long signal
_MEMORY_SECONDS = 0.1  # between two measurements of memory


@dataclass(frozen=True)
class Cost:
    """The cost of one method's missing fits.

    Attributes:
        fits: How many are missing.
        seconds: Their time on one core, with drawing the noise and measuring.
        timed: How many fits were timed.
        unfinished: A timed fit was abandoned, so `seconds` is a lower bound.
        failure: The message of the timed fits, if all of them failed.
        memory: The most bytes that each process of a user's function held.
        untimed_memory: The further bytes that a rank needs for lengths which were too slow to be timed.
    """

    fits: int
    seconds: float
    timed: int
    unfinished: bool = False
    failure: str = ""
    memory: Mapping[object, int] = field(default_factory=dict)
    untimed_memory: int = 0


class _Overrun(Exception):
    """The exception that abandons a timed fit which takes too long."""


def estimate_costs(
    study: Study, missing: Mapping[tuple[int, int], int], budget: float, patience: float
) -> dict[int, Cost]:
    """Each method's cost, from the counts of missing fits by (cell, method).

    Quick methods share about `budget` seconds. No fit of a user's method is waited for longer than `patience`.
    """
    cells = study.plan.cells
    counts: dict[int, dict[int, dict[int, int]]] = defaultdict(lambda: defaultdict(dict))  # by method, length and cell
    for (cell, method), count in missing.items():
        counts[method][cells[cell].n][cell] = count
    lengths = sum(len(by_length) for by_length in counts.values())
    budget_of_a_length = budget / max(lengths, 1)
    sharing = Counter(cell for cell, _ in missing)
    costs = {}
    for method in sorted(counts):
        timer = _MethodTimer(study, method, sharing, patience)
        costs[method] = timer.cost(counts[method], budget_of_a_length)
    return costs


class _MethodTimer:
    """The timer of one method's fits. `sharing` says how many methods share the cost of each cell's noise."""

    def __init__(self, study: Study, method: int, sharing: Mapping[int, int], patience: float) -> None:
        self._method = method
        self._sharing = sharing
        self._patience = patience
        self._experiment = Experiment(study, self._during_fit)
        self._capacity = study.plan.capacity
        self._deadline = math.inf
        self._memory_measured_at = 0.0
        self._memory: dict[object, int] = {}
        self._messages: list[str | None] = []  # for each timed fit; None if it succeeded

    def cost(self, by_length: Mapping[int, Mapping[int, int]], budget: float) -> Cost:
        """The cost of the fits that are missing, by length and cell. Each length is timed for about `budget` seconds.

        Once a length proves slow, the greater ones are not timed, but taken to cost in proportion.
        """
        seconds = 0.0
        unfinished = False
        slow_n = 0
        slow_seconds = 0.0
        with closing(self._experiment):
            self._experiment.prepare(self._method)
            for n, counts in sorted(by_length.items()):
                by_cell: dict[int, float] = {}
                if slow_n:
                    usual = slow_seconds * n / slow_n
                else:
                    try:
                        by_cell = self._time_cells(list(counts), budget)
                        usual = sum(by_cell.values()) / len(by_cell)
                    except _Overrun:
                        usual = self._patience
                        unfinished = True
                    if usual > self._patience / 4:
                        slow_n = n
                        slow_seconds = usual
                seconds += sum(count * by_cell.get(cell, usual) for cell, count in counts.items())
        fits = sum(sum(counts.values()) for counts in by_length.values())
        all_failed = self._messages and None not in self._messages
        failure = str(self._messages[0]) if all_failed else ""
        untimed_samples = max(by_length) - slow_n if slow_n else 0
        untimed_memory = _BYTES_PER_SAMPLE * untimed_samples
        return Cost(fits, seconds, len(self._messages), unfinished, failure, self._memory, untimed_memory)

    def _time_cells(self, cells: list[int], budget: float) -> dict[int, float]:
        """The seconds of one fit in as many of the cells as there is time for, and in one at least."""
        random.Random(0).shuffle(cells)
        started = perf_counter()
        _, first_seconds = self._time(cells[0], range(1))
        by_cell = {}
        if first_seconds > _SLOW_FIT_SECONDS:
            by_cell[cells[0]] = first_seconds
        enough = max(int(_BLOCK_SECONDS / max(first_seconds, 1e-6)), 1)
        replicates = range(min(enough, _MOST_IN_A_BLOCK, self._capacity))
        for cell in cells[len(by_cell) :]:
            spent = perf_counter() - started
            may_stop = len(by_cell) >= _LEAST_CELLS or spent > self._patience / 8
            if by_cell and spent > budget and may_stop:
                break
            by_cell[cell], _ = self._time(cell, replicates)
        return by_cell

    def _time(self, cell: int, replicates: range) -> tuple[float, float]:
        """The seconds for each of these fits: with drawing and measuring, and in the method alone."""
        self._experiment.load_cell(cell)
        started = perf_counter()
        self._deadline = started + 2 * self._patience  # a first call is made twice
        blocks = list(self._experiment.blocks(cell, replicates))
        drawn = perf_counter()
        in_method = 0.0
        for block in blocks:
            for _, measured in self._experiment.run(block, [self._method]):
                attempts = measured.attempts
                in_method += float(np.nansum(attempts.seconds)) * attempts.tries
                message = None if "mse" in measured.fields else measured.fields.get("message", "")
                self._messages += [message] * attempts.count
        whole = (drawn - started) / self._sharing[cell] + perf_counter() - drawn
        self._deadline = math.inf
        self._measure_memory()
        return whole / len(replicates), in_method / len(replicates)

    def _measure_memory(self) -> None:
        for process, size in self._experiment.memory().items():
            self._memory[process] = max(size, self._memory.get(process, 0))
        self._memory_measured_at = perf_counter()

    def _during_fit(self) -> None:
        if perf_counter() - self._memory_measured_at > _MEMORY_SECONDS:  # a program that it runs is gone after the fit
            self._measure_memory()
        if perf_counter() > self._deadline:
            raise _Overrun
