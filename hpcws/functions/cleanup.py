"""Leaving nothing of a function's process behind: neither the programs that it started, nor its temporary files."""

import os
import shutil
import subprocess
import sys
from contextlib import suppress
from subprocess import DEVNULL

import psutil

from hpcws.core.processes import python_command

# It leaves the rank's family and session, so that whatever ends those spares it.
_WAIT_FOR_THE_END = 'trap "" HUP INT TERM USR1; exec 3<&0; { read -r _ <&3 || exec "$@"; } &'


class Cleaner:
    """Cleans up when it is closed. If this process dies first, a waiting shell sees a pipe close, and does it."""

    def __init__(self, session: int, folder: str) -> None:
        self._session, self._folder = session, folder
        self._began = psutil.Process(session).create_time()
        their_end, self._pipe = os.pipe()
        command = [*python_command(__name__), str(session), str(self._began), folder]
        shell = ["/bin/sh", "-c", _WAIT_FOR_THE_END, "sh", *command]
        subprocess.call(shell, stdin=their_end, stdout=DEVNULL, stderr=DEVNULL, start_new_session=True)
        os.close(their_end)

    def close(self) -> None:
        clean_up(self._session, self._began, self._folder)
        with suppress(BrokenPipeError):
            os.write(self._pipe, b"\n")
        os.close(self._pipe)


def clean_up(session: int, began: float, folder: str) -> None:
    """Kill the processes of the session, and those that have left it but still have its temporary folder."""
    killed: set[int] = set()
    while found := [pid for pid in psutil.pids() if pid not in killed and _belongs(pid, session, began, folder)]:
        killed.update(found)
        for pid in found:
            with suppress(psutil.Error):
                psutil.Process(pid).kill()
    shutil.rmtree(folder, ignore_errors=True)


def _belongs(pid: int, session: int, began: float, folder: str) -> bool:
    with suppress(OSError, psutil.Error):
        if os.getsid(pid) == session:
            return True
        process = psutil.Process(pid)
        return process.create_time() >= began and process.environ().get("TMPDIR", "").startswith(folder + os.sep)
    return False


if __name__ == "__main__":
    clean_up(int(sys.argv[1]), float(sys.argv[2]), sys.argv[3])
