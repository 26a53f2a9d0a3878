"""What rank 0 and the other ranks say to each other, and the others' side of it.

rank 0 sends      the rank answers
an Order          a Report, or a Failure
CLOSE             CLOSE once its records are on disk, or a Failure
HALT              nothing, but it cuts its task short
LEAVE             nothing, and leaves
"""

import socket
import time
import traceback
from dataclasses import dataclass

from hpcws.core.errors import InputError, RunError
from hpcws.runner.stop import Stop
from hpcws.runner.world import World, pause

CLOSE, HALT, LEAVE = "close", "halt", "leave"
_LONGEST_PAUSE = 0.02


@dataclass(frozen=True)
class Failure:
    """An error, sent back as a value so that no rank is left waiting."""

    error: Exception

    @classmethod
    def of(cls, error: BaseException, rank: int) -> "Failure":
        where = f"rank {rank} on {socket.gethostname()}"
        if isinstance(error, OSError):
            return cls(OSError(error.errno, error.strerror, f"{where}: {error.filename}"))
        if isinstance(error, InputError | RunError):
            return cls(type(error)(f"{where}: {error}"))
        return cls(RunError(f"{where} failed:\n{''.join(traceback.format_exception(error))}"))


def serve(world: World, stop: Stop) -> None:
    """Do as rank 0 says until it says LEAVE."""
    stop.ignore_clock()  # ranks start at different times, so rank 0 alone keeps --max-time

    def must_halt() -> bool:
        if world.poll():  # during a task, only HALT can come
            stop.request("rank 0")
        return stop.requested()

    worker = None
    while (message := _receive(world)) != LEAVE:
        if message == HALT:
            continue
        try:
            from hpcws.runner.worker import Order, Worker  # inside the try: a broken node must answer too

            worker = worker or Worker(world.open_sink, must_halt)
            if isinstance(message, Order):
                world.send(0, worker.run(message))
            else:
                worker.close()
                world.send(0, CLOSE)
        except BaseException as error:
            world.send(0, Failure.of(error, world.rank))


def _receive(world: World) -> object:
    since = time.monotonic()
    while not (received := world.poll()):
        pause(since, _LONGEST_PAUSE)
    return received[1]
