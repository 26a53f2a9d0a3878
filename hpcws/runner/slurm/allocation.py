"""The Slurm job that this process runs in: what Slurm says of it, and requeueing it."""

import os
import re
import subprocess
from collections.abc import Mapping

from hpcws.core.errors import InputError, notify

_SLURM_SECONDS = 30.0
# Slurm's commands take defaults and filters from variables that begin so.
_OPTION_PREFIXES = ("SLURM_", "SRUN_", "SQUEUE_", "SCONTROL_", "SCANCEL_")
# These say how to reach the job and how the site starts a process, and are no request for resources.
_NEEDED_PREFIXES = (
    "SLURM_CONF",
    "SLURM_JWT",
    "SLURM_JOB_ID",
    "SLURM_JOBID",
    "SLURM_PMIX_",
    "SLURM_SPANK_",
    "SRUN_CONTAINER",
)
# A memory of 0 sets none aside: the step runs within the job's, and cannot keep the ranks from theirs.
_SMALL_STEP = ("--export=ALL", "--gres=none", "--mem=0", "--ntasks-per-node=1")
# Steps of a lost world may linger on a dead node, and must not keep the next from its processors.
OVERLAP = {"SLURM_OVERLAP": "1"}


def in_allocation() -> bool:
    return all(name in os.environ for name in ("SLURM_JOB_ID", "SLURM_JOB_NODELIST", "SLURM_TASKS_PER_NODE"))


def without_slurm_options(environment: Mapping[str, str]) -> dict[str, str]:
    """The environment for hpcws's own use of Slurm, which neither the user's defaults nor the job's size may alter."""
    return {
        name: value
        for name, value in environment.items()
        if name.startswith(_NEEDED_PREFIXES) or not name.startswith(_OPTION_PREFIXES)
    }


def small_step_flags(nodes: list[str]) -> list[str]:
    """srun's flags for one task on each of the nodes, without GPUs or memory of its own."""
    return [f"--nodes={len(nodes)}", f"--ntasks={len(nodes)}", f"--nodelist={','.join(nodes)}", *_SMALL_STEP]


def _ask_slurm(*words: str) -> subprocess.CompletedProcess[str]:
    """Run one of Slurm's commands. One that is missing or does not end counts as failed."""
    try:
        return subprocess.run(
            words,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_SLURM_SECONDS,
            env=without_slurm_options(os.environ),
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return subprocess.CompletedProcess(words, 1, "", str(error))


def site_plugin() -> str:
    """The site's default for srun's --mpi, if it has one."""
    found = re.search(r"^MpiDefault\s*=\s*(\w+)", _ask_slurm("scontrol", "show", "config").stdout, re.MULTILINE)
    return found[1] if found and found[1] != "none" else ""


def tasks_by_node() -> dict[str, int]:
    """The job's nodes, each with its number of tasks."""
    listed = _ask_slurm("scontrol", "show", "hostnames", os.environ["SLURM_JOB_NODELIST"])
    groups = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ["SLURM_TASKS_PER_NODE"])  # such as 28(x2),14
    tasks = [int(count) for count, repeats in groups for _ in range(int(repeats or 1))]
    nodes = dict(zip(listed.stdout.split(), tasks, strict=False))
    if not nodes:
        raise InputError(f"scontrol does not list the job's nodes ({listed.stderr.strip()}). Put it on the PATH.")
    return nodes


def gpus_by_node() -> dict[str, int]:
    """The job's GPUs on each node that has any. It is empty if Slurm does not say."""
    details = _ask_slurm("scontrol", "--details", "show", "job", job_id()).stdout
    found: dict[str, int] = {}
    for nodes, resources in re.findall(r"^\s+Nodes=(\S+) .*GRES=(\S+)", details, re.MULTILINE):
        counts = re.findall(r"(?:^|,)gpu(?::[^:(]+)?:(\d+)\(", resources)  # such as gpu:a100:2(IDX:0-1)
        if counts:
            names = _ask_slurm("scontrol", "show", "hostnames", nodes).stdout.split()
            found |= dict.fromkeys(names, sum(map(int, counts)))
    return found


def hosts_by_node(nodes: list[str]) -> dict[str, str]:
    """Each node's host name. It is empty if Slurm does not say."""
    listed = _ask_slurm("scontrol", "--oneliner", "show", "node", ",".join(nodes)).stdout
    return dict(re.findall(r"^NodeName=(\S+) .*?NodeHostName=(\S+)", listed, re.MULTILINE))


def controller_answers() -> bool:
    return not _ask_slurm("scontrol", "show", "job", job_id()).returncode


def job_id() -> str:
    """The id by which Slurm's commands know this job, or this task of an array."""
    if task := os.environ.get("SLURM_ARRAY_TASK_ID"):  # the last task's own number stands for the whole array
        return f"{os.environ['SLURM_ARRAY_JOB_ID']}_{task}"
    return os.environ["SLURM_JOB_ID"]


def restart_count() -> int:
    return int(os.environ.get("SLURM_RESTART_COUNT") or 0)


def has_requeues_left(most: int | None) -> bool:
    return restart_count() < (most or 0)


def requeue(most: int | None, otherwise: str = "Finished work is kept: submit the script again to carry on.") -> bool:
    """Put the job back in the queue, upon which Slurm ends this start of it. The result tells whether that was done.

    `most` is how often the job may be requeued. If it cannot be, a message says why, and ends with `otherwise`.
    """
    if most is None or "SLURM_JOB_ID" not in os.environ:
        return False
    if not has_requeues_left(most):
        notify(f"not requeueing: {most} requeues are used up. {otherwise}")
        return False
    result = _ask_slurm("scontrol", "requeue", job_id())
    if result.returncode > 0:  # one below 0 is the signal by which Slurm ends this start
        notify(f"Slurm does not requeue this job ({' '.join(result.stderr.split())}). {otherwise}")
        return False
    notify(f"job {job_id()} is requeued")
    return True
