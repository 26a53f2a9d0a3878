"""Rank 0's work: it hands out a campaign's tasks on demand, and in a small world computes some itself."""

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
from hpcws.runner.ranks.worker import (
    CloseRequest,
    FitRequest,
    LoadRequest,
    SurveyRequest,
    Target,
    TaskResult,
    Worker,
    open_store,
)
from hpcws.runner.stop import Stop
from hpcws.runner.supervision.launcher import usable_cores
from hpcws.runner.waiting import WIND_DOWN_SECONDS, pause
from hpcws.runner.writing.filesystem import choose_writing
from hpcws.store.layout import FILE_NAME
from hpcws.store.ledger import Counts, Ledger, Span
from hpcws.store.reader import Store
from hpcws.store.survey import Survey, pieces
from hpcws.store.writer import note_run
from hpcws.study.status import MISSING

SMALL_WORLD = 64  # up to here, rank 0's core is worth more than its prompt answers
_OVERRUN = 4  # times the planned length, after which a rank gives the rest of its task back
_PROGRESS_SECONDS = 0.1
_MOST_COMPILERS = 6
_RECORDS_FOR_A_READER = 2**17  # fewer are read sooner than another rank opens the store


class Coordinator:
    """The part of rank 0 that computes one campaign after another.

    Whatever happens, every rank that is not silent ends up idle. `computed` counts the fits of all campaigns so far.
    """

    def __init__(self, world: World, stop: Stop, on_progress: Callable[[Progress], None], supervised: bool) -> None:
        self._world = world
        self._stop = stop
        self._on_progress = on_progress
        self._worker = Worker(world, self._serve_ranks)
        self._dispatcher = Dispatcher(world, self._worker, self._on_silence)
        self._supervised = supervised
        self._halting = False
        self.computed = 0

    def complete(self, assignment: Assignment) -> Counts:
        """Compute until the store, read afresh, lacks nothing, or until asked to stop."""
        folder = Path(assignment.folder)
        self._target = self._target_of(assignment)
        self._claim = Claim(Path(assignment.claim))
        done_before: int | None = None
        while True:
            with open_store(self._target, self._worker.open_timeout) as self._store:
                self._ledger = self._read_ledger(self._store)
                counts = self._ledger.counts()
                if not counts.missing or self._stop.requested():
                    return counts
                if done_before is not None and counts.done <= done_before:
                    raise RunError(
                        f"what the ranks wrote to {folder} ({self._target.writing}) does not read back. "
                        "Finished work is kept. Try --writing one, or another file system."
                    )
                self._announce(counts, again=done_before is not None)
                done_before = counts.done
                self._compute(counts)
            if self._stop.requested():
                counts = self._ledger.counts()
                if counts.missing:
                    return counts

    def check(self, request: NodeCheck) -> None:
        """Raise whatever would keep this rank from working on the campaign."""
        if not request.assignment:
            return
        target = self._target_of(request.assignment)
        with closing(Worker(self._world, lambda: "")) as worker, open_store(target, worker.open_timeout) as store:
            if request.loads_methods:
                worker.open(target)
                for method in range(store.plan.job_methods):
                    worker.prepare(method)

    def _target_of(self, assignment: Assignment) -> Target:
        folder = Path(assignment.folder)
        writing = choose_writing(folder, self._world.hosts, assignment.writing)
        return Target(str(folder / FILE_NAME), assignment.identity, writing, assignment.claim)

    def _on_silence(self, ranks: list[int]) -> None:
        if self._supervised:  # the supervisor hears of it, and starts another world
            return
        warning = f"warning: {self._world.describe(ranks)} fell silent"
        if not self._halting:
            warning += "; the others take over"
        notify(warning)

    def _read_ledger(self, store: Store) -> Ledger:
        """Read which fits are done. Several ranks share the reading of a large store."""
        plan = store.plan
        surveys: list[Survey] = []
        if store.run_slots():  # nothing is written before a run is noted, so a new store need not be read
            records = len(plan.methods) * len(plan.cells) * plan.capacity
            all_pieces = pieces(plan)
            readers = min(len(self._dispatcher.idle) + 1, len(all_pieces), 1 + records // _RECORDS_FOR_A_READER)
            requests = [SurveyRequest(self._target, all_pieces[first::readers]) for first in range(readers)]
            self._dispatcher.distribute(requests, surveys.extend)
        return Ledger(store, surveys)

    def _announce(self, counts: Counts, again: bool) -> None:
        plan = self._store.plan
        size = self._world.size - len(self._world.silent)
        if again:
            notify(f"warning: {counts.missing:,} records did not read back, and are computed again")
        elif counts.damaged:
            notify(f"warning: {counts.damaged:,} damaged records were found and count as not done")
        amount = f"{counts.missing:,} of {counts.total:,}" if counts.done else f"{counts.total:,}"
        if plan.precision:
            amount = f"at least {amount}"
        where = f"on {size} ranks" if size > 1 else "in one process"
        hosts = len(set(self._world.hosts))
        if hosts > 1:
            where += f" of {hosts} hosts; {self._target.writing}"
        notify(f"{plan.name}: {amount} fits to do, {where}")

    def _compute(self, counts: Counts) -> None:
        """Make one pass over the fits that the ledger lacks."""
        self._done = counts.done
        self._total = counts.total
        self._next_progress = float("inf")
        computing_ranks = self._world.size
        if computing_ranks > SMALL_WORLD:
            computing_ranks -= 1  # rank 0 only hands out tasks
        self._schedule = Schedule(computing_ranks)
        self._used_ranks: set[int] = set()
        with closing(self._worker):
            try:
                self._prepare()
                self._next_progress = 0.0  # none was shown until now, while kernels may be compiling
                self._hand_out()
            finally:
                self._wind_down()
        self._report_progress()
        if self._dispatcher.failure:
            raise self._dispatcher.failure

    def _prepare(self) -> None:
        """Load the methods, note the run in the store, and fill the schedule with the longest signals first."""
        plan = self._store.plan
        spans = self._ledger.spans()
        self._load_methods(sorted({method for span in spans for method in span.methods}))
        self._claim.confirm()
        note_run(self._store, describe_run(self._world, self._target.writing, self._worker.experiment.versions()))
        self._schedule.add(sorted(spans, key=lambda span: -plan.cells[span.cell].n))

    def _load_methods(self, methods: list[int]) -> None:
        """Rank 0 loads the built-in ones before any task goes out, so that they are compiled once.

        A user's may be slow to load and has been inspected already, so each rank loads it with its first task.
        """
        specs = [self._store.plan.methods[method] for method in methods]
        request = LoadRequest([spec.base for spec in specs if spec.base])
        loaders = 1
        if usable_cores() == 1:  # many launchers bind a rank to one core; it then needs its neighbours' to compile
            loaders = min(len(self._dispatcher.idle) + 1, _MOST_COMPILERS)
        self._dispatcher.distribute([request] * loaders, lambda _: None)
        self._worker.open(self._target)
        for method, spec in zip(methods, specs, strict=True):
            if spec.base and not self._stop.requested():
                self._worker.prepare(method)

    def _hand_out(self) -> None:
        """Keep all ranks busy until no task is left, or the run halts. A silent rank's task is handed out again."""
        self._dispatcher.on_answer = lambda _, result: self._record_result(result)
        self._dispatcher.on_unanswered = lambda request: self._schedule.finish(request.task, replicates=0, seconds=0.0)
        since = time.monotonic()
        while not self._serve_ranks():
            computes = self._world.size - len(self._world.silent) <= SMALL_WORLD
            if computes and (task := self._schedule.next_task()):
                self._record_result(self._worker.run(self._fit_request(task)))
                since = time.monotonic()
            elif self._dispatcher.busy:
                pause(since, LONGEST_PAUSE)
            else:
                return

    def _serve_ranks(self) -> str:
        """Take the messages that have come, and give work to idle ranks. The result is the reason to halt, or "".

        Rank 0's own worker calls this between its fits, so that the other ranks need not wait for its task to end.
        """
        try:
            self._claim.confirm()
            self._worker.write_queued()
        except (LeaseLost, OSError) as error:  # this may be in the midst of rank 0's own fit
            self._dispatcher.fail(error)
        while True:
            if self._stop.requested() or self._dispatcher.failure:
                self._halt()
            while self._dispatcher.idle and not self._halting and (task := self._schedule.next_task()):
                self._used_ranks.add(self._dispatcher.ask(self._fit_request(task)))
            if time.monotonic() >= self._next_progress:
                self._report_progress()
            if not self._dispatcher.take_message():
                break
        if self._halting:
            return self._stop.reason or "an error"
        return ""

    def _report_progress(self) -> None:
        self._next_progress = time.monotonic() + _PROGRESS_SECONDS
        self._on_progress(Progress(self._done, self._total, self._schedule.seconds_left))

    def _fit_request(self, task: Span) -> FitRequest:
        return FitRequest(self._target, task, _OVERRUN * self._schedule.task_seconds)

    def _record_result(self, result: TaskResult) -> None:
        task = result.task
        fits = int((result.status != MISSING).sum())
        self._ledger.note(task, result.status, result.mse)
        self._schedule.finish(task, result.replicates, result.seconds, result.cold)
        self._done += fits
        self.computed += fits
        if result.halted and not self._halting:
            self._stop.request(result.halted)
        if self._store.plan.precision and not self._schedule.is_open(task.cell):
            further = list(self._ledger.missing(task.cell))  # up to the next checkpoint, unless it is precise enough
            self._schedule.add(further)
            self._total += sum((span.stop - span.start) * len(span.methods) for span in further)

    def _halt(self) -> None:
        if not self._halting:
            self._halting = True
            self._dispatcher.halt()

    def _wind_down(self) -> None:
        """Halt the tasks that are still under way, and have every rank that computed close the store."""
        if self._dispatcher.busy:
            self._halt()
            self._dispatcher.await_answers(WIND_DOWN_SECONDS)
        self._dispatcher.on_answer = lambda request, answer: None
        self._dispatcher.on_unanswered = lambda request: None
        self._dispatcher.ask_each(CloseRequest(), self._used_ranks)
        self._dispatcher.await_answers(WIND_DOWN_SECONDS if self._halting else float("inf"))
