"""Finding the MPI library, and telling whether a launcher started this process."""

import os
from types import ModuleType

from hpcws.core.errors import InputError

_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")


def launched_size() -> tuple[str, int]:
    """The variable in which a launcher says how many processes it started, and that count; 1 without a launcher."""
    for variable in _SIZE_VARIABLES:
        in_a_shell = variable.startswith("SLURM") and "SLURM_PTY_PORT" in os.environ  # srun --pty bash
        if os.environ.get(variable, "").isdecimal() and not in_a_shell:
            return variable, int(os.environ[variable])
    return "", 1


def load_library() -> ModuleType:
    """mpi4py.MPI, not yet initialised."""
    if "OMPI_COMM_WORLD_SIZE" in os.environ:  # or mpi4py would prefer the mpich wheel, which aborts under Open MPI
        os.environ.setdefault("MPI4PY_MPIABI", "openmpi")
    try:
        import mpi4py

        mpi4py.rc(initialize=False, finalize=False)
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        raise InputError(
            f"no MPI library could be loaded ({str(error).splitlines()[0]}). "
            "Load the site's MPI module, or on a laptop run: pip install mpich"
        ) from error
    return MPI


def library_name() -> str:
    vendor, version = load_library().get_vendor()
    return f"{vendor} {'.'.join(map(str, version))}"


def is_open_mpi() -> bool:
    return library_name().startswith("Open MPI")


def srun_plugin() -> str:
    """The value of srun's --mpi that the library understands."""
    return "pmix" if is_open_mpi() else "pmi2"


def is_cut_off() -> bool:
    """Whether srun gave Open MPI no way to find the other ranks. Version 4 then aborts in MPI_Init."""
    return launched_size()[0] == "SLURM_STEP_NUM_TASKS" and "PMIX_RANK" not in os.environ and is_open_mpi()


def mismatch() -> InputError:
    variable, launched = launched_size()
    return InputError(
        f"the launcher started {launched} processes ({variable}), but each is alone in its MPI world: it does "
        f"not match the library, {library_name()}. Use that library's own mpiexec or "
        f"`srun --mpi={srun_plugin()}`; `hpcws doctor` tries them."
    )
