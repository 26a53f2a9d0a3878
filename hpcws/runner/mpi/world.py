"""The ranks of a run, and how they talk. A process alone is a world too, and needs no MPI.

No call here waits for another rank, which may be frozen. Rank 0 and each other rank exchange beats, from the thread of
`Heartbeat`, and so each knows when the other has fallen silent.
"""

import os
import socket
import sys
import time
from collections import deque
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any, NoReturn

from hpcws.core.errors import InputError, notify
from hpcws.core.share import Cores, Share, allowed_cores, divide_nodes
from hpcws.runner.mpi import shared_memory
from hpcws.runner.mpi.library import is_cut_off, launched_size, library_name, load_library, mismatch
from hpcws.runner.mpi.thread import MpiThread
from hpcws.runner.waiting import AwakeClock, killed_after, pause

_BEAT = None
_BEATS_IN_A_SILENCE = 6
_MOST_UNSENT = 4
_ABORT_SECONDS = 10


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
        """Tells whether that was possible: it is not while another call of MPI lasts."""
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
    """Any call of MPI goes through `thread`. An `embedded` world leaves MPI fit for the caller's further use."""

    def __init__(self, silence: float, *, embedded: bool = False, supervised: bool = False) -> None:
        super().__init__(silence)
        self.mpi = mpi = load_library()
        self.library = library_name()
        self._embedded, self._needs_timer = embedded, not (embedded or supervised)
        with self._in_time("starting"):
            self._join()
        self._status = self.thread.call(mpi.Status)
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
        return killed_after(seconds, complaint) if self._needs_timer else nullcontext()

    def _join(self) -> None:
        if self.mpi.Is_finalized():
            raise InputError("MPI has been finalised in this process. Run the study before calling MPI.Finalize().")
        if not self.mpi.Is_initialized() and is_cut_off():
            raise mismatch()
        shared_memory.remove_leftovers()
        mapped_before = shared_memory.mapped_files()
        self.thread = MpiThread(self.mpi, self._embedded)
        if not self._embedded:
            shared_memory.list_own(shared_memory.mapped_files() - mapped_before)
        self.rank = self.thread.call(self.mpi.COMM_WORLD.Get_rank)
        self.size = self.thread.call(self.mpi.COMM_WORLD.Get_size)
        self._comm = self._own_communicator()
        self.thread.call(self._exchange_hosts, allowed_cores())
        if not self.thread.is_separate:
            if not self.rank:
                notify("warning: MPI was started without MPI_THREAD_MULTIPLE, so a silent rank will not be noticed")
            self.silence = float("inf")

    def _own_communicator(self) -> Any:
        """In a user's program the ranks may come at very different times, and have messages of their own."""
        comm, request = self.thread.call(self.mpi.COMM_WORLD.Idup)
        since, should_tell = time.monotonic(), self._embedded and not self.rank
        while not self.thread.call(request.Test):
            pause(since, 0.02)
            if should_tell and time.monotonic() - since > self.silence:
                should_tell = False
                notify("waiting for the other ranks: under a launcher, each of them must call hpcws.run")
        self.thread.call(comm.Set_errhandler, self.mpi.ERRORS_RETURN)
        return comm

    def _exchange_hosts(self, cores: Cores) -> None:
        ranks = self._comm.gather((self.hosts[0], cores)) or []
        self.share = self._comm.scatter(divide_nodes(ranks) or None)
        hosts = [host for host, _ in ranks]
        first = self._comm.bcast(hosts[:1])
        self.hosts = hosts or first

    def send(self, rank: int, message: Any) -> None:
        self.thread.call(self._post, rank, message)

    def await_delivery(self) -> None:
        """Wait until few messages are on their way. The heartbeat ends a rank that waits so for a silent rank 0."""
        since = time.monotonic()
        while len(self._unsent) > _MOST_UNSENT:
            pause(since, 0.002)
            self.thread.call(self._make_progress)

    def poll(self) -> tuple[int, Any] | None:
        if not self._inbox:
            self.thread.call(self._make_progress)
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
                arrived, message = self._test(requests[0])
                if not arrived:
                    return
                requests.popleft()
                if rank in self._heard:
                    self._heard[rank] = self._clock.seconds
                    if message is not _BEAT:
                        self._inbox.append((rank, message))
        del self._arriving[rank]

    def _test(self, request: Any) -> tuple[bool, Any]:
        """A message that this rank cannot unpickle, as where its installation is broken, arrives as the error."""
        try:
            return request.test()
        except self.mpi.Exception:
            raise
        except Exception as error:
            return True, error

    def exchange_beats(self) -> bool:
        if self.silence == float("inf"):
            return True
        return self.thread.try_call(self._exchange_beats, seconds=0.5)

    def _exchange_beats(self) -> None:
        now = self._clock.tick()
        self._make_progress()
        if now >= self._next_beat:
            self._next_beat = now + self.silence / _BEATS_IN_A_SILENCE
            for rank in self._heard:
                self._post(rank, _BEAT)
        self._judge_silences(now)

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
        self.thread.call(self._give_up, ranks)

    def _give_up(self, ranks: list[int]) -> None:
        self.silent.extend([rank for rank in ranks if self._heard.pop(rank, None) is not None])

    def leave(self) -> None:
        """Called once the heartbeat has ended."""
        call = self.thread.call
        with self._in_time("ending"):
            barrier, since = call(self._comm.Ibarrier), time.monotonic()
            while not call(barrier.Test):
                call(self._make_progress)
                pause(since, 0.002)
                if self._embedded and time.monotonic() - since > 2 * self.silence:
                    notify("error: some rank fell silent as the run ended, so the job is ended. The results are kept.")
                    self.abort(1)
            call(self._make_progress)
            call(self._comm.Free)
            if not self._embedded:
                call(self.mpi.Finalize)
                shared_memory.forget_own()
        self.thread.close()
        shared_memory.remove_leftovers()  # the ranks of a killed world may have outlived the start of this one

    def abort(self, code: int) -> NoReturn:
        self.thread.try_call(lambda: self._abort(code), _ABORT_SECONDS)
        os._exit(code)

    def _abort(self, code: int) -> NoReturn:
        with suppress(OSError):
            sys.stdout.flush()
        time.sleep(0.5)  # for the launcher to pass on the last message
        with killed_after(_ABORT_SECONDS, "MPI could not end the other ranks"):
            self.mpi.COMM_WORLD.Abort(code)
        os._exit(code)
