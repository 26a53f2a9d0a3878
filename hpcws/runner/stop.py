"""The request to stop early, by a signal or by the clock."""

import math
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Stop:
    """`also` is a further test, such as for a word from a supervising process."""

    def __init__(self, max_time: float | None = None, also: Callable[[], bool] = lambda: False) -> None:
        self._deadline = time.monotonic() + (max_time or math.inf)
        self._also = also
        self._interrupts = 0
        self.reason = ""

    def listen(self) -> None:
        for number in (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._on_signal)

    @contextmanager
    def interrupting(self) -> Iterator[None]:
        """For work that has nothing to keep. Slurm's warning is let pass: the work may well end in time."""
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
            self.request("--max-time")
        if not self.reason and self._also():
            self.request("the supervising process")
        return bool(self.reason)

    def _on_signal(self, number: int, _: object) -> None:
        self.request(signal.Signals(number).name)
        self._interrupts += number == signal.SIGINT
        if number == signal.SIGINT and self._interrupts > 2:  # a launcher may pass one Ctrl-C on as a second
            raise KeyboardInterrupt
