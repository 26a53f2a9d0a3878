"""Writing and submitting sbatch scripts. Those in slurm/ come from the same template."""

import re
import shlex
import shutil
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from jinja2 import StrictUndefined, Template

from hpcws.core.errors import InputError

_WARNING_SECONDS = 120


@dataclass(frozen=True)
class Allocation:
    """tasks: ranks on each node; the default fills the paper's, two Xeon Gold 5120 of 14 cores."""

    nodes: int = 1
    tasks: int = 28
    seconds: int = 3600
    partition: str | None = None
    account: str | None = None
    extra: Sequence[str] = ()


@dataclass(frozen=True)
class Script:
    """hpcws, variables, command, shards and launcher are shell text; `variables` must set `out`."""

    name: str
    about: Sequence[str]
    variables: Sequence[str]
    command: str = ""
    allocation: Allocation = Allocation()
    hpcws: str = "hpcws"
    setup: Sequence[str] = ()
    launcher: str = "srun --kill-on-bad-exit=1"
    max_requeues: int = 20
    array: int | None = None
    shards: str = "*"
    report: bool = False
    merge: bool = False

    def render(self) -> str:
        text = Path(__file__).with_name("sbatch.j2").read_text()
        template = Template(text, trim_blocks=True, keep_trailing_newline=True, undefined=StrictUndefined)
        return template.render(vars(self), directives=self._directives())

    def merger(self, about: Sequence[str], variables: Sequence[str]) -> "Script":
        """The script that joins this array's shards and writes the report."""
        single = replace(self.allocation, nodes=1, tasks=1)
        name = f"{self.name}-merge"
        return replace(self, name=name, about=about, variables=variables, allocation=single, array=None, merge=True)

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
            "signal": None if self.merge else f"B:USR1@{min(_WARNING_SECONDS, max(size.seconds // 4, 1))}",
        }
        directives = [f"--{key}={shlex.quote(str(value))}" for key, value in values.items() if value]
        directives += [] if self.merge else ["--requeue", "--open-mode=append"]
        for directive in (*directives, *size.extra):
            if not directive.isprintable():
                raise InputError(f"{directive!r} holds a line break or control character. Remove it.")
        return [*directives, *size.extra]


def require_sbatch() -> None:
    if not shutil.which("sbatch"):
        raise InputError("sbatch is not on the PATH. Submit from a cluster's login node, or print it with --dry-run.")


def submit(script: Path, after: str | None = None) -> str:
    """Gives the job's number."""
    waits = [f"--dependency=afterany:{after}"] if after else []
    result = subprocess.run(["sbatch", "--parsable", *waits, str(script)], capture_output=True, text=True)
    if result.returncode:
        raise InputError(f"sbatch refused {script}: {' '.join(result.stderr.split())}. Change the flags to suit.")
    return result.stdout.strip().splitlines()[-1].partition(";")[0]
