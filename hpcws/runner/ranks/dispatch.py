"""Rank 0's side of the protocol: who is idle, who owes an answer, and who has fallen silent."""

import time
from collections.abc import Callable, Sequence
from typing import Any

from hpcws.runner.mpi.world import MpiWorld, World
from hpcws.runner.ranks.protocol import HALT, Failure, Request
from hpcws.runner.ranks.worker import Worker
from hpcws.runner.waiting import AwakeClock, pause
from hpcws.runner.writing.sinks import RelayedWrites

LONGEST_PAUSE = 0.002


class Dispatcher:
    """The sender of rank 0's requests, which tracks each until it is answered. `worker` is rank 0's own.

    Attributes:
        idle: The ranks that can take a request.
        busy: The request that each of the others is working on.
        failure: The first error on any rank.
        on_answer: Is called with each request and its answer.
        on_unanswered: Is called with each request whose rank fell silent.
    """

    def __init__(self, world: World, worker: Worker, on_silence: Callable[[list[int]], None]) -> None:
        self._world = world
        self._worker = worker
        self._on_silence = on_silence
        self.idle = list(range(world.size - 1, 0, -1))
        self.busy: dict[int, Request] = {}
        self.failure: Exception | None = None
        self.on_answer: Callable[[Any, Any], None] = lambda request, answer: None
        self.on_unanswered: Callable[[Any], None] = lambda request: None
        self._known_silent = 0  # how many of world.silent have been dropped

    def ask(self, request: Request) -> int:
        """Send the request to an idle rank, and give that rank's number."""
        rank = self.idle.pop()
        self._world.send(rank, request)
        self.busy[rank] = request
        return rank

    def ask_each(self, request: Request, ranks: set[int]) -> None:
        """Send the request to each of these ranks that is idle."""
        for rank in ranks.intersection(self.idle):
            self._world.send(rank, request)
            self.busy[rank] = request
        self.idle = [rank for rank in self.idle if rank not in ranks]

    def take_message(self) -> bool:
        """Handle one message, or the news of silent ranks, and tell whether there was any."""
        if len(self._world.silent) > self._known_silent:
            self._drop_silent()
            return True
        if not (received := self._world.poll()):
            return False
        rank, message = received
        if isinstance(message, RelayedWrites):
            self._write(message)
        elif request := self.busy.pop(rank, None):
            self.idle.append(rank)
            if isinstance(message, Failure):
                self.fail(message.error)
            elif isinstance(message, Exception):  # the answer could not be unpickled
                self.fail(message)
            else:
                self.on_answer(request, message)
        return True

    def fail(self, error: Exception) -> None:
        self.failure = self.failure or error

    def halt(self) -> None:
        for rank in self.busy:
            self._world.send(rank, HALT)

    def await_answers(self, seconds: float = float("inf")) -> None:
        """Wait until no rank is busy. Those that take longer than `seconds` count as silent."""
        since = time.monotonic()
        clock = AwakeClock()
        while self.busy:
            if not self.take_message():
                pause(since, LONGEST_PAUSE)
                if clock.tick() > seconds and isinstance(self._world, MpiWorld):
                    self._world.give_up(list(self.busy))

    def distribute(self, requests: Sequence[Request], on_answer: Callable[[Any], None]) -> None:
        """Have each request answered, by idle ranks or by rank 0."""
        waiting = list(requests)
        since = time.monotonic()
        self.on_answer = lambda _, answer: on_answer(answer)
        self.on_unanswered = waiting.append
        while (waiting and not self.failure) or self.busy:
            while len(waiting) > 1 and self.idle and not self.failure:  # one is left for rank 0
                self.ask(waiting.pop())
            if waiting and not self.failure:
                on_answer(waiting.pop().answer(self._worker))
            if not self.take_message():
                pause(since, LONGEST_PAUSE)
        if self.failure:
            raise self.failure

    def _write(self, relayed: RelayedWrites) -> None:
        try:
            self._worker.write(relayed)
        except Exception as error:  # this may be in the midst of rank 0's own fit
            self.fail(error)

    def _drop_silent(self) -> None:
        """Stop using the ranks that have newly fallen silent, and give their requests back."""
        ranks = self._world.silent[self._known_silent :]
        self._known_silent += len(ranks)
        self.idle = [rank for rank in self.idle if rank not in ranks]
        for rank in ranks:
            if request := self.busy.pop(rank, None):
                self.on_unanswered(request)
        self._on_silence(ranks)
