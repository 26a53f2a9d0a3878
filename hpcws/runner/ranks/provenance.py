"""The provenance of a run: what a campaign remembers of each run that computed some of its fits."""

import os
import platform
from datetime import UTC, datetime
from typing import Any

import h5py
import numpy
from llvmlite import binding

from hpcws.core.kernels.choice import kernels_in_words
from hpcws.core.kernels.identity import numba_version
from hpcws.core.version import __version__
from hpcws.runner.mpi.world import World
from hpcws.runner.writing.filesystem import Writing

_MOST_HOSTS = 6
_MOST_CHARACTERS = 3000  # an entry must fit its slot in the store


def describe_run(world: World, writing: Writing, further_versions: str) -> dict[str, Any]:
    """The run's entry in the store. `further_versions` are those of what the job's own functions run on."""
    hosts = sorted(set(world.hosts))
    listed_hosts = ", ".join(hosts[:_MOST_HOSTS])
    if len(hosts) > _MOST_HOSTS:
        listed_hosts += f" and {len(hosts) - _MOST_HOSTS} more"
    versions = (
        f"hpcws {__version__}, numpy {numpy.__version__}, h5py {h5py.__version__}, numba {numba_version()}, "
        f"Python {platform.python_version()}; kernels: {kernels_in_words()}"
    )
    if further_versions:
        versions += f"; {further_versions[:_MOST_CHARACTERS]}"
    return {
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "ranks": world.size,
        "hosts": listed_hosts,
        "processor": f"{platform.machine()} {binding.get_host_cpu_name()}",
        "mpi": world.library,
        "writing": str(writing),
        "slurm_job": os.environ.get("SLURM_JOB_ID", ""),
        "versions": versions,
    }
