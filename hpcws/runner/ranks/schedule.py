"""The policy of which replicates to hand out next, and how many. It is plain logic: no MPI, no clock and no files.

A cell's first tasks are short pilots, which measure its cost. Later tasks are sized from that to take about
`task_seconds`, the costliest cells first, and shrink as the work runs out so that all ranks end together.
"""

import heapq
import itertools
from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from hpcws.store.ledger import Span

_TASK_SECONDS = 0.25
_TASKS_PER_SECOND = 100  # for the whole world, which leaves rank 0 time to write, and makes the writes large
_SMALLEST_SHARE = 0.02  # of a full task, at the very end
_GROWTH = 16  # of a task over the replicates measured so far; a single measurement can be far off
_PILOT_SECONDS = 0.02  # a shorter first pilot is mostly warm-up, and only sizes the next
_LONG_PILOTS_SECONDS = 10.0  # of all pilots together, after which a rough time to the end is better than none
_MOST_RECORDS = 50_000  # in a task, which bounds a worker's memory
_LEAST_SECONDS = 1e-9  # in place of a time of 0, where it divides


def task_seconds(ranks: int) -> float:
    """How long a full task is meant to take in a world of that size."""
    return max(_TASK_SECONDS, ranks / _TASKS_PER_SECOND)


@dataclass(eq=False)
class _Backlog:
    """The work that is left in one cell for one set of methods. Its replicates all cost about the same."""

    spans: deque[Span] = field(default_factory=deque)
    waiting: int = 0  # the replicates in `spans`
    running: int = 0  # the replicates that ranks are computing
    pilot_size: int = 1
    is_warm: bool = False  # a pilot has ended, so that the next one's time counts however short it is
    measured: int = 0  # the replicates that have been timed
    seconds: float = 0.0  # and their time

    @property
    def cost(self) -> float:
        """The seconds of one replicate; 0 until it is measured."""
        return self.seconds / self.measured if self.measured else 0.0


class Schedule:
    """The replicates that are still to be computed, from which tasks are cut for a world of `ranks` workers."""

    def __init__(self, ranks: int) -> None:
        self._ranks = ranks
        self.task_seconds = task_seconds(ranks)
        self._backlogs: dict[tuple[int, tuple[int, ...]], _Backlog] = {}
        self._awaiting_pilot: deque[_Backlog] = deque()
        self._piloting: deque[_Backlog] = deque()
        self._by_cost: list[tuple[float, int, _Backlog]] = []  # a heap of the measured ones, the costliest on top
        self._tie_breaker = itertools.count()
        self._open: Counter[int] = Counter()  # the replicates that are waiting or running, by cell
        self._seconds_waiting = 0.0
        self._seconds_running = 0.0
        self._unmeasured = 0  # the waiting replicates of unknown cost
        self._measured = 0  # the replicates that have been timed, in all cells
        self._seconds_measured = 0.0

    @property
    def seconds_left(self) -> float | None:
        """The wall time to the end; None until each cell's cost is known, or the pilots have taken long.

        Cells of one replicate, as images often have, are all pilots. Those to come are taken to cost as the others.
        """
        waiting = self._seconds_waiting
        if self._unmeasured:
            if self._seconds_measured < _LONG_PILOTS_SECONDS:
                return None
            waiting += self._unmeasured * self._seconds_measured / self._measured
        return max(waiting + self._seconds_running / 2, 0.0) / self._ranks

    def is_open(self, cell: int) -> bool:
        """Whether any replicates of the cell are waiting or being computed."""
        return self._open[cell] > 0

    def add(self, spans: Iterable[Span]) -> None:
        for span in spans:
            backlog = self._backlogs.setdefault((span.cell, span.methods), _Backlog())
            if not backlog.spans:
                self._enqueue(backlog)
            count = span.stop - span.start
            backlog.spans.append(span)
            backlog.waiting += count
            self._open[span.cell] += count
            self._seconds_waiting += count * backlog.cost
            if not backlog.measured:
                self._unmeasured += count

    def next_task(self) -> Span | None:
        """A pilot if one is due, or else a task of the costliest cell. It is None if no replicate is waiting."""
        while self._awaiting_pilot:
            backlog = self._awaiting_pilot.popleft()
            if backlog.spans and not backlog.measured:
                self._piloting.append(backlog)
                return self._take_task(backlog, backlog.pilot_size)
        while self._by_cost:
            _, _, backlog = self._by_cost[0]
            if backlog.spans:
                return self._take_task(backlog, self._task_size(backlog))
            heapq.heappop(self._by_cost)
        while self._piloting:  # no rank waits for a measurement
            backlog = self._piloting.popleft()
            if backlog.spans:
                self._piloting.append(backlog)
                return self._take_task(backlog, 1)
        return None

    def finish(self, task: Span, replicates: int, seconds: float, cold: bool = False) -> None:
        """Note that a rank did the first `replicates` of a task in `seconds`. The rest is handed out again.

        `cold` says that it was the rank's first use of a method, whose time says nothing of later ones.
        """
        backlog = self._backlogs[task.cell, task.methods]
        count = task.stop - task.start
        self._open[task.cell] -= count
        backlog.running -= count
        self._seconds_running -= count * backlog.cost
        is_timed = replicates > 0 and not cold
        if is_timed and (backlog.is_warm or seconds >= _PILOT_SECONDS):
            self._measure(backlog, replicates, seconds)
        elif not backlog.measured:
            if is_timed:
                backlog.is_warm = True
                long_enough = _PILOT_SECONDS / max(seconds, _LEAST_SECONDS)
                backlog.pilot_size = max(int(min(long_enough, _GROWTH)), 1)
            self._awaiting_pilot.append(backlog)
        if replicates < count:
            self.add([replace(task, start=task.start + replicates)])

    def _measure(self, backlog: _Backlog, replicates: int, seconds: float) -> None:
        was_measured = backlog.measured > 0
        old_cost = backlog.cost
        backlog.is_warm = True
        backlog.measured += replicates
        backlog.seconds += seconds
        self._measured += replicates
        self._seconds_measured += seconds
        self._seconds_waiting += backlog.waiting * (backlog.cost - old_cost)
        self._seconds_running += backlog.running * (backlog.cost - old_cost)
        if not was_measured:
            self._unmeasured -= backlog.waiting
            if backlog.spans:
                self._enqueue(backlog)

    def _enqueue(self, backlog: _Backlog) -> None:
        if backlog.measured:
            heapq.heappush(self._by_cost, (-backlog.cost, next(self._tie_breaker), backlog))
        else:
            self._awaiting_pilot.append(backlog)

    def _task_size(self, backlog: _Backlog) -> int:
        fair_half = self._seconds_waiting / (2 * self._ranks)
        seconds = min(self.task_seconds, max(fair_half, _SMALLEST_SHARE * self.task_seconds))
        most = min(_GROWTH * backlog.measured, _MOST_RECORDS // len(backlog.spans[0].methods))
        return max(1, int(min(seconds / max(backlog.cost, _LEAST_SECONDS), most)))

    def _take_task(self, backlog: _Backlog, most: int) -> Span:
        """Cut up to `most` replicates off the backlog's first span."""
        span = backlog.spans.popleft()
        stop = min(span.start + most, span.stop)
        if stop < span.stop:
            backlog.spans.appendleft(Span(span.cell, stop, span.stop, span.methods))
        count = stop - span.start
        backlog.waiting -= count
        backlog.running += count
        self._seconds_waiting -= count * backlog.cost
        self._seconds_running += count * backlog.cost
        if not backlog.measured:
            self._unmeasured -= count
        return Span(span.cell, span.start, stop, span.methods)
