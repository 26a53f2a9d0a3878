"""The supervisor, which starts a world, watches it, and starts another when a rank is lost.

It loads no MPI and sets no signal handlers, so that it can run within a user's program.
"""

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

_MOST_STALLS = 5  # a stall is a start that finishes no fit; these are counted in a row
_STALLS_FOR_A_TIMEOUT = 3  # a start that ends in silence took long, and so counts more
_SMALLEST_SHARE = 0.5  # of a batch job's ranks, below which it asks for new nodes


class Supervisor:
    """The owner of a run's worlds, one after another. The first starts at once, and waits for its assignments."""

    def __init__(self, launcher: Launcher, settings: Settings, stop: Stop) -> None:
        self._launcher = launcher
        self._settings = settings
        self._stop = stop
        self._display = Display()
        self._stalls = 0
        self._interrupted = False
        self._asked_for_nodes = False
        self._computed_before = 0  # by earlier worlds
        self._stop_deadline = float("inf")  # until when a world that was sent STOP is waited for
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
        """Compute the campaigns, and yield the counts of each as it ends, up to the first that is stopped."""
        waiting = list(assignments)
        while waiting and not self._stop.requested():  # once for each world
            self._launch.send(waiting)
            self._stop_deadline = float("inf")
            seen = 0  # of the counts that this world has reported
            loss = None
            while not (loss or self._launch.status.ended or time.monotonic() > self._stop_deadline):
                loss = self._watch()
                for counts in self._launch.status.counts[seen:]:
                    seen += 1
                    if counts.missing and not self._is_stopped():
                        break  # only the ranks were signalled, so the next world takes this campaign up
                    self._display.close()
                    self._raise_if_interrupted()
                    yield counts
                    if counts.missing or len(waiting) == 1:
                        self._await_last_status()
                        return
                    waiting = waiting[1:]
            # If the claim is lost, another start has taken over the job, and this one must not restart or requeue it.
            Claim(Path(waiting[0].claim)).confirm()
            self._recover(loss, waiting[0])
        self._launch.close()
        self._raise_if_interrupted()
        for assignment in waiting:
            counts = _read_counts(Path(assignment.folder))
            yield counts
            if counts.missing:
                return

    def _raise_if_interrupted(self) -> None:
        if self._interrupted:
            raise KeyboardInterrupt

    def _watch(self) -> Loss | None:
        """Pass on a request to stop, listen to the world for a moment, and show its progress."""
        try:
            if self._stop.requested() and self._stop_deadline == float("inf"):
                self._launch.send(STOP)
                is_fitting = self._launch.status.progress is not None  # otherwise there is nothing to keep
                self._stop_deadline = time.monotonic() + (WIND_DOWN_SECONDS if is_fitting else 0)
            loss = self._launch.listen()
            if self._launch.status.progress:
                self._display.show(self._launch.status.progress)
            return loss
        except KeyboardInterrupt:  # in a user's program; it is raised again once the ranks have ended
            if self._interrupted:
                raise
            self._interrupted = True
            self._stop.request("an interrupt")
            return None

    def _is_stopped(self) -> bool:
        """Whether the run is to stop.

        Slurm's warning counts even if it went to the ranks alone. Any other signal to them alone is a loss like a kill.
        """
        if self._launch.status.stopped_by == TIME_WARNING:
            self._stop.request(TIME_WARNING)
        return self._stop.requested()

    def _await_last_status(self) -> None:
        deadline = time.monotonic() + WIND_DOWN_SECONDS
        while not (self._launch.status.ended or self._launch.listen() or time.monotonic() > deadline):
            pass

    def _recover(self, loss: Loss | None, assignment: Assignment) -> None:
        """End a world that did not finish, and start the next, unless the run is to stop or cannot go on."""
        status = self._launch.status
        if not (loss or status.failure or self._is_stopped()):
            loss = self._launch.explain_end()
        self._launch.close()
        self._display.close()
        if status.failure:
            if not self._replan_after_failure(assignment):
                raise status.failure.error
        elif self._is_stopped():
            if loss and loss.timed_out and status.ranks:
                notify(f"warning: {loss.cause}")
        elif loss:
            self._replan_after_loss(loss, assignment)
        self._ask_for_nodes_if_few()
        if not self._stop.requested():
            notify("starting the ranks again")
            self._computed_before = self.computed
            self._launch = self._start()

    def _replan_after_failure(self, assignment: Assignment) -> bool:
        """Tell whether the next start may avoid the error that a rank has sent."""
        if self._launch.status.ranks:
            return self._launcher.replan_after_error(NodeCheck(assignment, loads_methods=True))
        return self._launcher.replan(suspects=[], formed=False, check=NodeCheck())

    def _replan_after_loss(self, loss: Loss, assignment: Assignment) -> None:
        """Report the loss and let the launcher adapt. Raises RunError after too many starts that finish no fit."""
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
            self._stalls += _STALLS_FOR_A_TIMEOUT if loss.timed_out else 1
        if self._stalls >= _MOST_STALLS and not self._stop.requested():
            raise RunError(self._explain_stalls(loss))

    def _ask_for_nodes_if_few(self) -> None:
        """Requeue a Slurm job that has lost most of its ranks."""
        if self._launcher.share_left >= _SMALLEST_SHARE or self._asked_for_nodes or self._stop.requested():
            return
        self._asked_for_nodes = True
        notify("warning: fewer than half of the job's ranks are left")
        # Slurm takes nodes that were bad from the start for healthy, and would give them to the job again.
        if self.computed and requeue(self._settings.requeues, otherwise="Carrying on with those."):
            self._stop.reason = "the loss of nodes"

    def _explain_stalls(self, loss: Loss) -> str:
        import resource  # which Windows lacks, where this module must still load

        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        remedy = "Run `hpcws doctor`, or use one process with -n 1."
        if limit != resource.RLIM_INFINITY:
            remedy = f"`ulimit -v` allows {limit // 2**20:,} MB, and libraries hang or die past that: raise it."
        elif loss.timed_out:
            remedy = "If the nodes or disks are only slow, allow more time with --silence. Try `hpcws doctor`."
        lines = [f"several starts in a row finished no fit: {loss.cause}"]
        if loss.details:
            lines.append(loss.details)
        lines.append(f"Finished work is kept. {remedy}")
        return "\n".join(lines)


def _read_counts(folder: Path) -> "Counts":
    """Count the fits in the store itself, after a world that ended without reporting them."""
    from hpcws.store.ledger import Ledger
    from hpcws.store.reader import Store

    with Store(folder) as store:
        return Ledger(store).counts()
