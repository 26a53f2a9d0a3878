"""The ranks of a run, and the messages between them. A process alone is a world too, and needs no MPI.

Sending and receiving never wait for another rank, which may be frozen. Rank 0 and each other rank exchange heartbeats,
driven by the thread of `Heartbeat`, and so each knows when the other has fallen silent.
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
from hpcws.runner.mpi.library import (
    default_variables,
    lacks_pmix,
    launched_size,
    library_name,
    load_library,
    mismatch_error,
)
from hpcws.runner.mpi.thread import MpiThread
from hpcws.runner.mpi.transport import transport_settings
from hpcws.runner.waiting import AwakeClock, killed_after, pause

_HEARTBEAT = None  # the message that says no more than that its sender lives
_BEATS_IN_A_SILENCE = 6
_EXCHANGE_SECONDS = 0.5  # after which the MPI thread counts as stuck, for this heartbeat
_MOST_UNSENT = 4
_ABORT_SECONDS = 10
_LONGEST_PAUSE = 0.002
_LONGEST_PAUSE_IN_JOINING = 0.02

# These are in silences. The ranks of a dead node were last heard at different times, and are given up together.
_NEARLY_SILENT = 0.75
# The ranks give up rank 0 later than a supervisor would, and two before the others, so that it is said once or twice.
_FIRST_TO_ABORT = 1.5
_REST_TO_ABORT = 2


class World:
    """A world of one process, and the interface of every world.

    Attributes:
        hosts: The host of each rank. Ranks other than 0 know only that of rank 0.
        share: This rank's share of its node.
        silent: The ranks that rank 0 has given up, in the order in which it did.
    """

    rank = 0
    size = 1
    library = "none"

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

    def exchange_heartbeats(self) -> bool:
        """Send and take heartbeats, and tell whether that was possible. It is not while another call of MPI lasts."""
        return True

    def leave(self) -> None:
        pass

    def abort(self, code: int) -> NoReturn:
        """End all ranks, silent ones included."""
        os._exit(code)

    def describe(self, ranks: list[int]) -> str:
        """The ranks and their hosts, in words for a message."""
        hosts = ", ".join(dict.fromkeys(self.hosts[rank] for rank in ranks))
        return f"rank {ranks[0]} on {hosts}" if len(ranks) == 1 else f"{len(ranks)} ranks on {hosts}"


class MpiWorld(World):
    """A world of MPI ranks. Making one joins it, and every call of MPI goes through its `thread`.

    An `embedded` world leaves MPI fit for further use by the user's program.
    """

    def __init__(self, silence: float, *, embedded: bool = False, supervised: bool = False) -> None:
        super().__init__(silence)
        self.mpi = mpi = load_library()
        self.library = library_name()
        self._embedded = embedded
        self._needs_timer = not (embedded or supervised)
        with self._time_limit("starting"):
            self._join()
        self._status = self.thread.call(mpi.Status)
        self._unsent: list[Any] = []  # MPI's requests for the sends that are under way
        self._arriving: dict[int, deque[Any]] = {}  # and those for the receives, by sender
        self._inbox: deque[tuple[int, Any]] = deque()
        self._clock = AwakeClock()
        self._next_beat = 0.0
        peers = [0] if self.rank else range(1, self.size)
        self._last_heard = dict.fromkeys(peers, 0.0)  # a rank that is given up is taken out
        launched = launched_size()[1] or 1
        if self.size == 1 and launched > 1:
            self.leave()
            raise mismatch_error()

    def _time_limit(self, doing: str) -> AbstractContextManager[None]:
        """A block that kills this process if it lasts two silences, unless a supervisor or a user's program owns it."""
        seconds = 2 * self.silence
        message = (
            f"MPI has been {doing} for {seconds:g} s on {socket.gethostname()}: some rank or node does not answer. "
            "Try the nodes with `hpcws doctor` under the same launcher, or allow more time with --silence."
        )
        return killed_after(seconds, message) if self._needs_timer else nullcontext()

    def _join(self) -> None:
        if self.mpi.Is_finalized():
            raise InputError("MPI has been finalised in this process. Run the study before calling MPI.Finalize().")
        if not self.mpi.Is_initialized() and lacks_pmix():
            raise mismatch_error()
        shared_memory.remove_leftovers()
        mapped_before = shared_memory.mapped_files()
        with default_variables(transport_settings(self.mpi.Get_library_version(), os.environ)):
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
        """A copy of COMM_WORLD. A user's program may have messages of its own, and its ranks may come very late."""
        comm, request = self.thread.call(self.mpi.COMM_WORLD.Idup)
        since = time.monotonic()
        should_notify = self._embedded and not self.rank
        while not self.thread.call(request.Test):
            pause(since, _LONGEST_PAUSE_IN_JOINING)
            if should_notify and time.monotonic() - since > self.silence:
                should_notify = False
                notify("waiting for the other ranks: under a launcher, each of them must call hpcws.run")
        self.thread.call(comm.Set_errhandler, self.mpi.ERRORS_RETURN)
        return comm

    def _exchange_hosts(self, cores: Cores) -> None:
        ranks = self._comm.gather((self.hosts[0], cores)) or []  # only rank 0 gets them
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
            pause(since, _LONGEST_PAUSE)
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
        """Start to receive new messages, put those that are whole in the inbox, and forget the sends that are done."""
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
                if rank in self._last_heard:
                    self._last_heard[rank] = self._clock.seconds
                    if message is not _HEARTBEAT:
                        self._inbox.append((rank, message))
        del self._arriving[rank]

    def _test(self, request: Any) -> tuple[bool, Any]:
        """Whether a message has arrived, and its content.

        One that this rank cannot unpickle, as where its installation is broken, arrives as the error.
        """
        try:
            return request.test()
        except self.mpi.Exception:
            raise
        except Exception as error:
            return True, error

    def exchange_heartbeats(self) -> bool:
        if self.silence == float("inf"):
            return True
        return self.thread.try_call(self._exchange_heartbeats, seconds=_EXCHANGE_SECONDS)

    def _exchange_heartbeats(self) -> None:
        now = self._clock.tick()
        self._make_progress()
        if now >= self._next_beat:
            self._next_beat = now + self.silence / _BEATS_IN_A_SILENCE
            for rank in self._last_heard:
                self._post(rank, _HEARTBEAT)
        if self.rank:
            self._abort_if_rank_0_is_silent(now)
        else:
            self._give_up_silent_ranks(now)

    def _give_up_silent_ranks(self, now: float) -> None:
        if any(now - heard > self.silence for heard in self._last_heard.values()):
            limit = _NEARLY_SILENT * self.silence
            self._give_up([rank for rank, heard in self._last_heard.items() if now - heard > limit])

    def _abort_if_rank_0_is_silent(self, now: float) -> None:
        quiet = now - self._last_heard[0]
        silences = _FIRST_TO_ABORT if self.rank in (1, self.size - 1) else _REST_TO_ABORT
        if quiet > self.silence * silences:
            notify(
                f"error: {self.describe([0])} has been silent for {quiet:.0f} s, so the job is ended. "
                "Finished work is kept: repeat the command."
            )
            self._abort(1)

    def give_up(self, ranks: list[int]) -> None:
        """Count the ranks as silent, and ignore whatever they still send."""
        self.thread.call(self._give_up, ranks)

    def _give_up(self, ranks: list[int]) -> None:
        newly_silent = []
        for rank in ranks:
            if rank in self._last_heard:
                del self._last_heard[rank]
                newly_silent.append(rank)
        self.silent.extend(newly_silent)  # at once, as other threads read the list

    def leave(self) -> None:
        """Wait for all ranks, and end this world's use of MPI. The heartbeat must have ended."""
        call = self.thread.call
        with self._time_limit("ending"):
            barrier = call(self._comm.Ibarrier)
            since = time.monotonic()
            while not call(barrier.Test):
                call(self._make_progress)
                pause(since, _LONGEST_PAUSE)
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
