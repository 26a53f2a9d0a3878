"""Who computes a campaign: the MPI world that this process is in, ranks that it starts, or this process alone."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path

from hpcws.core.errors import InputError, RunError, notify
from hpcws.runner.launcher import RanksLost, launch, launcher_command, usable_cores
from hpcws.runner.mpi import launched_size
from hpcws.runner.progress import terminal_columns
from hpcws.runner.protocol import LEAVE, Failure, serve
from hpcws.runner.stop import Stop
from hpcws.runner.world import MpiWorld, World
from hpcws.store.ledger import Counts, Ledger
from hpcws.store.reader import Store

_MOST_STALLS = 5


class Members:
    """A world of which this process is rank 0."""

    def __init__(self, world: World, stop: Stop, columns: int) -> None:
        self.ranks, self.stop = world.size, stop
        self._world, self._columns = world, columns

    def compute(self, store: Store, ledger: Ledger) -> None:
        from hpcws.runner.coordinator import Coordinator  # loads numba, which a supervising process does without

        Coordinator(self._world, self.stop, store, ledger, self._columns).run()


class LocalRanks:
    """Ranks that this process starts and outlives."""

    def __init__(self, ranks: int, stop: Stop) -> None:
        self.ranks, self.stop = ranks, stop
        self._command = launcher_command(ranks)

    def compute(self, store: Store, ledger: Ledger) -> None:
        outcome = launch(self._command, [str(store.path.absolute()), str(terminal_columns())], self.stop)
        if isinstance(outcome, Failure):
            raise outcome.error
        if outcome:
            self.stop.request(str(outcome))


Crew = Members | LocalRanks


@contextmanager
def joined(stop: Stop) -> Iterator[World]:
    """The launcher's world, for rank 0. The other ranks serve it until the block ends, and then exit."""
    world = MpiWorld()
    stop.listen()  # MPI_Init may have taken the signals
    if world.rank:
        with suppress(Exception):  # while rank 0 prepares; an error comes again with the first task
            import_module("hpcws.runner.worker")
        serve(world, stop)
        world.leave()
        raise SystemExit(0)  # the launcher passes on rank 0's code
    try:
        yield world
    finally:
        for rank in range(1, world.size):
            world.send(rank, LEAVE)
        world.leave()


@contextmanager
def assembled(ranks: int | None, stop: Stop) -> Iterator[Crew]:
    launcher, launched = launched_size()
    if launched > 1:
        with joined(stop) as world:
            if ranks not in (None, world.size):
                notify(f"ignoring -n {ranks}: the launcher started {world.size} ranks")
            yield Members(world, stop, terminal_columns())
    else:
        yield _local_crew(ranks or (1 if launcher else usable_cores()), stop)


def _local_crew(ranks: int, stop: Stop) -> Crew:
    if ranks > 1:
        try:
            return LocalRanks(ranks, stop)
        except InputError as error:
            notify(f"warning: running in one process, because {error}")
    return Members(World(), stop, terminal_columns())


def complete(folder: Path, crew: Crew) -> Counts:
    """Compute until the store, read afresh, lacks nothing, or until told to stop."""
    stalls, before, trouble = 0, -1, ""
    while True:
        with Store(folder) as store:
            ledger = Ledger(store)
            counts = ledger.counts()
            if not counts.missing or crew.stop.requested():
                return counts
            stalls = 0 if counts.done > before else stalls + 1
            if stalls == _MOST_STALLS:
                cause = trouble or "what the ranks wrote does not read back"
                raise RunError(
                    f"{stalls} starts in a row finished no fit: {cause}\n"
                    "Finished work is kept. Run `hpcws doctor`, or use one process with -n 1."
                )
            _announce(store, counts, crew.ranks, trouble)
            before, trouble = counts.done, ""
            try:
                crew.compute(store, ledger)
            except RanksLost as lost:
                trouble = str(lost)


def _announce(store: Store, counts: Counts, ranks: int, trouble: str) -> None:
    if trouble:
        notify(f"warning: a rank was lost ({trouble.splitlines()[0]}); starting the ranks again")
    if counts.damaged:
        notify(f"warning: {counts.damaged:,} damaged records were found and count as not done")
    amount = f"{counts.missing:,} of {counts.total:,}" if counts.done else f"{counts.total:,}"
    where = f"on {ranks} ranks" if ranks > 1 else "in one process"
    notify(f"{store.plan.name}: {'at least ' if store.plan.precision else ''}{amount} fits to do, {where}")
