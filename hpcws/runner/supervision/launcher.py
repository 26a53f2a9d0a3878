"""The commands that start a world: on this machine, or wherever a site's own launcher puts it."""

import math
import os
import shlex
import shutil
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from hpcws.core.errors import InputError
from hpcws.core.processes import python_command
from hpcws.core.share import core_count
from hpcws.core.threads import thread_limits
from hpcws.runner.mpi.library import IDENTITY_VARIABLES, is_open_mpi, library_of_ranks
from hpcws.runner.ranks.link import DEATH_MARK, NodeCheck

# For ranks on this machine alone: they may run as root, and use no network.
OPEN_MPI_SETTINGS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_oob_tcp_if_include": "lo" if sys.platform == "linux" else "lo0",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_pml": "ob1",
}
# A shell around a rank, which prints its host if the rank dies. A launcher that ends a world signals these shells with
# their ranks, so only a rank that died by itself is reported. The pause covers the time between those two signals.
_DEATH_REPORTER = f"""
is_ended=
trap : USR1
trap is_ended=yes INT TERM
"$@" && exit
code=$?
sleep 0.2
[ -n "$is_ended" ] || echo "{DEATH_MARK}$(cat /proc/sys/kernel/hostname)"
exit $code
"""


def usable_cores() -> int:
    cores = core_count()
    with suppress(OSError, ValueError):  # a container's share
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return min(cores, math.ceil(int(quota) / int(period)))
    return cores


def find_mpiexec(library: str) -> str:
    """The launcher that belongs to the library."""
    open_mpi = is_open_mpi(library)
    for folder in (str(Path(sys.prefix, "bin")), *os.get_exec_path()):
        for name in ("mpiexec", "mpiexec.openmpi" if open_mpi else "mpiexec.mpich"):
            program = shutil.which(name, path=folder)
            if program and _belongs_to_open_mpi(program) == open_mpi:
                return program
    raise InputError(f"no mpiexec for {library} was found. Put it on the PATH, or name it in HPCWS_MPIEXEC.")


def _belongs_to_open_mpi(program: str) -> bool:
    real_name = Path(program).resolve().name
    return "orte" in real_name or real_name == "mpirun"


def launcher_command(ranks: int) -> list[str]:
    """The command that starts so many ranks on this machine, of the program that follows it."""
    if chosen := shlex.split(os.environ.get("HPCWS_MPIEXEC", "")):
        if not shutil.which(chosen[0]):
            raise InputError(f"HPCWS_MPIEXEC names {chosen[0]}, which is not a program. Correct or unset it.")
        return [*chosen, "-n", str(ranks)]
    library = library_of_ranks()
    # Inside a Slurm allocation, either launcher would otherwise spread over its nodes.
    if is_open_mpi(library):
        here = ["--oversubscribe", "--bind-to", "none", "--host", f"localhost:{ranks}"]
    else:
        here = ["-launcher", "fork", "-hosts", "localhost"]
    return [find_mpiexec(library), *here, "-n", str(ranks)]


def shell_command(text: str) -> list[str]:
    """A command that runs the shell text, with any further words as its last arguments."""
    return ["bash", "-c", f'exec env {text} "$@"', "bash"]


class Launcher:
    """The way to start a world. `words` come before a rank's own command.

    This one starts the same world each time. SlurmLauncher overrides `replan` to leave out bad nodes.
    """

    def __init__(self, name: str, words: Sequence[str]) -> None:
        self.name = name
        self._words = list(words)

    def command(self, silence: float) -> list[str]:
        return [*self._words, *reporting_rank_command(silence)]

    def environment(self) -> dict[str, str]:
        inherited = {key: value for key, value in os.environ.items() if key not in IDENTITY_VARIABLES}
        # glibc would reserve 64 MB of address space for each thread, which counts against `ulimit -v`.
        return {"MALLOC_ARENA_MAX": "1"} | inherited | thread_limits(os.environ)

    def replan(self, suspects: Sequence[str], formed: bool, check: NodeCheck) -> bool:
        """Adapt to a loss, and tell whether the next start may fare better.

        `suspects` are the hosts where ranks were lost, `formed` says whether the ranks had formed a world, and `check`
        is what a trial of a node is to do.
        """
        return False

    def replan_after_error(self, check: NodeCheck) -> bool:
        """Adapt to an error on a rank, and tell whether that was the fault of nodes that are now left out."""
        return False

    @property
    def share_left(self) -> float:
        """The ranks that the next start will have, over those of the first."""
        return 1.0

    def close(self) -> None:
        pass


class LocalLauncher(Launcher):
    """The launcher of ranks on this machine. A single rank is started directly, and needs no MPI."""

    def __init__(self, ranks: int) -> None:
        words = launcher_command(ranks) if ranks > 1 else []
        name = Path(words[0]).name if words else "the rank"
        super().__init__(name, words)

    def command(self, silence: float) -> list[str]:
        kind = "mpi" if self._words else "alone"
        return [*self._words, *rank_command(silence, kind), str(os.getpid())]

    def environment(self) -> dict[str, str]:
        return OPEN_MPI_SETTINGS | super().environment()


def reporting_rank_command(silence: float) -> list[str]:
    """The command of one rank, under a shell that reports its host if it dies."""
    return ["/bin/sh", "-c", _DEATH_REPORTER, "hpcws-rank", *rank_command(silence, "mpi")]


def rank_command(silence: float, kind: str) -> list[str]:
    """The command of one rank. `kind` is "mpi", or "alone" for a rank that does without MPI."""
    return [*python_command("hpcws.runner.ranks.main"), str(silence), kind]
