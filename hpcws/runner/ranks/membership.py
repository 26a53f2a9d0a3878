"""Being a rank of a launcher's world, from joining it to leaving it."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from hpcws.core.errors import notify
from hpcws.runner.mpi.heartbeat import Heartbeat
from hpcws.runner.mpi.world import World
from hpcws.runner.ranks.protocol import Failure, Leave, serve
from hpcws.runner.stop import Stop

_STOPPED = 75


@dataclass
class Membership:
    """result: what rank 0 puts here within its block, the other ranks find here in theirs."""

    is_first: bool
    result: Any = None


@contextmanager
def taking_part(
    world: World, stop: Stop, on_beat: Callable[[], None] = lambda: None, embedded: bool = False
) -> Iterator[Membership]:
    """The other ranks serve rank 0 until its block ends, and only then enter theirs.

    In a user's program they raise the error of rank 0, so that all ranks go on in the same way.
    """
    if stop.listening:
        stop.listen()  # MPI_Init may have taken the signals
    if world.rank:
        with Heartbeat(world):
            leave = serve(world, stop)
        if stop.listening:  # srun ends the rest once rank 0 has exited, and would pass on their code in place of its
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
        world.leave()
        if embedded and leave.failure:
            raise leave.failure.error
        yield Membership(False, leave.result)
        return
    part, failure = Membership(True), None
    try:
        with Heartbeat(world, on_beat):
            yield part
    except BaseException as error:
        failure = Failure.of(error, 0)
        raise
    finally:
        if world.silent:
            _end_job(world, stop, failure)
        for rank in range(1, world.size):
            world.send(rank, Leave(part.result, failure))
        world.leave()


def _end_job(world: World, stop: Stop, failure: Failure | None) -> None:
    """MPI cannot end in good order without all of its ranks."""
    if failure:
        notify(f"error: {failure.error}")
    state = "Finished work is kept: repeat the command" if failure or stop.reason else "All fits are done and kept"
    notify(f"error: {world.name(world.silent)} fell silent, so the job is ended by force. {state}.")
    world.abort(_STOPPED if stop.reason else 1)
