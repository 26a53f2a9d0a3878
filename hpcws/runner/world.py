"""The ranks of a run, and how they talk and write. A process alone is a world too, and needs no MPI."""

import errno
import os
import socket
import time
from pathlib import Path
from typing import Any

from hpcws.core.processes import end_with
from hpcws.runner.mpi import is_cut_off, launched_size, library_name, load_library, mismatch
from hpcws.store.writer import FileSink, Sink


def pause(waiting_since: float, longest: float) -> None:
    """Sleep a tenth of the time waited so far. A blocking receive would burn a core."""
    time.sleep(min(max((time.monotonic() - waiting_since) / 10, 5e-5), longest))


class World:
    rank, size, library = 0, 1, "none"

    def __init__(self) -> None:
        self.hosts = [socket.gethostname()]

    def open_sink(self, path: Path) -> Sink:
        return FileSink(path)

    def send(self, rank: int, message: Any) -> None:
        raise IndexError(f"a process alone has no rank {rank}")

    def poll(self) -> tuple[int, Any] | None:
        """The sender and content of a message that has arrived."""
        return None

    def leave(self) -> None:
        pass


class MpiWorld(World):
    def __init__(self) -> None:
        self._mpi = mpi = load_library()
        if is_cut_off():
            raise mismatch()
        end_with(os.getppid())  # some launchers' ranks outlive them, and would hold the campaign
        mpi.Init_thread(mpi.THREAD_FUNNELED)
        self._comm, self._status = mpi.COMM_WORLD, mpi.Status()
        self.rank, self.size, self.library = self._comm.rank, self._comm.size, library_name()
        if self.size == 1 < launched_size()[1]:
            self.leave()
            raise mismatch()
        self.hosts = sorted(set(self._comm.gather(socket.gethostname()) or ()))

    def open_sink(self, path: Path) -> Sink:
        return _MpiSink(self._mpi, path)

    def send(self, rank: int, message: Any) -> None:
        self._comm.send(message, rank)

    def poll(self) -> tuple[int, Any] | None:
        # The first probe may only make the library fetch the message.
        message = self._comm.improbe(status=self._status) or self._comm.improbe(status=self._status)
        return (self._status.source, message.recv()) if message else None

    def leave(self) -> None:
        self._mpi.Finalize()


class _MpiSink:
    """MPI-IO. Each rank opens the file by itself, so that none ever waits for another."""

    def __init__(self, mpi: Any, path: Path) -> None:
        self._mpi, self._path, self._status = mpi, path, mpi.Status()
        # MPICH takes what precedes a colon in the path for the name of a file system.
        prefix = "ufs:" if ":" in str(path) and not library_name().startswith("Open MPI") else ""
        self._file = self._checked(mpi.File.Open, mpi.COMM_SELF, prefix + str(path), mpi.MODE_RDWR)

    def write_at(self, offset: int, content: memoryview) -> None:
        self._checked(self._file.Write_at, offset, [content, self._mpi.BYTE], self._status)
        if self._status.Get_count(self._mpi.BYTE) != len(content):  # how Open MPI reports a full disk
            raise OSError(errno.ENOSPC, "short write", str(self._path))

    def sync(self) -> None:
        self._checked(self._file.Sync)

    def close(self) -> None:
        self._checked(self._file.Close)

    def _checked(self, call: Any, *arguments: Any) -> Any:
        try:
            return call(*arguments)
        except self._mpi.Exception as error:
            mpi, text = self._mpi, " ".join(str(error).split())
            by_class = {
                mpi.ERR_NO_SPACE: errno.ENOSPC,
                mpi.ERR_QUOTA: errno.EDQUOT,
                mpi.ERR_READ_ONLY: errno.EROFS,
                mpi.ERR_ACCESS: errno.EACCES,
            }
            by_text = (code for code in by_class.values() if os.strerror(code) in text)
            code = by_class.get(error.Get_error_class()) or next(by_text, None)
            raise OSError(code, f"MPI-IO failed: {text}", str(self._path)) from error
