"""What a function's process inherits: its threads, its cores and its device."""

import os

from hpcws.core.share import Cores, Share
from hpcws.core.threads import thread_limits

_LAUNCHER_VARIABLES = ("PMI_", "PMIX_", "OMPI_")  # with these, importing mpi4py would claim the rank's place
_DEVICE_LISTS = ("CUDA_VISIBLE_DEVICES", "ROCR_VISIBLE_DEVICES")


def environment(share: Share, temporary_folder: str) -> dict[str, str]:
    variables = {"PYTHONHASHSEED": "0"}  # or the order of a set would differ between ranks
    variables |= {name: value for name, value in os.environ.items() if not name.startswith(_LAUNCHER_VARIABLES)}
    variables |= thread_limits(os.environ, _granted_threads(share))
    for name in variables.keys() & _DEVICE_LISTS:
        devices = variables[name].split(",")
        first = share.local_rank % len(devices)
        variables[name] = ",".join(devices[first:] + devices[:first])
    return variables | {
        "HPCWS_LOCAL_RANK": str(share.local_rank),
        "TMPDIR": temporary_folder,
        # Output is UTF-8 in any locale, and is charged to its own call.
        "PYTHONIOENCODING": "utf-8:backslashreplace",
        "GFORTRAN_UNBUFFERED_PRECONNECTED": "y",
    }


def _granted_threads(share: Share) -> int:
    """Slurm's --cpus-per-task. Idle cores give none, as the rounding of sums would then follow the number of ranks."""
    asked, on_node = (os.environ.get(name, "") for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"))
    if not asked.isdecimal():
        return 1
    threads = int(asked)
    if on_node.isdecimal():  # one task may have started many ranks
        threads = min(threads, int(on_node) // share.local_ranks)
    return max(threads, 1)


def cores_for(share: Share, variables: dict[str, str]) -> Cores:
    """The share's cores, if they suffice for the threads. They confine libraries that obey no variable, as JAX."""
    threads = variables["OMP_NUM_THREADS"].partition(",")[0]
    return share.cores if threads.isdecimal() and len(share.cores) >= int(threads) else ()
