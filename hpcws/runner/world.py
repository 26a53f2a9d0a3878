"""The ranks of a run, and how they talk. A process alone is a world too, and needs no MPI.

No call here waits for another rank, which may be frozen. Rank 0 and each other rank exchange beats, from the thread of
`Heartbeat`, and so each knows when the other has fallen silent.
"""

import atexit
import os
import socket
import sys
import threading
import time
from collections import deque
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any, NoReturn

from hpcws.core.errors import InputError, notify
from hpcws.core.share import Share, allowed_cores, divide_nodes
from hpcws.runner.mpi import is_cut_off, launched_size, library_name, load_library, mismatch
from hpcws.runner.waiting import AwakeClock, killed_after, pause

_BEAT = None
_BEATS_IN_A_SILENCE = 6
_MOST_UNSENT = 4


class World:
    """hosts: by rank; the other ranks know only rank 0's. silent: the ranks that rank 0 has given up."""

    rank, size, library = 0, 1, "none"

    def __init__(self, silence: float) -> None:
        self.silence = silence
        self.hosts = [socket.gethostname()]
        self.share = Share()
        self.silent: list[int] = []

    def send(self, rank: int, message: Any) -> None:
        raise IndexError(f"a process alone has no rank {rank}")

    def poll(self) -> tuple[int, Any] | None:
        """The sender and content of a message that has arrived."""
        return None

    def exchange_beats(self) -> bool:
        """Tells whether that was possible: it is not while the main thread is inside MPI."""
        return True

    def leave(self) -> None:
        pass

    def abort(self, code: int) -> NoReturn:
        """End all ranks, silent ones included."""
        os._exit(code)

    def name(self, ranks: list[int]) -> str:
        hosts = ", ".join(dict.fromkeys(self.hosts[rank] for rank in ranks))
        return f"rank {ranks[0]} on {hosts}" if len(ranks) == 1 else f"{len(ranks)} ranks on {hosts}"


