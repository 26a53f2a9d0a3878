"""What file system a campaign is on, and the way of writing that is safe there."""

import os
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import psutil

from hpcws.runner.settings import AUTO, PARALLEL

T = TypeVar("T")

# These keep the writes of several hosts to one page apart. NFS does so only under locks, which a dead host keeps.
_PARALLEL_KINDS = ("lustre", "gpfs", "beegfs", "ceph", "panfs", "pvfs2", "wekafs")
_RETRY_SECONDS = 0.25


@dataclass(frozen=True)
class Writing:
    """A run's way of writing. If it is `parallel`, each rank writes by MPI-IO; otherwise records go to rank 0."""

    parallel: bool
    file_system: str
    one_host: bool

    @property
    def on_parallel_system(self) -> bool:
        return self.file_system in _PARALLEL_KINDS

    def __str__(self) -> str:
        return f"{'parallel (MPI-IO)' if self.parallel else 'one writer'} on {self.file_system}"


def choose_writing(folder: Path, hosts: list[str], asked: str) -> Writing:
    """The way for ranks on these hosts, of which there is one for each rank. `asked` is one of WAYS_OF_WRITING."""
    kind = file_system(folder)
    one_host = len(set(hosts)) == 1
    parallel = asked == PARALLEL
    if asked == AUTO:
        parallel = one_host or kind in _PARALLEL_KINDS
    return Writing(parallel and len(hosts) > 1, kind, one_host)


def file_system(folder: Path) -> str:
    """The type of the mount that holds the folder, or would."""
    folder = folder.resolve()
    kind = "an unknown file system"
    depth = -1
    with suppress(OSError):
        for mount in psutil.disk_partitions(all=True):  # of two on one point, the later covers the earlier
            point = Path(mount.mountpoint)
            if folder.is_relative_to(point) and len(point.parts) >= depth:
                kind = mount.fstype
                depth = len(point.parts)
    return kind


def once_visible(path: Path, look: Callable[[], T | None], timeout: float) -> T | None:
    """Call `look` until it finds a file that another host has made, and give its result; None after the timeout.

    One look is not enough, as an NFS client remembers "no such file", and files that have been replaced.
    """
    deadline = time.monotonic() + timeout
    while (found := look()) is None and time.monotonic() < deadline:
        for folder in reversed(path.parents):  # opening a folder makes the client ask the server about it
            with suppress(OSError), os.scandir(folder) as entries:
                next(entries, None)
        if (found := look()) is not None:
            break
        time.sleep(_RETRY_SECONDS)
    return found


def not_shared_message(folder: Path) -> str:
    return (
        f"{folder} is not the folder that rank 0 sees ({socket.gethostname()} has {file_system(folder)} there). Choose "
        "one that all nodes share with -o; `hpcws doctor -o DIR` under the launcher tries it."
    )
