"""The check of `hpcws doctor` that all hosts of a world see one folder."""

import secrets
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from hpcws.runner.mpi.world import World
from hpcws.runner.ranks.dispatch import Dispatcher
from hpcws.runner.ranks.worker import Worker
from hpcws.runner.writing.filesystem import file_system, once_visible


@dataclass(frozen=True)
class HostView:
    """What one host sees of a folder."""

    host: str
    file_system: str
    sees_file: bool


@dataclass(frozen=True)
class _LookForFile:
    """A request to look for a file that rank 0 has made."""

    path: Path

    def answer(self, worker: Worker) -> HostView:
        found = once_visible(self.path, lambda: self.path.exists() or None, worker.open_timeout)
        return HostView(socket.gethostname(), file_system(self.path.parent), bool(found))


@contextmanager
def trial_file(folder: Path) -> Iterator[Path]:
    """A new file in the folder. It is gone afterwards, and so are the folders that were made for it."""
    made = [each for each in (folder, *folder.parents) if not each.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f".doctor-{secrets.token_hex(4)}"
    try:
        path.touch()
        yield path
    finally:
        with suppress(OSError):
            path.unlink(missing_ok=True)
            for each in made:
                each.rmdir()


def views_of(folder: Path, world: World) -> list[HostView]:
    """Ask one rank on each host what it sees of the folder. A silent rank gives no view."""
    views: list[HostView] = []
    worker = Worker(world, lambda: "")
    dispatcher = Dispatcher(world, worker, lambda _: None)
    dispatcher.on_answer = lambda _, view: views.append(view)
    with trial_file(folder.absolute()) as path:
        rank_by_host = {host: rank for rank, host in enumerate(world.hosts) if host != world.hosts[0]}
        dispatcher.ask_each(_LookForFile(path), set(rank_by_host.values()))
        views.append(_LookForFile(path).answer(worker))
        dispatcher.await_answers()
    if dispatcher.failure:
        raise dispatcher.failure
    return sorted(views, key=lambda view: view.host)
