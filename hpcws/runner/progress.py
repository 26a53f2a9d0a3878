"""A bar on a terminal, and occasional plain lines in a log."""

import math
import os
import sys
import time

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from hpcws.core.errors import notify
from hpcws.store.ledger import Counts

_BAR_SECONDS = 0.2
_FIRST_LINE_SECONDS = 10.0
_LONGEST_SILENCE = 600.0
_BAR = "{percentage:3.0f}%|{bar}| {n:,}/{total:,} fits, {elapsed}{postfix}"


def terminal_columns() -> int:
    """The width of the terminal behind standard error; 0 for a log."""
    return (os.get_terminal_size(sys.stderr.fileno()).columns or 80) if sys.stderr.isatty() else 0


class Progress:
    def __init__(self, counts: Counts, columns: int) -> None:
        self.total, self._done = counts.total, counts.done
        self._columns = columns
        self._bar: tqdm | None = None
        self._started = self._due = math.inf

    def start(self) -> None:
        """Silent until now, while kernels may be compiling."""
        self._started = time.monotonic()
        self._due = self._started + (0 if self._columns else _FIRST_LINE_SECONDS)

    def advance(self, status: NDArray[np.uint8]) -> None:
        self._done += int(np.count_nonzero(status))

    def show(self, seconds_left: float | None) -> None:
        """The estimate comes from the cells' costs: the rate so far misleads, as the dearest cells go first."""
        now = time.monotonic()
        if now < self._due:
            return
        eta = f"ETA {'?' if seconds_left is None else tqdm.format_interval(seconds_left)}"
        if self._columns:
            self._draw(eta)
            self._due = now + _BAR_SECONDS
        else:
            notify(f"{self._done:,} of {self.total:,} fits ({self._done / self.total:.0%}), {eta}")
            self._due = now + min(now - self._started, _LONGEST_SILENCE)

    def close(self) -> None:
        if self._bar is not None:
            self._draw("")
            self._bar.close()

    def _draw(self, eta: str) -> None:
        if self._bar is None:
            self._bar = tqdm(total=self.total, initial=self._done, ncols=self._columns - 1, nrows=24, bar_format=_BAR)
        self._bar.total, self._bar.n = self.total, self._done
        self._bar.set_postfix_str(eta)
