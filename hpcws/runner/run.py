"""The runner's entry point, which claims some campaigns' folders and computes the fits that their stores lack."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from hpcws.core.errors import InputError, notify
from hpcws.runner.mpi.library import launched_size
from hpcws.runner.mpi.world import MpiWorld, World
from hpcws.runner.progress import Display
from hpcws.runner.ranks.link import Assignment
from hpcws.runner.ranks.membership import taking_part
from hpcws.runner.settings import Settings
from hpcws.runner.slurm.allocation import in_allocation, requeue
from hpcws.runner.stop import MAX_TIME, TIME_WARNING, Stop
from hpcws.runner.supervision.launcher import LocalLauncher, usable_cores
from hpcws.runner.supervision.supervisor import Supervisor

if TYPE_CHECKING:  # the ranks are started before the slow imports
    from hpcws.store.ledger import Counts

_HOW_TO_CONTINUE = (
    "Finished work is kept: submit the script again to carry on, or queue it several times at once with "
    "sbatch --dependency=singleton."
)


@dataclass(frozen=True)
class Campaign:
    """A campaign that is to be computed.

    `prepare` makes or amends the folder's store, and is called once the folder is claimed.
    """

    folder: Path
    prepare: Callable[[], None]


@dataclass(frozen=True)
class Outcome:
    """The state in which a run left a campaign. Fits are missing only if the run was asked to stop."""

    folder: Path
    counts: "Counts"


def run_campaigns(
    choose: Callable[[], Sequence[Campaign]],
    settings: Settings,
    stop: Stop,
    on_finished: Callable[[Outcome], None] = lambda outcome: None,
) -> list[Outcome] | None:
    """Compute campaigns in turn on one world, up to the first that is stopped.

    `choose` is called while the ranks start, and `on_finished` as each campaign becomes complete. Under a launcher,
    only rank 0 calls them; the other ranks serve it, and then get None, or in a user's program its outcomes.
    """
    with ExitStack() as stack:
        outcomes: list[Outcome] = []
        ranks: _OwnWorld | Supervisor
        if launched_size()[1] == 1:
            ranks = _start_ranks(settings, stop, stack)
        else:
            world = MpiWorld(settings.silence, embedded=settings.embedded)
            membership = stack.enter_context(taking_part(world, stop, embedded=settings.embedded))
            if not membership.is_rank_0:
                return membership.result if settings.embedded else None
            membership.result = outcomes if settings.embedded else None
            ranks = _OwnWorld(world, stop)
            _warn_of_ignored(settings, world)
        campaigns = choose()
        # All stores are made before any is computed, so that `hpcws status` can count the whole.
        assignments = [_claim_and_prepare(campaign, settings, stack) for campaign in campaigns]
        if isinstance(ranks, Supervisor):
            stack.push(ranks)  # the ranks end before the claims do
        for place, counts in enumerate(ranks.complete(assignments)):
            outcomes.append(Outcome(campaigns[place].folder, counts))
            if not counts.missing:
                on_finished(outcomes[-1])
    if outcomes and outcomes[-1].counts.missing and stop.reason in (TIME_WARNING, MAX_TIME):
        _ask_for_more_time(settings, ranks.computed)
    return outcomes


def _ask_for_more_time(settings: Settings, computed: int) -> None:
    if computed:
        requeue(settings.requeues, otherwise=_HOW_TO_CONTINUE)
    elif settings.requeues is not None:
        notify("not requeueing: this start finished no fit. Ask for more time, and submit the script again.")


def _claim_and_prepare(campaign: Campaign, settings: Settings, stack: ExitStack) -> Assignment:
    from hpcws.store.campaign import claimed
    from hpcws.store.reader import Store

    claim = stack.enter_context(claimed(campaign.folder))
    campaign.prepare()
    with Store(campaign.folder) as store:
        return Assignment(str(campaign.folder.absolute()), store.identity, str(claim.path), settings.writing)


class _OwnWorld:
    """A world of which this process is rank 0. It takes the place of a Supervisor, and has the same interface."""

    def __init__(self, world: World, stop: Stop) -> None:
        self._world = world
        self._stop = stop
        self.computed = 0

    def complete(self, assignments: Sequence[Assignment]) -> Iterator["Counts"]:
        from hpcws.runner.ranks.coordinator import Coordinator

        display = Display()
        coordinator = Coordinator(self._world, self._stop, display.show, supervised=False)
        for assignment in assignments:
            with closing(display):
                counts = coordinator.complete(assignment)
            self.computed = coordinator.computed
            yield counts
            if counts.missing:
                return


def _warn_of_ignored(settings: Settings, world: World) -> None:
    if settings.ranks not in (None, world.size) or settings.launcher:
        asked = f"--launcher {settings.launcher}" if settings.launcher else f"-n {settings.ranks}"
        notify(f"ignoring {asked}: a launcher has started {world.size} ranks")


def _start_ranks(settings: Settings, stop: Stop, stack: ExitStack) -> _OwnWorld | Supervisor:
    """Start ranks on a batch job's nodes, or else on this machine. Failing both, this process computes alone."""
    launcher_variable, _ = launched_size()
    if settings.launcher is not None:
        from hpcws.runner.slurm.launcher import batch_launcher

        launcher = stack.enter_context(closing(batch_launcher(settings.launcher, settings, stop)))
        return stack.enter_context(Supervisor(launcher, settings, stop))
    has_several_nodes = in_allocation() and os.environ.get("SLURM_JOB_NUM_NODES", "1") != "1"
    if has_several_nodes and not launcher_variable and not settings.embedded:
        notify("warning: using only this node of the job. For all of them, add --launcher srun.")
    size = settings.ranks or (1 if launcher_variable else usable_cores())
    if size > 1:
        try:
            return stack.enter_context(Supervisor(LocalLauncher(size), settings, stop))
        except InputError as error:
            notify(f"warning: running in one process, because {error}")
    if settings.embedded:  # the fits stay out of a user's process
        return stack.enter_context(Supervisor(LocalLauncher(1), settings, stop))
    return _OwnWorld(World(settings.silence), stop)
