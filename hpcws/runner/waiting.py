"""Ways to wait for other processes that cost little and always end."""

import os
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager

WIND_DOWN_SECONDS = 15.0  # for ranks to keep what is finished, once asked to stop
_SHORTEST_PAUSE = 5e-5
_LONGEST_TICK = 1.0
# Its arguments are the process to kill, the seconds until then, and the message.
_TIMER = """
left=$2
while [ "$left" -gt 0 ]; do sleep 1 2>/dev/null; kill -0 "$1" 2>/dev/null || exit; left=$((left - 1)); done
echo "hpcws: error: $3" >&2
kill -9 "$1"
"""


def pause(waiting_since: float, longest: float) -> None:
    """Sleep a tenth of the time waited so far. A blocking receive would burn a core."""
    waited = time.monotonic() - waiting_since
    time.sleep(min(max(waited / 10, _SHORTEST_PAUSE), longest))


class AwakeClock:
    """A clock that all but stands still while its process is suspended, so that a resumed job finds no rank silent.

    Its owner must call `tick` often, as the time between two calls counts for at most a second.
    """

    def __init__(self) -> None:
        self._last_tick = time.monotonic()
        self.seconds = 0.0

    def tick(self) -> float:
        """Advance the clock, and give its seconds."""
        before = self._last_tick
        self._last_tick = time.monotonic()
        self.seconds += min(self._last_tick - before, _LONGEST_TICK)
        return self.seconds


@contextmanager
def killed_after(seconds: float, message: str) -> Iterator[None]:
    """End this process if the block lasts too long. It takes another process: MPI_Init holds the interpreter."""
    command = ["/bin/sh", "-c", _TIMER, "timer", str(os.getpid()), str(round(seconds)), message]
    with subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, env={"PATH": os.defpath}
    ) as timer:
        try:
            yield
        finally:
            timer.kill()
