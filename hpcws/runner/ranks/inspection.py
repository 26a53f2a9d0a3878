"""Whether all hosts of a world see one folder, for `hpcws doctor`."""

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
    host: str
    file_system: str
    sees_file: bool


@dataclass(frozen=True)
class _LookForFile:
    path: Path

    def answer(self, worker: Worker) -> HostView:
        found = once_visible(self.path, lambda: self.path.exists() or None, worker.patience)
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
    """From one rank on each host; none from one that is silent."""
    worker, views = Worker(world, lambda: ""), []
    ranks = Dispatcher(world, worker, lambda _: None)
    ranks.on_answer = lambda _, view: views.append(view)
    with trial_file(folder.absolute()) as path:
        one_on_each = {host: rank for rank, host in enumerate(world.hosts) if host != world.hosts[0]}
        ranks.ask_each(_LookForFile(path), set(one_on_each.values()))
        views.append(_LookForFile(path).answer(worker))
        ranks.await_answers()
    if ranks.failure:
        raise ranks.failure
    return sorted(views, key=lambda view: view.host)
