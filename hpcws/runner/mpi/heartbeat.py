"""A rank's heartbeat. It comes from a thread, so that a fit may take as long as it likes."""

import os
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Self

from hpcws.core.errors import notify
from hpcws.core.lease import is_running
from hpcws.runner.mpi.world import World
from hpcws.runner.waiting import AwakeClock

_LONGEST_TICK = 0.5
_TICKS_IN_A_SILENCE = 20
_SILENCES_BEFORE_EXIT = 3  # of a rank that is stuck, and that nothing else has ended


class Heartbeat:
    """A thread that exchanges heartbeats for as long as a `with` block lasts, and calls `on_beat` each time.

    It sends none while the thread that made it is stuck in the file system, or while a call of MPI is stuck.
    It also ends a rank that stays stuck, or whose launcher has gone.
    """

    def __init__(self, world: World, on_beat: Callable[[], None] = lambda: None) -> None:
        self._world = world
        self._on_beat = on_beat
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._beat, daemon=True)
        self._stat_file = Path(f"/proc/self/task/{threading.get_native_id()}/stat")
        self._launcher_pid = os.getppid()

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        self._thread.join()

    def _beat(self) -> None:
        clock = AwakeClock()
        silence = self._world.silence
        last_beat = 0.0
        warned = False
        while not self._ended.wait(min(_LONGEST_TICK, silence / _TICKS_IN_A_SILENCE)):
            now = clock.tick()
            if self._launcher_pid > 1 and not is_running(self._launcher_pid):  # in a container, it may be out of sight
                os._exit(1)  # some launchers' ranks outlive them, and would hold the campaign
            if not self._waits_for_disk() and self._world.exchange_heartbeats():
                last_beat = now
                warned = False
                self._on_beat()
            elif now - last_beat > _SILENCES_BEFORE_EXIT * silence:
                os._exit(1)
            elif now - last_beat > silence / 2 and not warned:
                warned = True
                notify(
                    f"warning: rank {self._world.rank} on {socket.gethostname()} has been stuck in a write, a read or "
                    f"a message for {now - last_beat:.0f} s. "
                    "If a dead node left a lock on NFS, --writing one needs none."
                )

    def _waits_for_disk(self) -> bool:
        with suppress(OSError):
            after_name = self._stat_file.read_text().rpartition(")")[2]
            return after_name.split()[0] == "D"  # Linux's state of uninterruptible sleep
        return False
