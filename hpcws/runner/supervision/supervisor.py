"""Starting a world, watching it, and starting another when a rank is lost. It loads no MPI and takes no signals."""

import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Self

from hpcws.core.errors import RunError, notify
from hpcws.core.lease import Claim
from hpcws.runner.progress import Display
from hpcws.runner.ranks.link import STOP, Assignment, NodeCheck
from hpcws.runner.settings import Settings
from hpcws.runner.slurm.allocation import requeue
from hpcws.runner.stop import TIME_WARNING, Stop
from hpcws.runner.supervision.launch import Launch, Loss
from hpcws.runner.supervision.launcher import Launcher
from hpcws.runner.waiting import WIND_DOWN_SECONDS

if TYPE_CHECKING:
    from hpcws.store.ledger import Counts

_MOST_STALLS = 5  # starts in a row that finish no fit; one that ends in silence took long, and counts thrice
_SMALLEST_SHARE = 0.5  # of a batch job's ranks, below which it asks for new nodes


class Supervisor:
    """The first world starts at once, and waits for its assignments."""

    def __init__(self, launcher: Launcher, settings: Settings, stop: Stop) -> None:
        self._launcher, self._settings, self._stop = launcher, settings, stop
        self._display = Display()
        self._stalls = 0
        self._interrupted = self._asked_for_nodes = False
        self._computed_before = 0
        self._give_up = float("inf")
        self._launch = self._start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._launch.close()
        self._display.close()

    @property
    def computed(self) -> int:
        return self._computed_before + self._launch.status.computed

    def _start(self) -> Launch:
        return Launch(self._launcher, self._settings.silence, self._display.say)

    def complete(self, assignments: Sequence[Assignment]) -> Iterator["Counts"]:
        """Each campaign's counts as it ends, up to the first that is stopped."""
        waiting = list(assignments)
        while waiting and not self._stop.requested():
            self._launch.send(waiting)
            over, loss, self._give_up = 0, None, float("inf")
            while not (loss or self._launch.status.ended or time.monotonic() > self._give_up):
                loss = self._watch()
                for counts in self._launch.status.counts[over:]:
                    over += 1
                    if counts.missing and not self._is_stopped():
                        break
                    self._display.close()
                    if self._interrupted:
                        raise KeyboardInterrupt
                    yield counts
                    if counts.missing or len(waiting) == 1:
                        self._await_last_status()
                        return
                    waiting = waiting[1:]
            Claim(Path(waiting[0].claim)).confirm()  # or the job, and its requeues, are another start's
            self._recover(loss, waiting[0])
        self._launch.close()
        if self._interrupted:
            raise KeyboardInterrupt
        for assignment in waiting:
            yield (counts := _read_counts(Path(assignment.folder)))
            if counts.missing:
                return

    def _watch(self) -> Loss | None:
        try:
            if self._stop.requested() and self._give_up == float("inf"):
                self._launch.send(STOP)
                is_fitting = self._launch.status.progress is not None  # otherwise there is nothing to keep
                self._give_up = time.monotonic() + (WIND_DOWN_SECONDS if is_fitting else 0)
            loss = self._launch.listen()
            if self._launch.status.progress:
                self._display.show(self._launch.status.progress)
            return loss
        except KeyboardInterrupt:  # only where the caller handles the signals; it comes again once the ranks have ended
            if self._interrupted:
                raise
            self._interrupted = True
            self._stop.request("an interrupt")
            return None

    def _is_stopped(self) -> bool:
        """Slurm's warning may go to the ranks alone. Any other signal to them alone is a loss like a kill."""
        if self._launch.status.stopped_by == TIME_WARNING:
            self._stop.request(TIME_WARNING)
        return self._stop.requested()

    def _await_last_status(self) -> None:
        give_up = time.monotonic() + WIND_DOWN_SECONDS
        while not (self._launch.status.ended or self._launch.listen() or time.monotonic() > give_up):
            pass

    def _recover(self, loss: Loss | None, assignment: Assignment) -> None:
        status = self._launch.status
        if not (loss or status.failure or self._is_stopped()):
            loss = self._launch.death()
        self._launch.close()
        self._display.close()
        if status.failure:
            if not self._replan_after_failure(assignment):
                raise status.failure.error
        elif self._is_stopped():
            if loss and loss.silent and status.ranks:
                notify(f"warning: {loss.cause}")
        elif loss:
            self._replan_after_loss(loss, assignment)
        self._ask_for_nodes_if_few()
        if not self._stop.requested():
            notify("starting the ranks again")
            self._computed_before = self.computed
            self._launch = self._start()

    def _replan_after_failure(self, assignment: Assignment) -> bool:
        """Tells whether the next start may avoid the error that a rank has sent."""
        if self._launch.status.ranks:
            return self._launcher.replan_after_error(NodeCheck(assignment, loads_methods=True))
        return self._launcher.replan([], False, NodeCheck())

    def _replan_after_loss(self, loss: Loss, assignment: Assignment) -> None:
        status = self._launch.status
        is_explained = loss.suspects and status.ranks
        if loss.details and not (is_explained or self._stalls):
            notify(f"warning: {loss.cause}\n{loss.details}")
        else:
            notify(f"warning: {loss.cause}")
        # A node whose file system hangs shows that only once the campaign is opened.
        check = NodeCheck(assignment) if status.ranks else NodeCheck()
        if self._launcher.replan(loss.suspects, bool(status.ranks), check) or status.computed:
            self._stalls = 0
        else:
            self._stalls += 3 if loss.silent else 1
        if self._stalls >= _MOST_STALLS and not self._stop.requested():
            raise RunError(self._explain(loss))

    def _ask_for_nodes_if_few(self) -> None:
        if self._launcher.share_left >= _SMALLEST_SHARE or self._asked_for_nodes or self._stop.requested():
            return
        self._asked_for_nodes = True
        notify("warning: fewer than half of the job's ranks are left")
        # Slurm takes nodes that were bad from the start for healthy, and would give them to the job again.
        if self.computed and requeue(self._settings.requeues, otherwise="Carrying on with those."):
            self._stop.reason = "the loss of nodes"

    def _explain(self, loss: Loss) -> str:
        import resource  # which Windows lacks, where this module must still load

        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        remedy = "Run `hpcws doctor`, or use one process with -n 1."
        if limit != resource.RLIM_INFINITY:
            remedy = f"`ulimit -v` allows {limit // 2**20:,} MB, and libraries hang or die past that: raise it."
        elif loss.silent:
            remedy = "If the nodes or disks are only slow, allow more time with --silence. Try `hpcws doctor`."
        lines = (f"several starts in a row finished no fit: {loss.cause}", loss.details)
        return "\n".join(filter(None, (*lines, f"Finished work is kept. {remedy}")))


def _read_counts(folder: Path) -> "Counts":
    """For a world that ended without a final status."""
    from hpcws.store.ledger import Ledger
    from hpcws.store.reader import Store

    with Store(folder) as store:
        return Ledger(store).counts()
