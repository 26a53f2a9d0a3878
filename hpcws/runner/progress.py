"""The display of a run's progress: a bar on a terminal or in a notebook, and occasional plain lines in a log."""

import os
import sys
import time
from contextlib import suppress
from dataclasses import dataclass

from hpcws.core.errors import notify

_BAR_SECONDS = 0.2
_FIRST_LINE_SECONDS = 10.0
_LONGEST_LINE_SECONDS = 600.0
_DEFAULT_COLUMNS = 80
_BAR = "{percentage:3.0f}%|{bar}| {n:,}/{total:,} fits, {elapsed}{postfix}"


@dataclass(frozen=True)
class Progress:
    """How many of a campaign's fits are done.

    `seconds_left` comes from the cells' costs. The rate so far would mislead, as the costliest cells go first.
    """

    done: int
    total: int
    seconds_left: float | None


def _columns() -> int:
    """The width of what shows standard error; 0 for a log."""
    if type(sys.stderr).__module__.startswith("ipykernel"):
        return _DEFAULT_COLUMNS
    with suppress(OSError, ValueError, AttributeError):
        return os.get_terminal_size(sys.stderr.fileno()).columns or _DEFAULT_COLUMNS
    return 0


class Display:
    """The progress of one campaign after another, shown on this process's standard error."""

    def __init__(self) -> None:
        self._columns = _columns()
        self._latest: Progress | None = None
        self._started = self._next_update = 0.0
        self._drawn = False

    def show(self, progress: Progress) -> None:
        now = time.monotonic()
        if self._latest is None:
            self._started = now
            self._next_update = now if self._columns else now + _FIRST_LINE_SECONDS
        self._latest = progress
        if now < self._next_update:
            return
        from tqdm import tqdm  # most short runs in a log do without

        eta = "ETA ?"
        if progress.seconds_left is not None:
            eta = f"ETA {tqdm.format_interval(progress.seconds_left)}"
        if self._columns:
            self._draw(progress, eta)
            self._next_update = now + _BAR_SECONDS
        else:
            notify(f"{progress.done:,} of {progress.total:,} fits ({progress.done / progress.total:.0%}), {eta}")
            self._next_update = now + min(now - self._started, _LONGEST_LINE_SECONDS)

    def say(self, line: str) -> None:
        """Print a line above the bar."""
        blank = f"\r{' ' * (self._columns - 1)}\r" if self._drawn else ""
        self._drawn = False
        _write(f"{blank}{line}\n")

    def close(self) -> None:
        """End the campaign's bar."""
        if self._latest and self._columns:
            self._draw(self._latest, "")
            _write("\n")
        self._latest = None
        self._drawn = False

    def _draw(self, progress: Progress, eta: str) -> None:
        from tqdm import tqdm

        elapsed = time.monotonic() - self._started
        only_ascii = "utf" not in (sys.stderr.encoding or "").lower()
        style = {"ncols": self._columns - 1, "ascii": only_ascii, "bar_format": _BAR, "postfix": eta}
        self._drawn = True
        _write("\r" + tqdm.format_meter(progress.done, progress.total, elapsed, **style))


def _write(text: str) -> None:
    with suppress(OSError):  # that nobody listens is no reason to stop working
        sys.stderr.write(text)
        sys.stderr.flush()
