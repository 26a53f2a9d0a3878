"""A rank's worker, and the requests of rank 0 that it answers: to fit a task, read the store, load kernels or close."""

import errno
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter

import numpy as np
from numpy.typing import NDArray

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError
from hpcws.core.lease import Claim
from hpcws.methods.catalogue import load_methods
from hpcws.metrics import errors
from hpcws.runner.mpi.world import World
from hpcws.runner.ranks.schedule import task_seconds
from hpcws.runner.ranks.task import Task
from hpcws.runner.writing.filesystem import Writing, not_shared_message, once_visible
from hpcws.runner.writing.sinks import RelayedWrites, open_sink
from hpcws.store.ledger import Span
from hpcws.store.reader import Store
from hpcws.store.survey import Piece, Survey, survey
from hpcws.study.experiment import Experiment

_SYNC_SECONDS = 30.0
_GRACE_SECONDS = 5.0  # for a user's fit that is under way when the run stops
_LONGEST_OPEN_SECONDS = 15


@dataclass(frozen=True)
class Target:
    """The store that a request is about, and the way to write to it."""

    path: str
    identity: str  # by which a rank knows that it sees the same file as rank 0
    writing: Writing
    claim: str  # the path of the run's lease file


@dataclass(frozen=True)
class TaskResult:
    """The answer to a FitRequest, which tells rank 0 how far the task got. The records go to the store apart."""

    task: Span
    replicates: int  # how many of the task's are complete
    seconds: float
    status: NDArray[np.uint8]  # of shape (methods, replicates of the task)
    mse: Floats | None  # of that shape too, if the MSEs decide when a cell stops
    cold: bool  # the rank had not used one of the methods before
    halted: str  # why the task was cut short, if it was


@dataclass(frozen=True)
class FitRequest:
    """A request to fit a task. What is not done of it after `seconds` is given back."""

    target: Target
    task: Span
    seconds: float

    def answer(self, worker: "Worker") -> TaskResult:
        return worker.run(self)


@dataclass(frozen=True)
class SurveyRequest:
    """A request to read which fits some pieces of the store hold.

    The store is opened afresh, which makes an NFS client drop what it remembers.
    """

    target: Target
    pieces: list[Piece]

    def answer(self, worker: "Worker") -> list[Survey]:
        with open_store(self.target, worker.open_timeout) as store:
            return [survey(store, piece) for piece in self.pieces]


@dataclass(frozen=True)
class LoadRequest:
    """A request to load built-in methods' kernels. Processes that do this at once share out what must be compiled."""

    methods: list[str]

    def answer(self, worker: "Worker") -> "LoadRequest":
        load_methods(self.methods, errors.FAMILY)
        return self


@dataclass(frozen=True)
class CloseRequest:
    """A request to close the store. It is answered once the rank's records are on disk, or with rank 0."""

    def answer(self, worker: "Worker") -> "CloseRequest":
        worker.close()
        return self


class _Halt(Exception):
    """The exception that cuts a task short. Its message is the reason."""


def open_store(target: Target, timeout: float) -> Store:
    """Open the target, waiting for it to appear, as another host may have made it a moment ago."""
    path = Path(target.path)

    def look() -> Store | None:
        try:
            store = Store(path) if path.is_file() else None
        except OSError as error:
            if error.errno not in (errno.ENOENT, errno.ESTALE):
                raise
            return None
        if store and store.identity != target.identity:
            store.close()
            return None
        return store

    if store := once_visible(path, look, timeout):
        return store
    raise InputError(not_shared_message(path.parent))


class Worker:
    """The part of a rank that computes. It keeps the store, the sink and the methods open from one task to the next.

    `halt_reason` is called every few milliseconds, between fits and while a user's function runs. The task is cut short
    once that gives a reason.
    """

    def __init__(self, world: World, halt_reason: Callable[[], str]) -> None:
        self._world = world
        self._halt_reason = halt_reason
        self.open_timeout = min(world.silence / 4, _LONGEST_OPEN_SECONDS)  # for a file that another host has made
        self._resources = ExitStack()
        self._identity = ""
        self._task: Task | None = None
        self._used_methods: set[int] = set()
        self._flush_seconds = 2 * task_seconds(world.size)  # most tasks end sooner, and so are flushed once
        self._last_flush = self._last_sync = perf_counter()
        self._halting_since = 0.0

    def open(self, target: Target) -> None:
        if target.identity == self._identity:
            return
        self.close()
        path = Path(target.path)
        self._store = self._resources.enter_context(open_store(target, self.open_timeout))
        sink = open_sink(self._world, path, target.writing, Claim(Path(target.claim)))
        self._sink = self._resources.enter_context(closing(sink))
        experiment = Experiment(self._store, self._during_fit, self._world.share, path.parent)
        self.experiment = self._resources.enter_context(closing(experiment))
        self._identity = target.identity

    def prepare(self, method: int) -> None:
        with suppress(_Halt):
            self.experiment.prepare(method)

    def close(self) -> None:
        self._identity = ""
        self._used_methods.clear()
        self._resources.close()

    def run(self, request: FitRequest) -> TaskResult:
        self.open(request.target)
        self._task = task = Task(self._store, self.experiment, request.task)
        cold = not self._used_methods.issuperset(request.task.methods)
        self._used_methods.update(request.task.methods)
        seconds = 0.0
        halted = ""
        try:
            seconds = task.fit(request.seconds, lambda: self._flush_and_check_halt(grace=0))
        except _Halt as halt:
            halted = str(halt)
        finally:
            self._flush()
            self._task = None
        return TaskResult(request.task, task.replicates, seconds, task.status, task.mse, cold, halted)

    def write(self, relayed: RelayedWrites) -> None:
        """Queue on rank 0 what another rank has relayed."""
        for offset, content in relayed.pieces:
            self._sink.write_at(offset, memoryview(content))

    def write_queued(self) -> None:
        """Write as much as the budget allows, and sync now and then. Rank 0 also calls this between its tasks."""
        self._sink.flush()
        if perf_counter() - self._last_sync > _SYNC_SECONDS:
            self._sink.sync()
            self._last_sync = perf_counter()

    def _during_fit(self) -> None:
        self._flush_and_check_halt(_GRACE_SECONDS)

    def _flush_and_check_halt(self, grace: float) -> None:
        """Flush the records if that is due, and raise _Halt once there has been a reason to for `grace` seconds."""
        now = perf_counter()
        if now - self._last_flush > self._flush_seconds:
            self._flush()
        if reason := self._halt_reason():
            self._halting_since = self._halting_since or now
            if now - self._halting_since >= grace:
                raise _Halt(reason)

    def _flush(self) -> None:
        if self._task:
            self._task.flush(self._sink)
        self._last_flush = perf_counter()
        self.write_queued()
