"""A rank's time in a world, from the start of its heartbeat until it leaves."""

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

_STOPPED = 75  # the exit code of a run that can be resumed


@dataclass
class Membership:
    """A rank's role in the block of `taking_part`."""

    is_rank_0: bool  # it is rank 0
    result: Any = None  # what rank 0 puts here within its block, the other ranks find here in theirs


@contextmanager
def taking_part(
    world: World, stop: Stop, on_beat: Callable[[], None] = lambda: None, embedded: bool = False
) -> Iterator[Membership]:
    """Run the block on rank 0 while the other ranks serve it. They enter their own blocks once that has ended.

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
        yield Membership(is_rank_0=False, result=leave.result)
        return
    membership = Membership(is_rank_0=True)
    failure = None
    try:
        with Heartbeat(world, on_beat):
            yield membership
    except BaseException as error:
        failure = Failure.of(error, 0)
        raise
    finally:
        if world.silent:
            _end_job(world, stop, failure)
        for rank in range(1, world.size):
            world.send(rank, Leave(membership.result, failure))
        world.leave()


def _end_job(world: World, stop: Stop, failure: Failure | None) -> None:
    """Abort a world that has silent ranks, as MPI cannot end in good order without them."""
    if failure:
        notify(f"error: {failure.error}")
    state = "Finished work is kept: repeat the command" if failure or stop.reason else "All fits are done and kept"
    notify(f"error: {world.describe(world.silent)} fell silent, so the job is ended by force. {state}.")
    world.abort(_STOPPED if stop.reason else 1)
