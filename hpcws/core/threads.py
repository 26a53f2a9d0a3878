"""One thread for each process, as ranks fill the cores already."""

from collections.abc import Mapping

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
    chosen = users.get("OMP_NUM_THREADS", "").partition(",")[0]
    if chosen.isdecimal() and int(chosen):
        threads = int(chosen)
    ours = {name: str(threads) for name in THREAD_VARIABLES if name not in users}
    return users | ours | {_DEFAULTS: ":".join(ours)}
