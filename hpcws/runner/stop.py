"""The request to stop early, by a signal or by the clock."""

import math
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager

# Two values of Stop.reason, after which a Slurm job asks for more time.
MAX_TIME = "--max-time"
TIME_WARNING = "SIGUSR1"

_GENTLE_INTERRUPTS = 2  # a launcher may pass one Ctrl-C on as a second


class Stop:
    """A flag that asks the run to stop, with the first reason that was given. Any thread may call `request`."""

    def __init__(self, max_time: float | None = None) -> None:
        self._deadline = time.monotonic() + (max_time or math.inf)
        self._interrupts = 0
        self.listening = False
        self.reason = ""

    def listen(self) -> None:
        """Take signals as requests to stop."""
        self.listening = True
        for number in (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._on_signal)

    @contextmanager
    def interrupting(self) -> Iterator[None]:
        """Let SIGTERM and Ctrl-C raise KeyboardInterrupt, during work that has nothing to keep.

        Slurm's warning of the time limit does not interrupt: the work may well end in time.
        """
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, signal.default_int_handler)
        try:
            yield
        finally:
            self.listen()

    def ignore_clock(self) -> None:
        self._deadline = math.inf

    def request(self, reason: str) -> None:
        self.reason = self.reason or reason

    def requested(self) -> bool:
        if time.monotonic() >= self._deadline:
            self.request(MAX_TIME)
        return bool(self.reason)

    def _on_signal(self, number: int, _: object) -> None:
        self.request(signal.Signals(number).name)
        if number == signal.SIGINT:
            self._interrupts += 1
            if self._interrupts > _GENTLE_INTERRUPTS:
                raise KeyboardInterrupt
