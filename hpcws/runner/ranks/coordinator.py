"""Rank 0's work: hand out a campaign's tasks on demand, and in a small world compute between the requests."""

import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from hpcws.core.errors import RunError, notify
from hpcws.core.lease import Claim, LeaseLost
from hpcws.runner.mpi.world import World
from hpcws.runner.progress import Progress
from hpcws.runner.ranks.dispatch import LONGEST_PAUSE, Dispatcher
from hpcws.runner.ranks.link import Assignment, NodeCheck
from hpcws.runner.ranks.provenance import describe_run
from hpcws.runner.ranks.schedule import Schedule
from hpcws.runner.ranks.worker import Close, Loading, Order, Reading, Target, TaskResult, Worker, open_store
from hpcws.runner.stop import Stop
from hpcws.runner.supervision.launcher import usable_cores
from hpcws.runner.waiting import WIND_DOWN_SECONDS, pause
from hpcws.runner.writing.filesystem import choose_writing
from hpcws.store.layout import FILE_NAME
from hpcws.store.ledger import Counts, Ledger, Span
from hpcws.store.reader import Store
from hpcws.store.survey import Survey, pieces
from hpcws.store.writer import note_run

SMALL_WORLD = 64  # up to here, rank 0's core is worth more than its prompt answers
_OVERRUN = 4  # times the planned length, after which a rank gives the rest of its task back
_PROGRESS_SECONDS = 0.1
_MOST_COMPILERS = 6
_RECORDS_FOR_A_READER = 2**17  # fewer are read sooner than another rank opens the store


