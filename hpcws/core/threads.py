"""One thread for each process, as ranks fill the cores already."""

import os
import sys
from collections.abc import Mapping

from hpcws.core.share import core_count

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)
_DEFAULTS = "HPCWS_DEFAULT_THREADS"  # lists the variables that hpcws has set, to tell them from the user's


def thread_limits(environment: Mapping[str, str], threads: int = 1) -> dict[str, str]:
    """The variables to set before NumPy loads. Those that the user has set stay."""
    defaults = [name for name in environment.get(_DEFAULTS, "").split(":") if environment.get(name) == "1"]
    users = {name: environment[name] for name in THREAD_VARIABLES if name in environment and name not in defaults}
    threads = _stated_threads(users) or threads
    ours = {name: str(threads) for name in THREAD_VARIABLES if name not in users}
    return users | ours | {_DEFAULTS: ":".join(ours)}


def library_limits(environment: Mapping[str, str]) -> dict[str, str]:
    """The same for a process that is no part of a campaign. They leave it all cores for its own threads."""
    limits = thread_limits(environment)
    return {name: limits[name] for name in THREAD_VARIABLES if name != "OMP_NUM_THREADS"}


def is_in_campaign() -> bool:
    """Whether this process is a rank, or works for one."""
    return _DEFAULTS in os.environ or _has_mpi()


def own_threads() -> int:
    """How many threads this process may keep busy: one in an MPI rank, else OMP_NUM_THREADS, else one for each core."""
    if _has_mpi():
        return 1
    return _stated_threads(os.environ) or core_count()


def _has_mpi() -> bool:
    return "mpi4py.MPI" in sys.modules


def _stated_threads(environment: Mapping[str, str]) -> int:
    """0 if there is no statement."""
    stated = environment.get("OMP_NUM_THREADS", "").partition(",")[0]
    return int(stated) if stated.isdecimal() else 0
