"""A rank that a supervisor started.

Arguments: the seconds of silence that count as a loss; "alone" or "mpi"; and the supervisor's process, if it is here.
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
from hpcws.runner.ranks.link import STOP, Arrival, Assignment, NodeCheck, Status, decode, encode
from hpcws.runner.ranks.membership import taking_part
from hpcws.runner.ranks.protocol import Failure
from hpcws.runner.stop import Stop


class Link:
    """This end of the line to the supervisor."""

    def __init__(self, stop: Stop) -> None:
        self._stop = stop
        self._status = Status(socket.gethostname())
        self._lock = threading.Lock()
        self._requests: queue.SimpleQueue[list[Assignment] | NodeCheck] = queue.SimpleQueue()
        os.dup2(1, 2)  # one stream keeps messages and statuses in their order
        os.write(1, encode(Arrival(self._status.host)))

    def tell(self, **changes: Any) -> None:
        with self._lock:
            self._status = replace(self._status, **changes)
            with suppress(OSError):
                os.write(1, encode(self._status))

    def listen(self) -> None:
        threading.Thread(target=self._read, args=(os.dup(0),), daemon=True).start()
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def request(self) -> list[Assignment] | NodeCheck:
        return self._requests.get()

    def _read(self, descriptor: int) -> None:
        with open(descriptor, "rb") as stream:
            for line in stream:
                if (message := decode(line)) == STOP:
                    self._stop.request("the supervisor")
                elif isinstance(message, list | NodeCheck):
                    self._requests.put(message)
        self._stop.request("the end of the supervisor")
        self._requests.put([])


def lead(world: World, stop: Stop, link: Link) -> None:
    from hpcws.runner.ranks.coordinator import Coordinator

    coordinator = Coordinator(
        world, stop, lambda progress: link.tell(progress=progress, computed=coordinator.computed), supervised=True
    )
    request = link.request()
    if isinstance(request, NodeCheck):
        coordinator.check(request)
        return
    counts = []
    for assignment in request:
        counts.append(coordinator.complete(assignment))
        link.tell(counts=tuple(counts), progress=None, stopped_by=stop.reason)
        if counts[-1].missing:
            break


def main(silence: str, kind: str, supervisor: str = "0") -> None:
    stop = Stop()
    stop.listen()
    end_with(int(supervisor))
    link = Link(stop)

    def beat(**changes: Any) -> None:
        silent = list(world.silent)
        hosts = tuple(dict.fromkeys(world.hosts[rank] for rank in silent))
        link.tell(silent=hosts, silence=world.name(silent) if silent else "", **changes)

    try:
        world = World(float(silence)) if kind == "alone" else MpiWorld(float(silence), supervised=True)
    except Exception as error:
        link.tell(ended=True, failure=Failure.of(error, 0))
        return
    with taking_part(world, stop, beat) as part:
        if part.is_first:
            link.listen()
            link.tell(ranks=world.size)
            try:
                lead(world, stop, link)
                beat(ended=True)
            except Exception as error:
                beat(ended=True, failure=Failure.of(error, 0))


if __name__ == "__main__":
    main(*sys.argv[1:])
    os._exit(0)  # the supervisor is waiting, and all is closed
