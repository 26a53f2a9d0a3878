"""The sinks that take a rank's records to the store: by the rank's own writes, or by way of rank 0.

A parallel file system is at its worst under many small writes from many nodes. So a run has a budget of writes, which
does not grow with its ranks. Rank 0 has most of it, and joins the neighbouring records of different ranks into larger
writes. The first other ranks share the rest, and send rank 0 what their share does not cover.
"""

import errno
import os
import time
from collections.abc import Callable
from contextlib import closing, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from hpcws.core.lease import Claim
from hpcws.runner.mpi.library import default_variables, is_open_mpi
from hpcws.runner.mpi.world import MpiWorld, World
from hpcws.runner.writing.filesystem import Writing
from hpcws.runner.writing.write_queue import Extent, WriteQueue
from hpcws.store.writer import FileSink, Sink

RANK_0_WRITES_PER_SECOND = 200
OTHER_WRITES_PER_SECOND = 100  # of all other ranks together
LARGE_WRITE_BYTES = 2**22  # from here on a write waits for nothing, and is outside the budget
_MESSAGE_BYTES = 2**22
_LONGEST_PATH = 200  # Open MPI overflows a buffer of 256 bytes, which also holds a suffix


@dataclass(frozen=True)
class RelayedWrites:
    """A message with bytes for rank 0 to write, each piece with its offset in the store."""

    pieces: list[tuple[int, bytes]]


def writes_per_second(rank: int, size: int) -> float:
    """A rank's share of the budget where ranks write in parallel. It is either 0, or at least one write a second."""
    if rank == 0:
        return RANK_0_WRITES_PER_SECOND
    if rank > OTHER_WRITES_PER_SECOND:
        return 0
    return OTHER_WRITES_PER_SECOND / min(size - 1, OTHER_WRITES_PER_SECOND)


