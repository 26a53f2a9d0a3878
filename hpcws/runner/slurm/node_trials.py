"""The trials that find a Slurm job's bad nodes: the real rank is started on each alone, or on two together.

A node counts as bad only if it fails a trial that another node passes. What all fail is no node's fault.
"""

import shlex
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

from hpcws.runner.mpi.library import IDENTITY_VARIABLES
from hpcws.runner.ranks.link import NodeCheck
from hpcws.runner.slurm.allocation import OVERLAP, small_step_flags, without_slurm_options
from hpcws.runner.supervision.launcher import Launcher, rank_command, shell_command
from hpcws.runner.supervision.trial import TrialFailed, try_ranks

_TRIALS_AT_ONCE = 32
_SHORTEST_SILENCE = 10.0


class TrialStep(Launcher):
    """The launcher of one rank on each of some nodes, in a small job step.

    Args:
        srun: The user's srun command, which may hold flags or a container's command.
        plugin: The value for srun's --mpi. With "none", MPI starts as in a process that no launcher started.
        kind: As for `rank_command`.
    """

    def __init__(self, nodes: list[str], srun: str, plugin: str, kind: str) -> None:
        program, _, own_flags = srun.strip().partition(" ")
        flags = shlex.join(["--job-name=hpcws-trial", f"--mpi={plugin}", "--input=0", *small_step_flags(nodes)])
        words = shell_command(f"{program} {flags} {own_flags}")
        if plugin == "none":
            words += ["env", *(f"--unset={name}" for name in IDENTITY_VARIABLES)]
        super().__init__("srun", words)
        self._kind = kind

    def command(self, silence: float) -> list[str]:
        return [*self._words, *rank_command(silence, self._kind)]

    def environment(self) -> dict[str, str]:
        return without_slurm_options(super().environment()) | OVERLAP


@dataclass(frozen=True)
class NodeTrials:
    """A way to try nodes. `srun`, `plugin` and `kind` are as for TrialStep."""

    srun: str
    plugin: str
    silence: float
    check: NodeCheck
    is_stopped: Callable[[], bool]
    kind: str = "mpi"

    def without_mpi(self) -> "NodeTrials":
        """The plainest trial, for when no node passes this one."""
        return replace(self, srun="srun", plugin="none", kind="alone")

    def alone(self, nodes: list[str]) -> dict[str, str]:
        """What went wrong on each of the nodes that fail."""
        faults = self._try_all([[node] for node in nodes])
        return {node: fault for node, fault in zip(nodes, faults, strict=True) if fault}

    def in_pairs(self, nodes: list[str]) -> list[str]:
        """The nodes that form a world with neither of their neighbours in a ring."""
        pairs = [[node, nodes[place - 1]] for place, node in enumerate(nodes)]
        faults = self._try_all(pairs)
        good = {node for pair, fault in zip(pairs, faults, strict=True) if not fault for node in pair}
        return [node for node in nodes if node not in good]

    def _try_all(self, groups: list[list[str]]) -> list[str]:
        with ThreadPoolExecutor(_TRIALS_AT_ONCE) as pool:
            return list(pool.map(self._fault_of, groups))

    def _fault_of(self, nodes: list[str], tries: int = 2) -> str:
        """What went wrong in a trial of the nodes together, or "" if nothing did.

        A quick failure is tried again, as a busy controller may have refused the step.
        """
        if self.is_stopped():
            return ""
        step = TrialStep(nodes, self.srun, self.plugin, self.kind)
        silence = max(self.silence / 2, _SHORTEST_SILENCE)
        try:
            try_ranks(step, len(nodes), silence, self.check, self.is_stopped)
        except TrialFailed as failure:
            if failure.timed_out or tries == 1:
                return str(failure)
            return self._fault_of(nodes, tries - 1)
        return ""
