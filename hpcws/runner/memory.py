"""How much memory Slurm will give a job on each node."""

import re
import subprocess
from collections.abc import Sequence
from contextlib import suppress

_UNITS = {"K": 2**10, "": 2**20, "M": 2**20, "G": 2**30, "T": 2**40}


def memory_of_a_node(tasks: int, partition: str | None, flags: Sequence[str]) -> int | None:
    """The bytes that sbatch's flags ask for, or else those of the partition's smallest node; None if unknown."""
    text = " ".join(flags)
    asked = re.search(r"--mem(-per-cpu)?[= ](\d+)([KMGT]?)", text, re.IGNORECASE)
    if asked and int(asked[2]):  # --mem=0 asks for all of it
        size = int(asked[2]) * _UNITS[asked[3].upper()]
        cpus = re.search(r"(?:--cpus-per-task[= ]|(?<!\S)-c ?)(\d+)", text)
        return size * tasks * int(cpus[1] if cpus else 1) if asked[1] else size
    with suppress(OSError, subprocess.TimeoutExpired):
        listed = subprocess.run(["sinfo", "--noheader", "--format=%P %m"], capture_output=True, text=True, timeout=20)
        for name, megabytes in re.findall(r"^(\S+) (\d+)", listed.stdout, re.MULTILINE):
            is_chosen = name.rstrip("*") == partition or (name.endswith("*") and not partition)
            if is_chosen and int(megabytes) > 1:  # Slurm's default, where a site does not count memory
                return int(megabytes) * _UNITS["M"]
    return None
