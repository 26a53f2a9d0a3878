"""The MPI library, and the signs by which a process knows that a launcher started it.

Run as a program, this module sends its parent the library's name.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from subprocess import DEVNULL
from types import ModuleType

from hpcws.core.errors import InputError
from hpcws.core.processes import answers_to_parent, describe_exit, start_module
from hpcws.runner.mpi.transport import intel_providers

# Open MPI; MPICH, Intel MPI and their kin; MVAPICH; Flux; srun.
_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "FLUX_JOB_SIZE", "SLURM_STEP_NUM_TASKS")
# Cray's PALS and plain PMIx launchers tell a process its rank alone.
_RANK_VARIABLES = ("PALS_RANKID", "PMIX_RANK")
# These give a process its place in a world, and would mislead the ranks of another. All others are settings.
IDENTITY_VARIABLES = (
    *_SIZE_VARIABLES,
    *_RANK_VARIABLES,
    *(f"PMI_{name}" for name in ("RANK", "ID", "FD", "PORT", "JOBID", "KVSNAME", "SPAWNED", "UNIVERSE_SIZE")),
    *(f"PMI_{name}" for name in ("LOCAL_RANK", "LOCAL_SIZE", "CONTROL_PORT", "SHARED_SECRET")),
    *(f"PMIX_{name}" for name in ("NAMESPACE", "ID", "HOSTNAME", "DSTORE_21_BASE_PATH", "DSTORE_ESH_BASE_PATH")),
    *(f"PMIX_SERVER_{name}" for name in ("URI", "URI2", "URI2USOCK", "URI21", "URI3", "URI4", "URI41", "TMPDIR")),
    *(f"OMPI_COMM_WORLD_{name}" for name in ("RANK", "LOCAL_RANK", "LOCAL_SIZE", "NODE_RANK")),
    *(f"SLURM_STEP_{name}" for name in ("ID", "NODELIST", "NUM_NODES", "TASKS_PER_NODE", "LAUNCHER_PORT")),
    "SLURM_STEP_RESV_PORTS",
    "SLURM_STEPID",
)


def launched_size() -> tuple[str, int | None]:
    """The variable by which a launcher shows itself, and how many processes it started.

    The count is None if the launcher does not say. Without a launcher, the result is ("", 1).
    """
    in_a_shell = "SLURM_PTY_PORT" in os.environ  # srun --pty bash
    for variable in (*_SIZE_VARIABLES, *_RANK_VARIABLES):
        if in_a_shell and variable.startswith(("SLURM", "PMIX")):
            continue
        value = os.environ.get(variable, "")
        if value.isdecimal():
            size = int(value) if variable in _SIZE_VARIABLES else None
            return variable, size
    return "", 1


@contextmanager
def default_variables(values: dict[str, str]) -> Iterator[None]:
    """Set variables for a library to read, unless the user has, and leave the environment as it was."""
    added = {name: value for name, value in values.items() if name not in os.environ}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]


@cache
def load_library() -> ModuleType:
    """mpi4py.MPI, initialised only if the caller's program has done that."""
    if providers := intel_providers(sys.prefix):
        os.environ.setdefault("FI_PROVIDER_PATH", str(providers))
    if "OMPI_COMM_WORLD_SIZE" in os.environ:  # or mpi4py would prefer the mpich wheel, which aborts under Open MPI
        with default_variables({"MPI4PY_MPIABI": "openmpi"}):
            return _import_library()
    return _import_library()


def _import_library() -> ModuleType:
    try:
        with default_variables({"MPI4PY_RC_INITIALIZE": "0"}):
            from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        raise _no_library(str(error)) from error
    return MPI


def _no_library(cause: str) -> InputError:
    first_line = cause.partition("\n")[0]
    return InputError(
        f"no MPI library could be loaded ({first_line}). "
        "Load the site's MPI module, or on a laptop run: pip install mpich"
    )


def library_name() -> str:
    vendor, version = load_library().get_vendor()
    return f"{vendor} {'.'.join(map(str, version))}"


def library_of_ranks() -> str:
    """The library that ranks will load. Another process finds that out, as a supervisor does without MPI."""
    process, answers = start_module(__name__, stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL)
    with process, answers:
        answer = answers.read().decode()
    if process.returncode:
        raise _no_library(answer or describe_exit(process.returncode))
    return answer


def is_open_mpi(library: str) -> bool:
    return library.startswith("Open MPI")


def srun_plugin(library: str) -> str:
    """The value of srun's --mpi that the library understands."""
    return "pmix" if is_open_mpi(library) else "pmi2"


def lacks_pmix() -> bool:
    """Whether srun gave Open MPI no way to find the other ranks. Version 4 then aborts in MPI_Init."""
    under_srun = launched_size()[0] == "SLURM_STEP_NUM_TASKS"
    return under_srun and "PMIX_RANK" not in os.environ and is_open_mpi(library_name())


def mismatch_error() -> InputError:
    """The error for a launcher that does not match the library, and so starts processes that are each alone."""
    variable, launched = launched_size()
    library = library_name()
    intel = " with I_MPI_PMI_LIBRARY naming Slurm's libpmi2.so" if library.startswith("Intel") else ""
    return InputError(
        f"the launcher started {launched} processes ({variable}), but each is alone in its MPI world: it does "
        f"not match the library, {library}. Use that library's own mpiexec or "
        f"`srun --mpi={srun_plugin(library)}`{intel}; `hpcws doctor` tries them."
    )


if __name__ == "__main__":
    with answers_to_parent() as parent:
        try:
            parent.write(library_name().encode())
        except InputError as error:
            parent.write(str(error.__cause__).encode())
            sys.exit(1)
