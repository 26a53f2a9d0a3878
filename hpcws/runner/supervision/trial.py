"""The trial of a launcher, or of some nodes: real ranks are started, to see whether they get ready to work."""

from collections.abc import Callable
from contextlib import closing

from hpcws.runner.ranks.link import NodeCheck
from hpcws.runner.supervision.launch import Launch
from hpcws.runner.supervision.launcher import Launcher
from hpcws.runner.waiting import AwakeClock

_MOST_SILENCES = 4


class TrialFailed(Exception):
    """The failure of a trial. Its message says what went wrong, and `timed_out` that it took a long wait to show."""

    def __init__(self, *lines: str, timed_out: bool = False) -> None:
        super().__init__("\n".join(filter(None, lines)))
        self.timed_out = timed_out


def try_ranks(
    launcher: Launcher, size: int, silence: float, check: NodeCheck, is_stopped: Callable[[], bool] = lambda: False
) -> None:
    """Raise TrialFailed unless the launcher's ranks form a world of that size and pass the check.

    A rank that still gives its heartbeat after several silences is slow, not bad, and passes.
    """
    clock = AwakeClock()
    with closing(Launch(launcher, silence, say=lambda _: None)) as launch:
        launch.send(check)
        while not (launch.status.ended or is_stopped() or clock.tick() > _MOST_SILENCES * silence):
            if loss := launch.listen():
                raise TrialFailed(loss.cause, loss.details, timed_out=loss.timed_out)
    if launch.status.failure:
        first, *traceback = str(launch.status.failure.error).strip().split("\n")
        raise TrialFailed(" ".join([first, *traceback[-1:]]))
    if launch.status.ranks != size:
        raise TrialFailed(f"the world had size {launch.status.ranks}")
