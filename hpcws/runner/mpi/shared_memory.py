"""The clean-up of shared-memory files that killed ranks leave on a node, where they would take memory until a reboot.

Each rank lists the files that MPI has mapped for it, in a file beside them. Whoever finds the list of a dead process
removes what it names. No file is removed for its name alone.
"""

import os
import re
from contextlib import suppress
from pathlib import Path

import psutil

from hpcws.core.lease import is_running, process_space_digest

FOLDER = Path("/dev/shm")


def mapped_files() -> set[str]:
    """The names of the folder's files that this process has mapped. There are none where the system does not tell."""
    with suppress(OSError):
        maps = Path("/proc/self/maps").read_text(errors="replace")
        return set(re.findall(rf" {FOLDER}/([^/\s]+)$", maps, re.MULTILINE))
    return set()


def _prefix() -> str:
    return f"hpcws-{os.getuid()}-{process_space_digest()}"


def _own_list() -> Path:
    return FOLDER / f"{_prefix()}-{os.getpid()}-{round(psutil.Process().create_time())}"


def list_own(names: set[str]) -> None:
    """Write this process's list of files."""
    if names:
        with suppress(OSError), _own_list().open("x") as file:
            file.write("\n".join(names))


def forget_own() -> None:
    """Remove this process's list, once MPI has ended in good order and has removed the files itself."""
    with suppress(OSError):
        _own_list().unlink()


def remove_leftovers() -> None:
    """Remove the files of this user's dead ranks on this node, except those that a live rank uses too."""
    dead_lists: list[str] = []
    unused: set[str] = set()
    in_use: set[str] = set()
    for path in FOLDER.glob(f"{_prefix()}-*"):
        with suppress(OSError, ValueError):  # another rank may be removing it
            if path.lstat().st_uid != os.getuid():
                continue
            pid, started = path.name.split("-")[-2:]
            names = {Path(name).name for name in path.read_text().split()}
            if is_running(int(pid), int(started)):
                in_use |= names
            else:
                unused |= names
                dead_lists.append(path.name)
    for name in (*(unused - in_use), *dead_lists):
        with suppress(OSError):
            (FOLDER / name).unlink()
