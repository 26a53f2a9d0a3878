"""The program of a rank that a supervisor started.

Its arguments are the silence in seconds; "mpi", or "alone" for a rank that does without MPI; and the supervisor's
process id, if that runs on this machine.
"""

import os
import queue
import socket
import sys
import threading
from contextlib import suppress
from dataclasses import replace
from typing import Any

from hpcws.core.processes import end_with
from hpcws.runner.mpi.world import MpiWorld, World
from hpcws.runner.progress import Progress
from hpcws.runner.ranks.link import STOP, Assignment, NodeCheck, RankStarted, Status, decode, encode
from hpcws.runner.ranks.membership import taking_part
from hpcws.runner.ranks.protocol import Failure
from hpcws.runner.stop import Stop


class Link:
    """A rank's end of its link to the supervisor, through standard input and output."""

    def __init__(self, stop: Stop) -> None:
        self._stop = stop
        self._status = Status(socket.gethostname())
        self._lock = threading.Lock()
        self._requests: queue.SimpleQueue[list[Assignment] | NodeCheck] = queue.SimpleQueue()
        os.dup2(1, 2)  # one stream keeps messages and statuses in their order
        os.write(1, encode(RankStarted(self._status.host)))

    def send_status(self, **changes: Any) -> None:
        """Change some fields of the status, and send all of it."""
        with self._lock:
            self._status = replace(self._status, **changes)
            with suppress(OSError):
                os.write(1, encode(self._status))

    def listen(self) -> None:
        """Read the supervisor's messages in a thread, and keep them from anything else that reads standard input."""
        threading.Thread(target=self._read, args=(os.dup(0),), daemon=True).start()
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def await_request(self) -> list[Assignment] | NodeCheck:
        return self._requests.get()

    def _read(self, descriptor: int) -> None:
        with open(descriptor, "rb") as stream:
            for line in stream:
                message = decode(line)
                if message == STOP:
                    self._stop.request("the supervisor")
                elif isinstance(message, list | NodeCheck):
                    self._requests.put(message)
        self._stop.request("the end of the supervisor")
        self._requests.put([])


def lead(world: World, stop: Stop, link: Link) -> None:
    """Do on rank 0 what the supervisor asks for: check this node, or compute campaigns."""
    from hpcws.runner.ranks.coordinator import Coordinator

    def send_progress(progress: Progress) -> None:
        link.send_status(progress=progress, computed=coordinator.computed)

    coordinator = Coordinator(world, stop, send_progress, supervised=True)
    request = link.await_request()
    if isinstance(request, NodeCheck):
        coordinator.check(request)
        return
    counts = []
    for assignment in request:
        counts.append(coordinator.complete(assignment))
        link.send_status(counts=tuple(counts), progress=None, stopped_by=stop.reason)
        if counts[-1].missing:
            break


def main(silence: str, kind: str, supervisor: str = "0") -> None:
    stop = Stop()
    stop.listen()
    end_with(int(supervisor))
    link = Link(stop)

    def send_heartbeat(**changes: Any) -> None:
        silent = list(world.silent)
        hosts = tuple(dict.fromkeys(world.hosts[rank] for rank in silent))
        in_words = world.describe(silent) if silent else ""
        link.send_status(silent_hosts=hosts, silent_ranks=in_words, **changes)

    try:
        world = World(float(silence)) if kind == "alone" else MpiWorld(float(silence), supervised=True)
    except Exception as error:
        link.send_status(ended=True, failure=Failure.of(error, 0))
        return
    with taking_part(world, stop, send_heartbeat) as membership:
        if membership.is_rank_0:
            link.listen()
            link.send_status(ranks=world.size)
            try:
                lead(world, stop, link)
                send_heartbeat(ended=True)
            except Exception as error:
                send_heartbeat(ended=True, failure=Failure.of(error, 0))


if __name__ == "__main__":
    main(*sys.argv[1:])
    os._exit(0)  # the supervisor is waiting, and all is closed
