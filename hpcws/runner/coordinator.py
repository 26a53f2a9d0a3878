"""Rank 0's side of the protocol: hand out tasks on demand, and in a small world compute between the requests."""

import time
from collections.abc import Callable
from contextlib import closing

from hpcws.runner.progress import Progress
from hpcws.runner.protocol import CLOSE, HALT, Failure
from hpcws.runner.provenance import describe_run
from hpcws.runner.schedule import Schedule
from hpcws.runner.stop import Stop
from hpcws.runner.worker import Order, Report, Worker
from hpcws.runner.world import World, pause
from hpcws.store.ledger import Ledger, Span
from hpcws.store.reader import Store
from hpcws.store.writer import note_run

SMALL_WORLD = 64  # up to here, rank 0's core is worth more than its prompt answers
_OVERRUN = 4  # times the planned length, after which a rank gives the rest of its task back
_LONGEST_PAUSE = 0.002


class Coordinator:
    def __init__(self, world: World, stop: Stop, store: Store, ledger: Ledger, columns: int) -> None:
        self._world, self._stop, self._store, self._ledger = world, stop, store, ledger
        self._path = store.path.absolute()
        self._computes = world.size <= SMALL_WORLD
        self._schedule = Schedule(world.size if self._computes else world.size - 1)
        self._worker = Worker(world.open_sink, self._attend)
        self._progress = Progress(ledger.counts(), columns)
        self._idle = list(range(world.size - 1, 0, -1))
        self._busy: set[int] = set()
        self._used: set[int] = set()
        self._failure: Exception | None = None
        self._halting = False

    def run(self) -> None:
        """Compute what the ledger lacks, or until told to stop. Whatever happens, every rank ends up idle."""
        with closing(self._progress), closing(self._worker):
            try:
                self._prepare()
                self._progress.start()
                self._hand_out()
            finally:
                self._wind_down()
        if self._failure:
            raise self._failure

    def _prepare(self) -> None:
        """Rank 0 loads the methods first, so that it alone compiles them and a fault in one is met once."""
        plan = self._store.plan
        note_run(self._store, describe_run(self._world))
        self._worker.open(self._path, self._store.identity)
        spans = [span for cell in range(plan.job_cells) for span in self._ledger.missing(cell)]
        for method in sorted({method for span in spans for method in span.methods}):
            if not self._stop.requested():
                self._worker.prepare(method)
        self._schedule.add(sorted(spans, key=lambda span: -plan.cells[span.cell].n))

    def _hand_out(self) -> None:
        since = time.monotonic()
        while not self._attend():
            if self._computes and (task := self._schedule.next_task()):
                self._enter(self._worker.run(self._order(task)))
                since = time.monotonic()
            elif self._busy:
                pause(since, _LONGEST_PAUSE)
            else:
                return

    def _attend(self) -> bool:
        """Take the answers that have come and give idle ranks work. Tells whether to halt."""
        while True:
            if self._stop.requested() or self._failure:
                self._halt()
            while self._idle and not self._halting and (task := self._schedule.next_task()):
                self._ask(self._idle.pop(), self._order(task))
            self._progress.show(self._schedule.seconds_left)
            if not self._take_answer(self._enter):
                return self._halting

    def _order(self, task: Span) -> Order:
        return Order(self._path, self._store.identity, task, _OVERRUN * self._schedule.task_seconds)

    def _ask(self, rank: int, request: object) -> None:
        self._world.send(rank, request)
        self._busy.add(rank)
        self._used.add(rank)

    def _take_answer(self, on_report: Callable[[Report], None]) -> bool:
        if not (received := self._world.poll()):
            return False
        rank, answer = received
        self._busy.remove(rank)
        self._idle.append(rank)
        if isinstance(answer, Failure):
            self._failure = self._failure or answer.error
        elif isinstance(answer, Report):
            on_report(answer)
        return True

    def _enter(self, report: Report) -> None:
        task = report.task
        self._ledger.note(task, report.status, report.mse)
        self._schedule.finish(task, report.replicates, report.seconds)
        self._progress.advance(report.status)
        if report.halted and not self._halting:
            self._stop.request("a signal to another rank")
        if self._store.plan.precision and not self._schedule.is_open(task.cell):
            further = list(self._ledger.missing(task.cell))
            self._schedule.add(further)
            self._progress.total += sum((span.stop - span.start) * len(span.methods) for span in further)

    def _halt(self) -> None:
        if not self._halting:
            self._halting = True
            for rank in self._busy:
                self._world.send(rank, HALT)

    def _wind_down(self) -> None:
        self._halt()
        self._await_answers()
        for rank in sorted(self._used):
            self._ask(rank, CLOSE)
        self._await_answers()

    def _await_answers(self) -> None:
        since = time.monotonic()
        while self._busy:
            if not self._take_answer(lambda report: self._progress.advance(report.status)):
                pause(since, _LONGEST_PAUSE)
