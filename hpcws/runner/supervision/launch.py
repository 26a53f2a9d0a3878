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
from hpcws.runner.ranks.link import RankDied, RankStarted, Status, decode, encode
from hpcws.runner.supervision.launcher import Launcher
from hpcws.runner.waiting import AwakeClock

_LINE_SECONDS = 0.05
_EXIT_SECONDS = 5.0
_MOST_LINES = 20


@dataclass(frozen=True)
class Loss:
    """The way in which a world ended without finishing."""

    cause: str
    suspects: Sequence[str] = ()  # the hosts on which ranks died or fell silent
    timed_out: bool = False  # nothing died, and it took a long wait to find out
    details: str = ""  # the launcher's last lines of output


class Launch:
    """A launcher's running process, whose output tells the state of its world.

    `status` is the latest that rank 0 has sent. `say` is given the ranks' messages to the user. The launcher's own
    messages are kept for a Loss.
    """

    def __init__(self, launcher: Launcher, silence: float, say: Callable[[str], None]) -> None:
        self._launcher_name = launcher.name
        self._silence = silence
        self._say = say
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
        self._clock = AwakeClock()
        self._last_heard = 0.0
        self._last_lines: deque[str] = deque(maxlen=_MOST_LINES)
        self._started_on: set[str] = set()  # the hosts on which ranks began
        self._died_on = ""  # the host of the first rank that died
        self._output_ended = False
        self._ending = False  # `close` has been called, so that further deaths mean nothing
        self.status = Status("")

    def _read(self) -> None:
        assert self._process.stdout
        with self._process.stdout as stream:
            for line in stream:
                self._lines.put(line)
        self._lines.put(b"")  # stands for the end

    def send(self, message: object) -> None:
        assert self._process.stdin
        with suppress(OSError):  # a launcher that has ended is noticed by `listen`
            self._process.stdin.write(encode(message))
            self._process.stdin.flush()

    def listen(self) -> Loss | None:
        """Take the next line, if one comes soon. The result is a Loss if a rank has died or fallen silent."""
        has_ended = self._process.poll() is not None  # what it started may keep its output open
        has_line = self._take_line()
        status = self.status
        if status.silent_hosts:
            return Loss(f"{status.silent_ranks} fell silent", status.silent_hosts, timed_out=True)
        if self._died_on or self._output_ended or (has_ended and not has_line):
            return self.explain_end()
        quiet = self._clock.tick() - self._last_heard
        if status.ranks and quiet > self._silence:
            return Loss(f"rank 0 on {status.host} fell silent", [status.host], timed_out=True)
        if quiet > 2 * self._silence:
            began = f"they began on {', '.join(sorted(self._started_on))}" if self._started_on else "none began"
            cause = f"the ranks formed no world in {quiet:.0f} s ({began})"
            return Loss(cause, timed_out=True, details=self._details())
        return None

    def _take_line(self) -> bool:
        """Handle the next line of output, and tell whether there was one."""
        try:
            line = b"" if self._output_ended else self._lines.get(timeout=_LINE_SECONDS)
        except queue.Empty:
            return False
        message = decode(line)
        self._output_ended = not line
        if isinstance(message, Status | RankStarted):
            self._last_heard = self._clock.tick()
        if isinstance(message, Status) and not self.status.ended:
            self.status = message
        elif isinstance(message, RankStarted):
            self._started_on.add(message.host)
        elif isinstance(message, RankDied) and not (self._died_on or self._ending):
            self._died_on = message.host
        elif isinstance(message, str) and "hpcws: " in message:
            self._say(message)
        elif isinstance(message, str) and message.strip(" -="):  # a launcher's rules and blank lines say nothing
            self._last_lines.append(message)
        return bool(line)

    def explain_end(self) -> Loss:
        """What is known of why the world ended early."""
        if not self._died_on:
            self._await_exit()
        host = self._died_on
        if not host and self.status.ranks and len(self._started_on) == 1:
            host = self.status.host
        cause = "a rank was lost" if self.status.ranks else "the ranks did not start"
        if host:
            cause += f" on {host}"
        if self.status.stopped_by and not self._died_on:
            cause += f" (to {self.status.stopped_by})"
        elif self._process.returncode is not None:
            cause += f" ({self._launcher_name} ended with {describe_exit(self._process.returncode)})"
        return Loss(cause, [host] if host else [], details=self._details())

    def _details(self) -> str:
        return "\n".join(self._last_lines)

    def close(self) -> None:
        """Leave nothing running. After its last status, a world gets a moment to end by itself."""
        assert self._process.stdin
        self._ending = True
        if self.status.ended and not self.status.silent_hosts and not self._died_on:
            self._await_exit()
        if self._process.poll() is None:
            self._kill()
        with suppress(OSError):
            self._process.stdin.close()
        shared_memory.remove_leftovers()

    def _kill(self) -> None:
        descendants = []
        with suppress(psutil.Error):
            descendants = psutil.Process(self._process.pid).children(recursive=True)
        self._process.terminate()  # which makes a launcher end its ranks on other nodes
        if self._launcher_name == "srun" or len(self._started_on) > 1:
            self._await_exit()
        kill_group(self._process)
        for process in descendants:  # a frozen rank cannot end by itself
            with suppress(psutil.Error):
                process.kill()

    def _await_exit(self) -> None:
        deadline = time.monotonic() + _EXIT_SECONDS
        while not self._output_ended and time.monotonic() < deadline:
            self._take_line()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(max(deadline - time.monotonic(), 0))
