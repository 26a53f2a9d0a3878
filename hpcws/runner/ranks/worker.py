"""What any rank does at rank 0's request: fit a task's replicates and write their records, or read the store."""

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
from hpcws.runner.writing.filesystem import Writing, not_shared, once_visible
from hpcws.runner.writing.sinks import Parcel, open_sink
from hpcws.store.ledger import Span
from hpcws.store.reader import Store
from hpcws.store.survey import Piece, Survey, survey
from hpcws.study.experiment import Experiment

_SYNC_SECONDS = 30.0
_GRACE_SECONDS = 5.0  # for a user's fit that is under way when the run stops


@dataclass(frozen=True)
class Target:
    """The store with this identity, how to write to it, and the file of the run's claim on it."""

    path: str
    identity: str
    writing: Writing
    claim: str


@dataclass(frozen=True)
class TaskResult:
    """
    replicates: how many of the task are complete. status and mse: shape (methods, replicates of the task).
    cold: the rank had not used one of the methods before. halted: why it was cut short, if it was.
    """

    task: Span
    replicates: int
    seconds: float
    status: NDArray[np.uint8]
    mse: Floats | None
    cold: bool
    halted: str


@dataclass(frozen=True)
class Order:
    """What is not done of the task after `seconds` is given back."""

    target: Target
    task: Span
    seconds: float

    def answer(self, worker: "Worker") -> TaskResult:
        return worker.run(self)


@dataclass(frozen=True)
class Reading:
    """From a store that is opened afresh, which makes an NFS client drop what it remembers."""

    target: Target
    pieces: list[Piece]

    def answer(self, worker: "Worker") -> list[Survey]:
        with open_store(self.target, worker.patience) as store:
            return [survey(store, piece) for piece in self.pieces]


@dataclass(frozen=True)
class Loading:
    """Of built-in methods' kernels. Processes that do this at once share out what has to be compiled."""

    methods: list[str]

    def answer(self, worker: "Worker") -> "Loading":
        load_methods(self.methods, errors.FAMILY)
        return self


@dataclass(frozen=True)
class Close:
    """Answered once the rank's records are on disk, or with rank 0."""

    def answer(self, worker: "Worker") -> "Close":
        worker.close()
        return self


class _Halt(Exception):
    pass


def open_store(target: Target, patience: float) -> Store:
    """Another host may have made it a moment ago."""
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

    if store := once_visible(path, look, patience):
        return store
    raise InputError(not_shared(path.parent))


class Worker:
    """`halt_reason` is called every few milliseconds, between fits and while a user's function runs."""

    def __init__(self, world: World, halt_reason: Callable[[], str]) -> None:
        self._world, self._halt_reason = world, halt_reason
        self.patience = min(world.silence / 4, 15)
        self._resources = ExitStack()
        self._identity = ""
        self._task: Task | None = None
        self._warm: set[int] = set()
        self._flush_seconds = 2 * task_seconds(world.size)  # most tasks end sooner, and so are flushed once
        self._flushed = self._synced = perf_counter()
        self._halting_since = 0.0

    def open(self, target: Target) -> None:
        if target.identity == self._identity:
            return
        self.close()
        path, keep = Path(target.path), self._resources.enter_context
        self._store = keep(open_store(target, self.patience))
        self._sink = keep(closing(open_sink(self._world, path, target.writing, Claim(Path(target.claim)))))
        self.experiment = keep(closing(Experiment(self._store, self._during_fit, self._world.share, path.parent)))
        self._identity = target.identity

    def prepare(self, method: int) -> None:
        with suppress(_Halt):
            self.experiment.prepare(method)

    def close(self) -> None:
        self._identity = ""
        self._warm.clear()
        self._resources.close()

    def run(self, order: Order) -> TaskResult:
        self.open(order.target)
        self._task = task = Task(self._store, self.experiment, order.task)
        seconds, halted, cold = 0.0, "", not self._warm.issuperset(order.task.methods)
        self._warm.update(order.task.methods)
        try:
            seconds = task.fit(order.seconds, lambda: self._look_up(grace=0))
        except _Halt as halt:
            halted = str(halt)
        finally:
            self._flush()
            self._task = None
        return TaskResult(order.task, task.replicates, seconds, task.status, task.mse, cold, halted)

    def write(self, parcel: Parcel) -> None:
        for offset, content in parcel.pieces:
            self._sink.write_at(offset, memoryview(content))

    def write_queued(self) -> None:
        """Rank 0 calls this often, to write as its budget allows."""
        self._sink.flush()
        if perf_counter() - self._synced > _SYNC_SECONDS:
            self._sink.sync()
            self._synced = perf_counter()

    def _during_fit(self) -> None:
        self._look_up(_GRACE_SECONDS)

    def _look_up(self, grace: float) -> None:
        now = perf_counter()
        if now - self._flushed > self._flush_seconds:
            self._flush()
        if reason := self._halt_reason():
            self._halting_since = self._halting_since or now
            if now - self._halting_since >= grace:
                raise _Halt(reason)

    def _flush(self) -> None:
        if self._task:
            self._task.flush(self._sink)
        self._flushed = perf_counter()
        self.write_queued()
