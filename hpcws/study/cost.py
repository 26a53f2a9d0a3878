"""What a study's missing fits will cost, from a few that are timed and not kept."""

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

_QUICK = 0.5  # seconds, below which a first call, with whatever it loads, is not worth counting
_BLOCK_SECONDS = 0.004
_MOST_IN_A_BLOCK = 32
_LEAST_CELLS = 3
_WEIGHING_SECONDS = 0.1


@dataclass(frozen=True)
class Cost:
    """Of one method: its missing fits and their seconds on one core, with drawing the noise and measuring.

    unfinished: a timed fit was abandoned, so this is a lower bound. failure: what the timed fits said, if all failed.
    memory: the most bytes that each process of a user's function held.
    """

    fits: int
    seconds: float
    timed: int
    unfinished: bool = False
    failure: str = ""
    memory: Mapping[object, int] = field(default_factory=dict)


class _Overrun(Exception):
    pass


def estimate(study: Study, missing: Mapping[tuple[int, int], int], budget: float, patience: float) -> dict[int, Cost]:
    """By method, from the counts of missing fits by (cell, method).

    Quick methods share about `budget` seconds. No fit of a user's method is waited for longer than `patience`.
    """
    cells = study.plan.cells
    groups: dict[int, dict[int, dict[int, int]]] = defaultdict(lambda: defaultdict(dict))
    for (cell, method), count in missing.items():
        groups[method][cells[cell].n][cell] = count
    share = budget / max(sum(map(len, groups.values())), 1)
    sharing = Counter(cell for cell, _ in missing)
    return {
        method: _Stopwatch(study, method, sharing, patience).cost(groups[method], share) for method in sorted(groups)
    }


class _Stopwatch:
    """sharing: how many methods share the noise of each cell."""

    def __init__(self, study: Study, method: int, sharing: Mapping[int, int], patience: float) -> None:
        self._method, self._sharing, self._patience = method, sharing, patience
        self._experiment = Experiment(study, self._look_up)
        self._capacity = study.plan.capacity
        self._deadline = math.inf
        self._weighed = 0.0
        self._memory: dict[object, int] = {}
        self._messages: list[str | None] = []

    def cost(self, by_length: Mapping[int, Mapping[int, int]], share: float) -> Cost:
        """Once a length proves slow, the greater ones are taken to cost in proportion."""
        seconds, unfinished, slow = 0.0, False, (0, 0.0)
        with closing(self._experiment):
            self._experiment.prepare(self._method)
            for n, counts in sorted(by_length.items()):
                try:
                    each = {} if slow[0] else self._time_cells(list(counts), share)
                except _Overrun:
                    each, unfinished = {-1: self._patience}, True
                usual = sum(each.values()) / len(each) if each else slow[1] * n / slow[0]
                seconds += sum(count * each.get(cell, usual) for cell, count in counts.items())
                slow = (n, usual) if each and usual > self._patience / 4 else slow
        fits = sum(sum(counts.values()) for counts in by_length.values())
        failure = "" if None in self._messages or not self._messages else str(self._messages[0])
        return Cost(fits, seconds, len(self._messages), unfinished, failure, self._memory)

    def _time_cells(self, cells: list[int], share: float) -> dict[int, float]:
        """The seconds of one fit in as many of the cells as there is time for."""
        random.Random(0).shuffle(cells)
        started = perf_counter()
        _, own = self._time(cells[0], range(1))
        each = {cells[0]: own} if own > _QUICK else {}
        block = range(min(max(int(_BLOCK_SECONDS / max(own, 1e-6)), 1), _MOST_IN_A_BLOCK, self._capacity))
        for cell in cells[len(each) :]:
            spent = perf_counter() - started
            if each and spent > share and (len(each) >= _LEAST_CELLS or spent > self._patience / 8):
                break
            each[cell], _ = self._time(cell, block)
        return each

    def _time(self, cell: int, replicates: range) -> tuple[float, float]:
        """The seconds for each fit: with all that goes with it, and as its record would have them."""
        self._experiment.enter(cell)
        started = perf_counter()
        self._deadline = started + 2 * self._patience  # a first call is made twice
        blocks = list(self._experiment.blocks(cell, replicates))
        drawn, own = perf_counter(), 0.0
        for block in blocks:
            for _, measured in self._experiment.run(block, [self._method]):
                attempts, fields = measured.attempts, measured.fields
                own += float(np.nansum(attempts.seconds)) * attempts.tries
                self._messages += [None if "mse" in fields else fields.get("message", "")] * attempts.count
        whole = (drawn - started) / self._sharing[cell] + perf_counter() - drawn
        self._deadline = math.inf
        self._weigh()
        return whole / len(replicates), own / len(replicates)

    def _weigh(self) -> None:
        for process, size in self._experiment.memory().items():
            self._memory[process] = max(size, self._memory.get(process, 0))
        self._weighed = perf_counter()

    def _look_up(self) -> None:
        if perf_counter() - self._weighed > _WEIGHING_SECONDS:  # a program that it runs is gone after the fit
            self._weigh()
        if perf_counter() > self._deadline:
            raise _Overrun