class BudgetedSink:
    """A sink that queues its bytes, and at each `flush` writes as many as its budget allows, the oldest first.

    `file` is None on a rank that writes nothing itself. What is over the budget goes to `relay`. On rank 0, which has
    no relay, it waits for a later flush, or for `close`. Unused budget is saved for at most a second.
    """

    def __init__(
        self,
        file: Sink | None,
        per_second: float,
        relay: Callable[[list[Extent]], None] | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._file = file
        self._per_second = per_second
        self._relay = relay
        self._clock = clock
        self._queue = WriteQueue()
        self._budget = per_second  # the writes that may be made now
        self._last_flush = clock()
        self._needs_sync = False

    def write_at(self, offset: int, content: memoryview) -> None:
        extent = self._queue.add(offset, bytes(content))
        if extent.size < LARGE_WRITE_BYTES:
            return
        self._queue.remove(extent)
        if self._file:
            self._write(extent)
        elif self._relay:
            self._relay([extent])

    def flush(self) -> None:
        if not self._queue:
            return
        now = self._clock()
        earned = (now - self._last_flush) * self._per_second
        self._budget = min(self._budget + earned, self._per_second)
        self._last_flush = now
        while self._queue and self._budget >= 1:
            self._budget -= 1
            self._write(self._queue.pop_oldest())
        if self._queue and self._relay:
            self._relay(self._queue.pop_all())

    def sync(self) -> None:
        if self._file and self._needs_sync:
            self._needs_sync = False
            self._file.sync()

    def close(self) -> None:
        with closing(self._file) if self._file else nullcontext():
            self.flush()
            for extent in self._queue.pop_all():
                self._write(extent)
            self.sync()

    def _write(self, extent: Extent) -> None:
        assert self._file
        self._needs_sync = True
        self._file.write_at(extent.start, memoryview(extent.content()))


def _send_to_rank_0(world: MpiWorld, extents: list[Extent]) -> None:
    """Send the extents in messages of a bounded size."""
    pieces: list[tuple[int, bytes]] = []
    size = 0
    for extent in extents:
        content = extent.content()
        for start in range(0, len(content), _MESSAGE_BYTES):
            if size >= _MESSAGE_BYTES:
                world.send(0, RelayedWrites(pieces))
                world.await_delivery()
                pieces, size = [], 0
            piece = content[start : start + _MESSAGE_BYTES]
            pieces.append((extent.start + start, piece))
            size += len(piece)
    world.send(0, RelayedWrites(pieces))
    world.await_delivery()


class ClaimedSink:
    """A sink that writes only while the run holds its claim on the campaign."""

    def __init__(self, sink: Sink, claim: Claim) -> None:
        self._sink = sink
        self._claim = claim
        self.sync = sink.sync
        self.close = sink.close

    def write_at(self, offset: int, content: memoryview) -> None:
        self._claim.confirm()
        self._sink.write_at(offset, content)


class MpiSink:
    """A sink that writes by MPI-IO. Each rank opens the file by itself, so that none ever waits for another."""

    def __init__(self, world: MpiWorld, path: Path, writing: Writing) -> None:
        self._mpi = mpi = world.mpi
        self._thread = world.thread
        self._path = path
        self._status = world.thread.call(mpi.Status)
        self._descriptor = os.open(path, os.O_RDWR)
        # The libraries trip over colons and long paths, and make files beside the store. The descriptor's name avoids
        # all that, but the driver of a parallel file system may want the real folder.
        is_plain = ":" not in str(path) and len(os.fsencode(path)) < _LONGEST_PATH
        name = str(path) if writing.on_parallel_system and is_plain else f"/dev/fd/{self._descriptor}"
        # The ranks of one host share its page cache, so they need none of the locks that MPI-IO takes on NFS.
        unlocked = writing.one_host and writing.file_system.startswith("nfs")
        prefix = "ufs:" if unlocked and not is_open_mpi(world.library) else ""
        try:
            with default_variables({"OMPI_MCA_fs_ufs_lock_algorithm": "1"} if unlocked else {}):
                self._file = self._checked(mpi.File.Open, mpi.COMM_SELF, prefix + name, mpi.MODE_RDWR)
        except OSError:
            os.close(self._descriptor)
            raise

    def write_at(self, offset: int, content: memoryview) -> None:
        self._checked(self._file.Write_at, offset, [content, self._mpi.BYTE], self._status)
        if self._checked(self._status.Get_count, self._mpi.BYTE) != len(content):  # how Open MPI reports a full disk
            raise OSError(errno.ENOSPC, "short write", str(self._path))

    def sync(self) -> None:
        self._checked(self._file.Sync)

    def close(self) -> None:
        try:
            self._checked(self._file.Close)
        finally:
            os.close(self._descriptor)

    def _checked(self, call: Any, *arguments: Any) -> Any:
        """Make a call on the MPI thread, and raise its error as an OSError."""
        try:
            return self._thread.call(call, *arguments)
        except self._mpi.Exception as error:
            raise self._thread.call(self._as_os_error, error) from error

    def _as_os_error(self, error: Any) -> OSError:
        mpi = self._mpi
        text = " ".join(str(error).split())
        by_class = {
            mpi.ERR_NO_SPACE: errno.ENOSPC,
            mpi.ERR_QUOTA: errno.EDQUOT,
            mpi.ERR_READ_ONLY: errno.EROFS,
            mpi.ERR_ACCESS: errno.EACCES,
        }
        by_text = (code for code in by_class.values() if os.strerror(code) in text)
        code = by_class.get(error.Get_error_class()) or next(by_text, None)
        return OSError(code, f"MPI-IO failed: {text}. --writing one does without it", str(self._path))


def open_sink(world: World, path: Path, writing: Writing, claim: Claim) -> BudgetedSink:
    """The sink for this rank's records."""
    relay = None
    if isinstance(world, MpiWorld) and world.rank:
        relay = partial(_send_to_rank_0, world)
    file: Sink
    if isinstance(world, MpiWorld) and writing.parallel:
        file = MpiSink(world, path, writing)
    elif relay:
        return BudgetedSink(None, 0, relay)
    else:
        file = FileSink(path)
    return BudgetedSink(ClaimedSink(file, claim), writes_per_second(world.rank, world.size), relay)
