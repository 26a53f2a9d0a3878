"""A rank's signs of life. They come from a thread, so that a fit may take as long as it likes."""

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


class Heartbeat:
    """Beats within a `with` block, unless the thread that entered it is stuck in MPI or in the file system."""

    def __init__(self, world: World, on_beat: Callable[[], None] = lambda: None) -> None:
        self._world, self._on_beat = world, on_beat
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._beat, daemon=True)
        self._state = Path(f"/proc/self/task/{threading.get_native_id()}/stat")
        self._launcher = os.getppid()

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        self._thread.join()

    def _beat(self) -> None:
        clock, alive, warned, silence = AwakeClock(), 0.0, False, self._world.silence
        while not self._ended.wait(min(_LONGEST_TICK, silence / 20)):
            now = clock.tick()
            if self._launcher > 1 and not is_running(self._launcher):  # in a container, it may be out of sight
                os._exit(1)  # some launchers' ranks outlive them, and would hold the campaign
            if not self._waits_for_disk() and self._world.exchange_beats():
                alive, warned = now, False
                self._on_beat()
            elif now - alive > 3 * silence:
                os._exit(1)
            elif now - alive > silence / 2 and not warned:
                warned = True
                notify(
                    f"warning: rank {self._world.rank} on {socket.gethostname()} has been stuck in a write, a read or "
                    f"a message for {now - alive:.0f} s. If a dead node left a lock on NFS, --writing one needs none."
                )

    def _waits_for_disk(self) -> bool:
        with suppress(OSError):
            return self._state.read_text().rpartition(")")[2].split()[0] == "D"
        return False
