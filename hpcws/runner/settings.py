"""The settings of a run, which decide how its fits are computed and never what they give."""

from dataclasses import dataclass

AUTO = "auto"
PARALLEL = "parallel"
ONE_WRITER = "one"
WAYS_OF_WRITING = (AUTO, PARALLEL, ONE_WRITER)


@dataclass(frozen=True)
class Settings:
    """The user's choices of how ranks are started and watched, and of how they write.

    Attributes:
        ranks: How many to start; by default one for each core, or for each task of the allocation.
        embedded: The caller is a user's program, whose process is to be left as it is.
        launcher: The command that starts ranks on the nodes of a batch job. Without it they are local.
        requeues: How often a Slurm job may requeue itself; None outside a batch script.
        silence: The seconds without a heartbeat after which a rank counts as lost.
        writing: One of WAYS_OF_WRITING.
    """

    ranks: int | None = None
    embedded: bool = False
    launcher: str | None = None
    requeues: int | None = None
    silence: float = 60.0
    writing: str = AUTO
