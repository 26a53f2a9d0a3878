"""Writing and submitting sbatch scripts. Those in slurm/ come from the same template."""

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
_WARNING_SECONDS = 120
_MEMORY_UNITS = {"K": 2**10, "": 2**20, "M": 2**20, "G": 2**30, "T": 2**40}
_GPU_FLAG = re.compile(r"-G|--gpu|--gres[= ]gpu|--gres-flags|--\w+-per-gpu")


@dataclass(frozen=True)
class Allocation:
    """nodes: a count, or a range such as "1-2". tasks: ranks on each node; None takes whole nodes, of any size."""

    nodes: int | str = 1
    tasks: int | None = None
    seconds: int = 3600
    partition: str | None = None
    account: str | None = None
    extra: Sequence[str] = ()


@dataclass(frozen=True)
class Script:
    """lines: shell text. computes: its last line becomes the supervisor, which Slurm warns of the time limit."""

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
        size = self.allocation
        minutes, seconds = divmod(size.seconds, 60)
        values = {
            "job-name": re.sub(r"[^\w.-]+", "_", self.name),
            "nodes": size.nodes,
            "ntasks-per-node": size.tasks,
            "time": f"{minutes // 60}:{minutes % 60:02}:{seconds:02}",
            "partition": size.partition,
            "account": size.account,
            "array": self.array and f"1-{self.array}",
            "signal": self.computes and f"B:USR1@{min(_WARNING_SECONDS, max(size.seconds // 4, 1))}",
        }
        directives = [f"--{key}={shlex.quote(str(value))}" for key, value in values.items() if value]
        sizes_itself = any(re.match(r"--(ntasks|exclusive|oversubscribe)|-n", flag) for flag in size.extra)
        directives += [] if size.tasks or sizes_itself else ["--exclusive"]
        # With --no-kill, the job outlives any node but its first.
        directives += ["--requeue", "--no-kill", "--open-mode=append"] if self.computes else []
        for directive in (*directives, *size.extra):
            if not directive.isprintable():
                raise InputError(f"{directive!r} holds a line break or control character. Remove it.")
        return [*directives, *size.extra]


def require_sbatch() -> None:
    if not shutil.which("sbatch"):
        raise InputError("sbatch is not on the PATH. Submit from a cluster's login node, or print it with --dry-run.")


def cpus_of_a_node(partition: str | None) -> int | None:
    return _of_smallest_node(partition, "%c")


def memory_of_a_node(tasks: int, partition: str | None, flags: Sequence[str]) -> int | None:
    """The bytes that sbatch's flags ask for on a node, or else those that it has; None if that is not known."""
    text = " ".join(flags)
    asked = re.search(r"--mem(-per-cpu)?[= ](\d+)([KMGT]?)", text, re.IGNORECASE)
    if asked and int(asked[2]):  # --mem=0 asks for all of it
        size = int(asked[2]) * _MEMORY_UNITS[asked[3].upper()]
        if not asked[1]:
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
        listed = subprocess.run(command, capture_output=True, text=True, timeout=20, env=unfiltered)
        for name, number in re.findall(r"^(\S+) (\d+)", listed.stdout, re.MULTILINE):
            if name.rstrip("*") == partition or (name.endswith("*") and not partition):
                return int(number)
    return None


def submit(script: Path, after: str | None = None) -> str:
    """Gives the job's number."""
    waits = [f"--dependency=afterany:{after}"] if after else []
    result = subprocess.run(["sbatch", "--parsable", *waits, str(script)], capture_output=True, text=True)
    if result.returncode:
        raise InputError(f"sbatch refused {script}: {' '.join(result.stderr.split())}. Change the flags to suit.")
    return result.stdout.strip().splitlines()[-1].partition(";")[0]