class MpiWorld(World):
    """`lock` must be held for any call of MPI. An `embedded` world leaves MPI fit for the caller's further use."""

    def __init__(self, silence: float, *, embedded: bool = False, supervised: bool = False) -> None:
        super().__init__(silence)
        self.mpi = mpi = load_library()
        self.lock = threading.Lock()
        self.library = library_name()
        self._embedded, self._needs_watchdog = embedded, not (embedded or supervised)
        with self._in_time("starting"):
            self._initialise()
            self._comm = self._own_communicator()
            self.rank, self.size = self._comm.rank, self._comm.size
            ranks = self._comm.gather((self.hosts[0], allowed_cores())) or []
            self.share = self._comm.scatter(divide_nodes(ranks) or None)
            self.hosts = [host for host, _ in ranks]
            first = self._comm.bcast(self.hosts[:1])
        self.hosts = self.hosts or first
        self._status = mpi.Status()
        self._unsent: list[Any] = []
        self._arriving: dict[int, deque[Any]] = {}
        self._inbox: deque[tuple[int, Any]] = deque()
        self._clock, self._next_beat = AwakeClock(), 0.0
        self._heard = dict.fromkeys([0] if self.rank else range(1, self.size), 0.0)
        if self.size == 1 < (launched_size()[1] or 1):
            self.leave()
            raise mismatch()

    def _in_time(self, doing: str) -> AbstractContextManager[None]:
        seconds = 2 * self.silence
        complaint = (
            f"MPI has been {doing} for {seconds:g} s on {socket.gethostname()}: some rank or node does not answer. "
            "Try the nodes with `hpcws doctor` under the same launcher, or allow more time with --silence."
        )
        return killed_after(seconds, complaint) if self._needs_watchdog else nullcontext()

    def _initialise(self) -> None:
        mpi = self.mpi
        if mpi.Is_finalized():
            raise InputError("MPI has been finalised in this process. Run the study before calling MPI.Finalize().")
        if not mpi.Is_initialized():
            if is_cut_off():
                raise mismatch()
            mpi.Init_thread(mpi.THREAD_MULTIPLE if self._embedded else mpi.THREAD_SERIALIZED)
            if self._embedded:  # MPI starts only once in a process, and the caller may run another study
                atexit.register(lambda: mpi.Is_finalized() or mpi.Finalize())
        if mpi.Query_thread() < mpi.THREAD_SERIALIZED:
            if not mpi.COMM_WORLD.rank:
                notify("warning: MPI was started without support for threads, so a silent rank will not be noticed")
            self.silence = float("inf")

    def _own_communicator(self) -> Any:
        """In a user's program the ranks may come at very different times, and have messages of their own."""
        comm, request = self.mpi.COMM_WORLD.Idup()
        since, told = time.monotonic(), not self._embedded or self.mpi.COMM_WORLD.rank
        while not request.Test():
            pause(since, 0.02)
            if not told and (told := time.monotonic() - since > self.silence):
                notify("waiting for the other ranks: under a launcher, each of them must call hpcws.run")
        comm.Set_errhandler(self.mpi.ERRORS_RETURN)
        return comm

    def send(self, rank: int, message: Any) -> None:
        with self.lock:
            self._post(rank, message)

    def await_delivery(self) -> None:
        """Wait until few messages are on their way. For the other ranks, whose heartbeat ends them if rank 0 is silent."""
        since = time.monotonic()
        while True:
            with self.lock:
                self._make_progress()
                if len(self._unsent) <= _MOST_UNSENT:
                    return
            pause(since, 0.002)

    def poll(self) -> tuple[int, Any] | None:
        if not self._inbox:
            with self.lock:
                self._make_progress()
        return self._inbox.popleft() if self._inbox else None

    def _post(self, rank: int, message: Any) -> None:
        with suppress(self.mpi.Exception):  # a rank that cannot be reached will be found silent
            request = self._comm.isend(message, rank)
            if not request.Test():
                self._unsent.append(request)

    def _make_progress(self) -> None:
        with suppress(self.mpi.Exception):
            # The first probe may only make the library fetch the message.
            while found := self._comm.improbe(status=self._status) or self._comm.improbe(status=self._status):
                self._arriving.setdefault(self._status.source, deque()).append(found.irecv())
        for rank in list(self._arriving):
            self._take_arrived(rank)
        if self._unsent:
            with suppress(self.mpi.Exception):
                self.mpi.Request.Testsome(self._unsent)
            self._unsent = [request for request in self._unsent if request]

    def _take_arrived(self, rank: int) -> None:
        requests = self._arriving[rank]
        with suppress(self.mpi.Exception):
            while requests:
                arrived, message = requests[0].test()
                if not arrived:
                    return
                requests.popleft()
                if rank in self._heard:
                    self._heard[rank] = self._clock.seconds
                    if message is not _BEAT:
                        self._inbox.append((rank, message))
        del self._arriving[rank]

    def exchange_beats(self) -> bool:
        if self.silence == float("inf"):
            return True
        if not self.lock.acquire(timeout=0.5):
            return False
        try:
            now = self._clock.tick()
            self._make_progress()
            if now >= self._next_beat:
                self._next_beat = now + self.silence / _BEATS_IN_A_SILENCE
                for rank in self._heard:
                    self._post(rank, _BEAT)
            self._judge_silences(now)
        finally:
            self.lock.release()
        return True

    def _judge_silences(self, now: float) -> None:
        if not self.rank:
            if any(now - heard > self.silence for heard in self._heard.values()):
                # The ranks of a dead node were last heard at different times, and are named together.
                self._give_up([rank for rank, heard in self._heard.items() if now - heard > 0.75 * self.silence])
        # Later than a supervisor would act, and two ranks before the others, so that it is said once or twice.
        elif now - self._heard[0] > self.silence * (1.5 if self.rank in (1, self.size - 1) else 2):
            notify(
                f"error: {self.name([0])} has been silent for {now - self._heard[0]:.0f} s, so the job is ended. "
                "Finished work is kept: repeat the command."
            )
            self._abort(1)

    def give_up(self, ranks: list[int]) -> None:
        with self.lock:
            self._give_up(ranks)

    def _give_up(self, ranks: list[int]) -> None:
        self.silent.extend([rank for rank in ranks if self._heard.pop(rank, None) is not None])

    def leave(self) -> None:
        """Once the heartbeat has ended."""
        with self._in_time("ending"):
            barrier, since = self._comm.Ibarrier(), time.monotonic()
            while not barrier.Test():
                self._make_progress()
                pause(since, 0.002)
                if self._embedded and time.monotonic() - since > 2 * self.silence:
                    notify("error: some rank fell silent as the run ended, so the job is ended. The results are kept.")
                    self._abort(1)
            self._make_progress()
            self._comm.Free()
            if not self._embedded:
                self.mpi.Finalize()

    def abort(self, code: int) -> NoReturn:
        self.lock.acquire(timeout=1)
        self._abort(code)

    def _abort(self, code: int) -> NoReturn:
        with suppress(OSError):
            sys.stdout.flush()
        time.sleep(0.5)  # for the launcher to pass on the last message
        with killed_after(10, "MPI could not end the other ranks"):
            self.mpi.COMM_WORLD.Abort(code)
        os._exit(code)
