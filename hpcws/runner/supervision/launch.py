"""One start of a world, as its supervisor sees it."""

import queue
import subprocess
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import psutil

from hpcws.core.processes import describe_exit, kill_group
from hpcws.runner.mpi import shared_memory
from hpcws.runner.ranks.link import Arrival, Death, Status, decode, encode
from hpcws.runner.supervision.launcher import Launcher
from hpcws.runner.waiting import AwakeClock

_LOOK_SECONDS = 0.05
_EXIT_SECONDS = 5.0
_MOST_LINES = 20


@dataclass(frozen=True)
class Loss:
    """How a world ended without finishing. suspects: hosts. details: the launcher's last words."""

    cause: str
    suspects: Sequence[str] = ()
    silent: bool = False
    details: str = ""


class Launch:
    """`status` is rank 0's latest. `say` is given the ranks' messages; the launcher's own are kept for a Loss."""

    def __init__(self, launcher: Launcher, silence: float, say: Callable[[str], None]) -> None:
        self._name, self._silence, self._say = launcher.name, silence, say
        self._process = subprocess.Popen(
            launcher.command(silence),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=launcher.environment(),
            start_new_session=True,  # Ctrl-C comes to the supervisor alone, which then stops the ranks in good order
        )
        self._lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        threading.Thread(target=self._read, daemon=True).start()
        self._clock, self._heard = AwakeClock(), 0.0
        self._output: deque[str] = deque(maxlen=_MOST_LINES)
        self._arrived: set[str] = set()
        self._died_on = ""
        self._closed = self._ending = False
        self.status = Status("")

    def _read(self) -> None:
        assert self._process.stdout
        with self._process.stdout as stream:
            for line in stream:
                self._lines.put(line)
        self._lines.put(b"")

    def send(self, message: object) -> None:
        assert self._process.stdin
        with suppress(OSError):  # a launcher that has ended is noticed by `listen`
            self._process.stdin.write(encode(message))
            self._process.stdin.flush()

    def listen(self) -> Loss | None:
        """Take the next line, if one comes soon."""
        has_ended = self._process.poll() is not None  # what it started may keep its output open
        has_line, status = self._take_line(), self.status
        if status.silent:
            return Loss(f"{status.silence} fell silent", status.silent, silent=True)
        if self._died_on or self._closed or (has_ended and not has_line):
            return self.death()
        quiet = self._clock.tick() - self._heard
        if status.ranks and quiet > self._silence:
            return Loss(f"rank 0 on {status.host} fell silent", [status.host], silent=True)
        if quiet > 2 * self._silence:
            arrived = f"they began on {', '.join(sorted(self._arrived))}" if self._arrived else "none began"
            return Loss(f"the ranks formed no world in {quiet:.0f} s ({arrived})", silent=True, details=self._details())
        return None

    def _take_line(self) -> bool:
        try:
            line = b"" if self._closed else self._lines.get(timeout=_LOOK_SECONDS)
        except queue.Empty:
            return False
        message, self._closed = decode(line), not line
        if isinstance(message, Status | Arrival):
            self._heard = self._clock.tick()
        if isinstance(message, Status) and not self.status.ended:
            self.status = message
        elif isinstance(message, Arrival):
            self._arrived.add(message.host)
        elif isinstance(message, Death) and not (self._died_on or self._ending):
            self._died_on = message.host
        elif isinstance(message, str) and "hpcws: " in message:
            self._say(message)
        elif isinstance(message, str) and message.strip(" -="):
            self._output.append(message)
        return bool(line)

    def death(self) -> Loss:
        """What is known of why the world ended early."""
        if not self._died_on:
            self._await_exit()
        host = self._died_on
        if not host and self.status.ranks and len(self._arrived) == 1:
            host = self.status.host
        cause = "a rank was lost" if self.status.ranks else "the ranks did not start"
        if host:
            cause += f" on {host}"
        if self.status.stopped_by and not self._died_on:
            cause += f" (to {self.status.stopped_by})"
        elif self._process.returncode is not None:
            cause += f" ({self._name} ended with {describe_exit(self._process.returncode)})"
        return Loss(cause, [host] if host else [], details=self._details())

    def _details(self) -> str:
        return "\n".join(self._output)

    def close(self) -> None:
        """Leave nothing running. After its last status, a world gets a moment to end by itself."""
        assert self._process.stdin
        self._ending = True
        if self.status.ended and not self.status.silent and not self._died_on:
            self._await_exit()
        if self._process.poll() is None:
            family = []
            with suppress(psutil.Error):
                family = psutil.Process(self._process.pid).children(recursive=True)
            self._process.terminate()  # which makes a launcher end its ranks on other nodes
            if self._name == "srun" or len(self._arrived) > 1:
                self._await_exit()
            kill_group(self._process)
            for process in family:  # a frozen rank cannot end by itself
                with suppress(psutil.Error):
                    process.kill()
        with suppress(OSError):
            self._process.stdin.close()
        shared_memory.remove_leftovers()

    def _await_exit(self) -> None:
        deadline = time.monotonic() + _EXIT_SECONDS
        while not self._closed and time.monotonic() < deadline:
            self._take_line()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(max(deadline - time.monotonic(), 0))
