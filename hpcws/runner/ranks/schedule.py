"""Which replicates to hand out next, and how many. Plain logic: no MPI, no clock and no files.

A cell's first tasks are short trials, which measure its cost. Later tasks are sized from that to take about
`task_seconds`, the dearest cells first, and shrink as the work runs out so that all ranks end together.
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
_TRIAL_SECONDS = 0.02  # a shorter first trial is mostly warm-up, and only sizes the next
_MOST_RECORDS = 50_000  # in a task, which bounds a worker's memory


def task_seconds(ranks: int) -> float:
    """How long a full task is meant to take in a world of that size."""
    return max(_TASK_SECONDS, ranks / _TASKS_PER_SECOND)


@dataclass(eq=False)
class _Lane:
    """The spans of one cell with one set of methods: its replicates all cost about the same."""

    spans: deque[Span] = field(default_factory=deque)
    waiting: int = 0
    running: int = 0
    trial_size: int = 1
    tried: bool = False
    measured: int = 0
    seconds: float = 0.0

    @property
    def cost(self) -> float:
        return self.seconds / self.measured if self.measured else 0.0


class Schedule:
    def __init__(self, ranks: int) -> None:
        self._ranks = ranks
        self.task_seconds = task_seconds(ranks)
        self._lanes: dict[tuple[int, tuple[int, ...]], _Lane] = {}
        self._untried: deque[_Lane] = deque()
        self._on_trial: deque[_Lane] = deque()
        self._by_cost: list[tuple[float, int, _Lane]] = []
        self._tie_breaker = itertools.count()
        self._open: Counter[int] = Counter()
        self._seconds_left = self._seconds_running = 0.0
        self._unmeasured = 0

    @property
    def seconds_left(self) -> float | None:
        """The wall time to the end; None until each cell's cost is known."""
        return None if self._unmeasured else max(self._seconds_left + self._seconds_running / 2, 0.0) / self._ranks

    def is_open(self, cell: int) -> bool:
        """Whether any replicates of the cell are waiting or being computed."""
        return self._open[cell] > 0

    def add(self, spans: Iterable[Span]) -> None:
        for span in spans:
            lane = self._lanes.setdefault((span.cell, span.methods), _Lane())
            if not lane.spans:
                self._queue(lane)
            count = span.stop - span.start
            lane.spans.append(span)
            lane.waiting += count
            self._open[span.cell] += count
            self._seconds_left += count * lane.cost
            self._unmeasured += 0 if lane.measured else count

    def next_task(self) -> Span | None:
        while self._untried:
            lane = self._untried.popleft()
            if lane.spans and not lane.measured:
                self._on_trial.append(lane)
                return self._cut(lane, lane.trial_size)
        while self._by_cost:
            lane = self._by_cost[0][2]
            if lane.spans:
                return self._cut(lane, self._size(lane))
            heapq.heappop(self._by_cost)
        while self._on_trial:  # no rank waits for a measurement
            lane = self._on_trial.popleft()
            if lane.spans:
                self._on_trial.append(lane)
                return self._cut(lane, 1)
        return None

    def finish(self, task: Span, replicates: int, seconds: float, cold: bool = False) -> None:
        """A rank did the first `replicates` of a task in `seconds`. The rest is handed out again.

        cold: it was the rank's first use of a method, whose time says nothing of later ones.
        """
        lane, count = self._lanes[task.cell, task.methods], task.stop - task.start
        self._open[task.cell] -= count
        lane.running -= count
        self._seconds_running -= count * lane.cost
        if replicates and not cold and (lane.tried or seconds >= _TRIAL_SECONDS):
            self._measure(lane, replicates, seconds)
        elif not lane.measured:
            if replicates and not cold:
                lane.tried, lane.trial_size = True, max(int(min(_TRIAL_SECONDS / max(seconds, 1e-9), _GROWTH)), 1)
            self._untried.append(lane)
        if replicates < count:
            self.add([replace(task, start=task.start + replicates)])

    def _measure(self, lane: _Lane, replicates: int, seconds: float) -> None:
        was_measured, old_cost = lane.measured, lane.cost
        lane.tried = True
        lane.measured += replicates
        lane.seconds += seconds
        self._seconds_left += lane.waiting * (lane.cost - old_cost)
        self._seconds_running += lane.running * (lane.cost - old_cost)
        if not was_measured:
            self._unmeasured -= lane.waiting
            if lane.spans:
                self._queue(lane)

    def _queue(self, lane: _Lane) -> None:
        if lane.measured:
            heapq.heappush(self._by_cost, (-lane.cost, next(self._tie_breaker), lane))
        else:
            self._untried.append(lane)

    def _size(self, lane: _Lane) -> int:
        fair_half = self._seconds_left / (2 * self._ranks)
        seconds = min(self.task_seconds, max(fair_half, _SMALLEST_SHARE * self.task_seconds))
        most = min(_GROWTH * lane.measured, _MOST_RECORDS // len(lane.spans[0].methods))
        return max(1, int(min(seconds / max(lane.cost, 1e-9), most)))

    def _cut(self, lane: _Lane, count: int) -> Span:
        span = lane.spans.popleft()
        stop = min(span.start + count, span.stop)
        if stop < span.stop:
            lane.spans.appendleft(Span(span.cell, stop, span.stop, span.methods))
        lane.waiting -= stop - span.start
        lane.running += stop - span.start
        self._seconds_running += (stop - span.start) * lane.cost
        self._unmeasured -= 0 if lane.measured else stop - span.start
        self._seconds_left -= (stop - span.start) * lane.cost
        return Span(span.cell, span.start, stop, span.methods)