class Coordinator:
    """Computes one campaign after another. Whatever happens, every rank that is not silent ends up idle."""

    def __init__(self, world: World, stop: Stop, on_progress: Callable[[Progress], None], supervised: bool) -> None:
        self._world, self._stop, self._on_progress = world, stop, on_progress
        self._worker = Worker(world, self._attend)
        self._ranks = Dispatcher(world, self._worker, self._on_silence)
        self._supervised, self._halting = supervised, False
        self.computed = 0

    def complete(self, assignment: Assignment) -> Counts:
        """Compute until the store, read afresh, lacks nothing, or until told to stop."""
        folder = Path(assignment.folder)
        self._target = self._target_of(assignment)
        self._claim, before = Claim(Path(assignment.claim)), -1
        while True:
            with open_store(self._target, self._worker.patience) as self._store:
                self._ledger = self._read(self._store)
                counts = self._ledger.counts()
                if not counts.missing or self._stop.requested():
                    return counts
                if counts.done <= before:
                    raise RunError(
                        f"what the ranks wrote to {folder} ({self._target.writing}) does not read back. "
                        "Finished work is kept. Try --writing one, or another file system."
                    )
                self._announce(counts, again=before >= 0)
                before = counts.done
                self._compute(counts)
            if self._stop.requested() and (counts := self._ledger.counts()).missing:
                return counts

    def check(self, request: NodeCheck) -> None:
        """Raises what would keep this rank from working on the campaign."""
        if not request.assignment:
            return
        target = self._target_of(request.assignment)
        with closing(Worker(self._world, lambda: "")) as worker, open_store(target, worker.patience) as store:
            if request.loads_methods:
                worker.open(target)
                for method in range(store.plan.job_methods):
                    worker.prepare(method)

    def _target_of(self, assignment: Assignment) -> Target:
        folder = Path(assignment.folder)
        writing = choose_writing(folder, self._world.hosts, assignment.writing)
        return Target(str(folder / FILE_NAME), assignment.identity, writing, assignment.claim)

    def _on_silence(self, ranks: list[int]) -> None:
        if not self._supervised:  # a supervisor hears of it, and starts another world
            notify(f"warning: {self._world.name(ranks)} fell silent{'' if self._halting else '; the others take over'}")

    def _read(self, store: Store) -> Ledger:
        """Large stores are read by many ranks. Nothing is written before a run is noted, so a new one is not read."""
        plan = store.plan
        surveys: list[Survey] = []
        if store.run_slots():
            records, parts = len(plan.methods) * len(plan.cells) * plan.capacity, pieces(plan)
            readers = min(len(self._ranks.idle) + 1, len(parts), 1 + records // _RECORDS_FOR_A_READER)
            self._ranks.share([Reading(self._target, parts[at::readers]) for at in range(readers)], surveys.extend)
        return Ledger(store, surveys)

    def _announce(self, counts: Counts, again: bool) -> None:
        plan, size = self._store.plan, self._world.size - len(self._world.silent)
        if again:
            notify(f"warning: {counts.missing:,} records did not read back, and are computed again")
        elif counts.damaged:
            notify(f"warning: {counts.damaged:,} damaged records were found and count as not done")
        amount = f"{counts.missing:,} of {counts.total:,}" if counts.done else f"{counts.total:,}"
        where = f"on {size} ranks" if size > 1 else "in one process"
        if (hosts := len(set(self._world.hosts))) > 1:
            where += f" of {hosts} hosts; {self._target.writing}"
        notify(f"{plan.name}: {'at least ' if plan.precision else ''}{amount} fits to do, {where}")

    def _compute(self, counts: Counts) -> None:
        self._done, self._total, self._next_progress = counts.done, counts.total, float("inf")
        self._schedule = Schedule(self._world.size - (self._world.size > SMALL_WORLD))
        self._used: set[int] = set()
        with closing(self._worker):
            try:
                self._prepare()
                self._next_progress = 0.0  # silent until now, while kernels may be compiling
                self._hand_out()
            finally:
                self._wind_down()
        self._tell_progress()
        if self._ranks.failure:
            raise self._ranks.failure

    def _prepare(self) -> None:
        """Rank 0 loads the methods first, so that they are compiled once and a fault in one is met once."""
        plan, spans = self._store.plan, self._ledger.spans()
        methods = sorted({method for span in spans for method in span.methods})
        loading = Loading([base for method in methods if (base := plan.methods[method].base)])
        is_bound = usable_cores() == 1  # as many launchers leave a rank; it then needs its neighbours' cores
        loaders = min(len(self._ranks.idle) + 1, _MOST_COMPILERS) if is_bound else 1
        self._ranks.share([loading] * loaders, lambda _: None)
        self._worker.open(self._target)
        for method in methods:
            if not self._stop.requested():
                self._worker.prepare(method)
        self._claim.confirm()
        note_run(self._store, describe_run(self._world, self._target.writing, self._worker.experiment.versions()))
        self._schedule.add(sorted(spans, key=lambda span: -plan.cells[span.cell].n))

    def _hand_out(self) -> None:
        self._ranks.on_answer = lambda _, report: self._enter(report)
        self._ranks.on_unanswered = lambda order: self._schedule.finish(order.task, 0, 0.0)
        since = time.monotonic()
        while not self._attend():
            computes = self._world.size - len(self._world.silent) <= SMALL_WORLD
            if computes and (task := self._schedule.next_task()):
                self._enter(self._worker.run(self._order(task)))
                since = time.monotonic()
            elif self._ranks.busy:
                pause(since, LONGEST_PAUSE)
            else:
                return

    def _attend(self) -> str:
        """Take the messages that have come and give idle ranks work. Gives the reason to halt, if there is one."""
        try:
            self._claim.confirm()
            self._worker.write_queued()
        except (LeaseLost, OSError) as error:  # this may be in the midst of rank 0's own fit
            self._ranks.fail(error)
        while True:
            if self._stop.requested() or self._ranks.failure:
                self._halt()
            while self._ranks.idle and not self._halting and (task := self._schedule.next_task()):
                self._used.add(self._ranks.ask(self._order(task)))
            if time.monotonic() >= self._next_progress:
                self._tell_progress()
            if not self._ranks.take_message():
                return (self._stop.reason or "an error") if self._halting else ""

    def _tell_progress(self) -> None:
        self._next_progress = time.monotonic() + _PROGRESS_SECONDS
        self._on_progress(Progress(self._done, self._total, self._schedule.seconds_left))

    def _order(self, task: Span) -> Order:
        return Order(self._target, task, _OVERRUN * self._schedule.task_seconds)

    def _enter(self, report: TaskResult) -> None:
        task, fits = report.task, int((report.status != 0).sum())
        self._ledger.note(task, report.status, report.mse)
        self._schedule.finish(task, report.replicates, report.seconds, report.cold)
        self._done += fits
        self.computed += fits
        if report.halted and not self._halting:
            self._stop.request(report.halted)
        if self._store.plan.precision and not self._schedule.is_open(task.cell):
            further = list(self._ledger.missing(task.cell))
            self._schedule.add(further)
            self._total += sum((span.stop - span.start) * len(span.methods) for span in further)

    def _halt(self) -> None:
        if not self._halting:
            self._halting = True
            self._ranks.halt()

    def _wind_down(self) -> None:
        if self._ranks.busy:
            self._halt()
            self._ranks.await_answers(WIND_DOWN_SECONDS)
        self._ranks.on_answer, self._ranks.on_unanswered = lambda *_: None, lambda _: None
        self._ranks.ask_each(Close(), self._used)
        self._ranks.await_answers(WIND_DOWN_SECONDS if self._halting else float("inf"))
