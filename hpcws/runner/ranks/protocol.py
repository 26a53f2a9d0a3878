"""The messages between rank 0 and the other ranks, and the loop in which the others answer them.

Rank 0 sends    The rank answers
a Request       with what the request's `answer` gives, or with a Failure; RelayedWrites may come first
HALT            nothing, but it cuts its task short
Leave           nothing, and leaves the world
"""

import socket
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Protocol

from hpcws.core.errors import InputError, RunError
from hpcws.core.lease import LeaseLost
from hpcws.runner.mpi.world import World
from hpcws.runner.stop import Stop
from hpcws.runner.waiting import pause

if TYPE_CHECKING:
    from hpcws.runner.ranks.worker import Worker

HALT = "halt"
_LONGEST_PAUSE = 0.02
_HALT_POLL_SECONDS = 0.05


class Request(Protocol):
    """A message from rank 0 that a rank's worker is to answer."""

    def answer(self, worker: "Worker") -> object:
        """Do the work. The result must not be None, which stands for a heartbeat."""


@dataclass(frozen=True)
class Failure:
    """An error, sent back as a value so that no rank is left waiting."""

    error: Exception

    @classmethod
    def of(cls, error: BaseException, rank: int) -> "Failure":
        """The error in a form that can be pickled, and that names the rank."""
        where = f"rank {rank} on {socket.gethostname()}"
        prefix = f"{where}: " if rank else ""
        if isinstance(error, LeaseLost):
            return cls(error)
        if isinstance(error, OSError):
            filename = f"{prefix}{error.filename or ''}".strip(": ")
            return cls(OSError(error.errno, error.strerror, filename))
        if isinstance(error, InputError):
            return cls(InputError(f"{prefix}{error}"))
        if isinstance(error, RunError):
            return cls(RunError(f"{prefix}{error}"))
        if isinstance(error, MemoryError):
            return cls(RunError(f"{where} ran out of memory. Use fewer ranks, or raise the limit (ulimit -v, --mem)."))
        return cls(RunError(f"{where} failed:\n{''.join(traceback.format_exception(error))}"))


@dataclass(frozen=True)
class Leave:
    """Rank 0's last message to each rank, which says how the run ended."""

    result: object = None
    failure: Failure | None = None


def serve(world: World, stop: Stop) -> Leave:
    """Do as rank 0 says until it says to leave."""
    stop.ignore_clock()  # ranks start at different times, so rank 0 alone keeps --max-time
    next_poll = 0.0

    def halt_reason() -> str:
        nonlocal next_poll
        if time.monotonic() >= next_poll:
            next_poll = time.monotonic() + _HALT_POLL_SECONDS
            if world.poll():  # during a task, only HALT can come
                stop.request("rank 0")
        return stop.reason

    with suppress(Exception):  # while rank 0 prepares; an error comes again with the first request
        import_module("hpcws.runner.ranks.worker")
    worker = None
    while not isinstance(message := _receive(world), Leave):
        if isinstance(message, str):  # a HALT for a task that has ended
            continue
        try:
            if isinstance(message, Exception):  # the message could not be unpickled
                raise message
            worker = worker or _new_worker(world, halt_reason)  # inside the try: a broken node must answer too
            world.send(0, message.answer(worker))
        except BaseException as error:
            world.send(0, Failure.of(error, world.rank))
    return message


def _new_worker(world: World, halt_reason: Callable[[], str]) -> "Worker":
    from hpcws.runner.ranks.worker import Worker

    return Worker(world, halt_reason)


def _receive(world: World) -> Request | Leave | str | Exception:
    since = time.monotonic()
    while not (received := world.poll()):
        pause(since, _LONGEST_PAUSE)
    return received[1]
