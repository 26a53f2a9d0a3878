"""The settings without which the MPI libraries from PyPI reach no other node."""

import re
from collections.abc import Mapping
from pathlib import Path

# Of OFI's providers, sockets keeps a core busy, and the other two reach no other node.
_OFI = {"MPIR_CVAR_CH4_NETMOD": "ofi", "FI_PROVIDER": "^sockets,shm,sm2"}


def transport_settings(library_version: str, environment: Mapping[str, str]) -> dict[str, str]:
    """The variables that keep MPICH 5.0 off UCX when srun starts it, unless the user has chosen a layer or set up UCX.

    Its UCX layer sends each node's address as 4,096 bytes, of which most are whatever lies behind it in memory. Unless
    enough of those happen to be zeros, the message is too long for Slurm's PMI, and MPI_Init aborts or hangs. Its OFI
    layer sends the address alone, and the mpich wheel has both.
    """
    has_both_layers = re.match(r"(?s)MPICH Version:\s+5\.0\..*MPICH Device:\s+ch4:ucx\W+ofi", library_version)
    speaks_to_slurm = "PMI_JOBID" in environment and "SLURM_STEP_NUM_TASKS" in environment
    has_chosen = any(name.startswith(("UCX_", "MPIR_CVAR_CH4_NETMOD")) for name in environment)
    return _OFI if has_both_layers and speaks_to_slurm and not has_chosen else {}


def intel_providers(prefix: str) -> Path | None:
    """The folder where impi-rt 2021.19 or later keeps its network providers, and mpi4py does not look."""
    folder = Path(prefix, "lib", "libfabric")
    return folder if (folder / "libtcp-fi.so").exists() else None
