"""Starting ranks on this machine with the launcher that belongs to the MPI library."""

import math
import os
import pickle
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from hpcws.core.errors import InputError
from hpcws.core.processes import describe_exit, kill_group, python_command
from hpcws.runner.mpi import is_open_mpi, library_name
from hpcws.runner.stop import Stop

STOP_FILE = "stop"
OUTCOME_FILE = "outcome"
_STOP_SECONDS = 15
OPEN_MPI_SETTINGS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_oob_tcp_if_include": "lo" if sys.platform == "linux" else "lo0",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_pml": "ob1",
}


class RanksLost(Exception):
    """The launcher ended without a word from rank 0. The message holds its last output."""


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):  # a container's share
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return min(cores, math.ceil(int(quota) / int(period)))
    return cores


def launcher_command(ranks: int) -> list[str]:
    if chosen := shlex.split(os.environ.get("HPCWS_MPIEXEC", "")):
        if not shutil.which(chosen[0]):
            raise InputError(f"HPCWS_MPIEXEC names {chosen[0]}, which is not a program. Correct or unset it.")
        return [*chosen, "-n", str(ranks)]
    open_mpi = is_open_mpi()
    for folder in (str(Path(sys.prefix, "bin")), *os.get_exec_path()):
        for name in ("mpiexec", "mpiexec.openmpi" if open_mpi else "mpiexec.mpich"):
            program = shutil.which(name, path=folder)
            if program and open_mpi == ("orte" in (real := Path(program).resolve().name) or real == "mpirun"):
                # Inside a Slurm allocation, either launcher would otherwise spread over its nodes.
                local = ["--oversubscribe", "--bind-to", "none", "--host", f"localhost:{ranks}"]
                return [
                    program,
                    *(local if open_mpi else ["-launcher", "fork", "-hosts", "localhost"]),
                    "-n",
                    str(ranks),
                ]
    raise InputError(f"no mpiexec for {library_name()} was found. Put it on the PATH, or name it in HPCWS_MPIEXEC.")


def launch(command: Sequence[str], words: Sequence[str], stop: Stop) -> object:
    """Run `hpcws.runner.rank` with these words on each rank, and give what rank 0 leaves as its outcome."""
    with tempfile.TemporaryDirectory(prefix="hpcws-", ignore_cleanup_errors=True) as name:
        mailbox = Path(name)
        environment = {key: value for key, value in os.environ.items() if not key.startswith(("PMI", "SLURM_STEP"))}
        with (mailbox / "output").open("wb") as output:
            launcher = subprocess.Popen(
                [*command, *python_command("hpcws.runner.rank"), str(os.getpid()), name, *words],
                stdin=subprocess.DEVNULL,
                stdout=output,
                env=OPEN_MPI_SETTINGS | environment,
                start_new_session=True,  # Ctrl-C comes to this process alone, which then stops the ranks in good order
            )
        try:
            _wait(launcher, mailbox, stop)
        finally:
            kill_group(launcher)
        with suppress(FileNotFoundError):
            return pickle.loads((mailbox / OUTCOME_FILE).read_bytes())
        last_words = (mailbox / "output").read_text(errors="replace")[-1000:]
        raise RanksLost(
            f"{Path(command[0]).name} ended with {describe_exit(launcher.returncode)}\n{last_words}".strip()
        )


def _wait(launcher: subprocess.Popen[bytes], mailbox: Path, stop: Stop) -> None:
    give_up = math.inf
    while launcher.poll() is None and time.monotonic() < give_up:
        if give_up == math.inf and (stop.requested() or (mailbox / OUTCOME_FILE).exists()):
            (mailbox / STOP_FILE).touch()
            give_up = time.monotonic() + _STOP_SECONDS
        time.sleep(0.02)
