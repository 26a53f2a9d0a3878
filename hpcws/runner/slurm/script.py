"""The sbatch scripts that `hpcws submit` writes and submits. Those in slurm/ come from the same template."""

import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from jinja2 import StrictUndefined, Template

from hpcws.core.errors import InputError

MAX_REQUEUES = 20
_WARNING_SECONDS = 120  # before the time limit, at which Slurm is to signal
_SINFO_SECONDS = 20
_MEMORY_UNITS = {"K": 2**10, "": 2**20, "M": 2**20, "G": 2**30, "T": 2**40}
_GPU_FLAG = re.compile(r"-G|--gpu|--gres[= ]gpu|--gres-flags|--\w+-per-gpu")
_SIZE_FLAG = re.compile(r"--(ntasks|exclusive|oversubscribe)|-n")


@dataclass(frozen=True)
class Allocation:
    """The resources that a script asks Slurm for."""

    nodes: int | str = 1  # a count, or a range such as "1-2"
    tasks: int | None = None  # the ranks on each node; None takes whole nodes, of any size
    seconds: int = 3600
    partition: str | None = None
    account: str | None = None
    extra: Sequence[str] = ()  # further flags for sbatch


@dataclass(frozen=True)
class Script:
    """A batch script.

    Attributes:
        about: The lines of its opening comment.
        lines: Its shell text.
        array: The number of its tasks, if it is an array.
        computes: Its last line becomes the supervisor, which Slurm is to warn of the time limit.
    """

    name: str
    about: Sequence[str]
    lines: Sequence[str]
    allocation: Allocation = Allocation()
    array: int | None = None
    computes: bool = True

    def render(self) -> str:
        text = Path(__file__).with_name("sbatch.j2").read_text()
        template = Template(text, trim_blocks=True, keep_trailing_newline=True, undefined=StrictUndefined)
        return template.render(vars(self), directives=self._directives())

    def merger(self, about: Sequence[str], lines: Sequence[str]) -> "Script":
        """The script that follows this array, with one task and no GPU."""
        without_gpus = [flag for flag in self.allocation.extra if not _GPU_FLAG.match(flag)]
        single = replace(self.allocation, nodes=1, tasks=1, extra=without_gpus)
        return Script(f"{self.name}-merge", about, lines, single, computes=False)

    def _directives(self) -> list[str]:
        """The flags of the #SBATCH lines."""
        asked = self.allocation
        minutes, seconds = divmod(asked.seconds, 60)
        values = {
            "job-name": re.sub(r"[^\w.-]+", "_", self.name),
            "nodes": asked.nodes,
            "ntasks-per-node": asked.tasks,
            "time": f"{minutes // 60}:{minutes % 60:02}:{seconds:02}",
            "partition": asked.partition,
            "account": asked.account,
        }
        if self.array:
            values["array"] = f"1-{self.array}"
        if self.computes:
            warning_seconds = min(_WARNING_SECONDS, max(asked.seconds // 4, 1))
            values["signal"] = f"B:USR1@{warning_seconds}"
        directives = [f"--{key}={shlex.quote(str(value))}" for key, value in values.items() if value]
        if not asked.tasks and not any(_SIZE_FLAG.match(flag) for flag in asked.extra):
            directives.append("--exclusive")
        if self.computes:  # with --no-kill, the job outlives any node but its first
            directives += ["--requeue", "--no-kill", "--open-mode=append"]
        directives += asked.extra
        for directive in directives:
            if not directive.isprintable():
                raise InputError(f"{directive!r} holds a line break or control character. Remove it.")
        return directives


def require_sbatch() -> None:
    if not shutil.which("sbatch"):
        raise InputError("sbatch is not on the PATH. Submit from a cluster's login node, or print it with --dry-run.")


def cpus_of_a_node(partition: str | None) -> int | None:
    return _of_smallest_node(partition, "%c")


def memory_of_a_node(tasks: int, partition: str | None, flags: Sequence[str]) -> int | None:
    """The bytes that sbatch's flags ask for on a node, or else those that it has; None if that is not known."""
    text = " ".join(flags)
    asked = re.search(r"--mem(?P<per_cpu>-per-cpu)?[= ](?P<amount>\d+)(?P<unit>[KMGT]?)", text, re.IGNORECASE)
    if asked and int(asked["amount"]):  # --mem=0 asks for all of it
        size = int(asked["amount"]) * _MEMORY_UNITS[asked["unit"].upper()]
        if not asked["per_cpu"]:
            return size
        cpus = re.search(r"(?:--cpus-per-task[= ]|(?<!\S)-c ?)(\d+)", text)
        return size * tasks * int(cpus[1] if cpus else 1)
    megabytes = _of_smallest_node(partition, "%m") or 0
    return megabytes * _MEMORY_UNITS["M"] if megabytes > 1 else None  # a site that does not count memory says 1


def _of_smallest_node(partition: str | None, field: str) -> int | None:
    """One of sinfo's numbers, for the partition or the default one; None if Slurm does not say."""
    unfiltered = {name: value for name, value in os.environ.items() if not name.startswith("SINFO_")}
    with suppress(OSError, subprocess.TimeoutExpired):
        command = ["sinfo", "--noheader", f"--format=%P {field}"]
        listed = subprocess.run(command, capture_output=True, text=True, timeout=_SINFO_SECONDS, env=unfiltered)
        for name, number in re.findall(r"^(\S+) (\d+)", listed.stdout, re.MULTILINE):
            is_default = name.endswith("*")
            if name.rstrip("*") == partition or (is_default and not partition):
                return int(number)
    return None


def submit(script: Path, after: str | None = None) -> str:
    """Submit the script, to start once the job `after` has ended if one is given. The result is the new job's id."""
    waits = [f"--dependency=afterany:{after}"] if after else []
    result = subprocess.run(["sbatch", "--parsable", *waits, str(script)], capture_output=True, text=True)
    if result.returncode:
        raise InputError(f"sbatch refused {script}: {' '.join(result.stderr.split())}. Change the flags to suit.")
    last_line = result.stdout.strip().splitlines()[-1]
    return last_line.partition(";")[0]  # a cluster's name may follow
