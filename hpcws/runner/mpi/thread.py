"""The one thread that makes a process's MPI calls.

Open MPI up to 4.1.6 and 5.0.3 risks corruption on UCX if two threads take turns, even at MPI_THREAD_SERIALIZED. Asking
for MPI_THREAD_MULTIPLE instead rules out a UCX that was built without threads. So a thread starts MPI and keeps it, and
the rank's computing thread and its heartbeat both hand their calls to that thread.
"""

import atexit
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from types import ModuleType
from typing import Any, TypeVar

from hpcws.core.errors import InputError

T = TypeVar("T")


class MpiThread:
    """The thread that starts MPI if need be, and runs the functions that use it, one at a time.

    A user's program (`embedded`) goes on using MPI from its own thread. Unless the library then grants
    MPI_THREAD_MULTIPLE, that thread must make hpcws's calls too, and `is_separate` is false.
    """

    def __init__(self, mpi: ModuleType, embedded: bool) -> None:
        self._executor = ThreadPoolExecutor(1, "mpi")
        self.is_separate = True
        if not (embedded or mpi.Is_initialized()):
            self.call(mpi.Init_thread, mpi.THREAD_FUNNELED)
            return
        if not mpi.Is_initialized():
            mpi.Init_thread(mpi.THREAD_MULTIPLE)
            atexit.register(lambda: mpi.Is_finalized() or mpi.Finalize())  # the program may run another study
        self.is_separate = mpi.Query_thread() == mpi.THREAD_MULTIPLE
        if not (self.is_separate or mpi.Is_thread_main()):
            raise InputError(
                "MPI was started by another thread, and without MPI_THREAD_MULTIPLE. "
                "Run the study from the thread that started MPI."
            )

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        if not self.is_separate:
            return function(*arguments)
        return self._executor.submit(function, *arguments).result()

    def try_call(self, function: Callable[[], object], seconds: float) -> bool:
        """Make a call, and tell whether it ended in time. It does not if the thread is stuck in an earlier one."""
        if not self.is_separate:
            function()
            return True
        future = self._executor.submit(function)
        if not wait([future], seconds).done:
            future.cancel()
            return False
        future.result()
        return True

    def close(self) -> None:
        self._executor.shutdown()
