"""Waiting for other processes: cheaply, and never for ever."""

import os
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager

WIND_DOWN_SECONDS = 15.0  # for ranks to keep what is finished, once told to stop
_LONGEST_STEP = 1.0
_TIMER = """
left=$2
while [ "$left" -gt 0 ]; do sleep 1 2>/dev/null; kill -0 "$1" 2>/dev/null || exit; left=$((left - 1)); done
echo "hpcws: error: $3" >&2
kill -9 "$1"
"""


def pause(waiting_since: float, longest: float) -> None:
    """Sleep a tenth of the time waited so far. A blocking receive would burn a core."""
    time.sleep(min(max((time.monotonic() - waiting_since) / 10, 5e-5), longest))


class AwakeClock:
    """Seconds during which its reader was looking. A job that was suspended must not find everyone silent."""

    def __init__(self) -> None:
        self._read = time.monotonic()
        self.seconds = 0.0

    def tick(self) -> float:
        before, self._read = self._read, time.monotonic()
        self.seconds += min(self._read - before, _LONGEST_STEP)
        return self.seconds


@contextmanager
def killed_after(seconds: float, complaint: str) -> Iterator[None]:
    """End this process if the block lasts too long. It takes another process: MPI_Init holds the interpreter."""
    command = ["/bin/sh", "-c", _TIMER, "timer", str(os.getpid()), str(round(seconds)), complaint]
    with subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, env={"PATH": os.defpath}
    ) as timer:
        try:
            yield
        finally:
            timer.kill()
