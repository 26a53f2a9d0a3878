"""`hpcws submit`, which writes a job's Slurm scripts and submits them."""

import math
import shlex
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path

from hpcws.cli.arguments import FILE_CHOICE_KEYS, add_job, count, duration, load_job
from hpcws.cli.computing import add_safety
from hpcws.cli.forecast import check_memory_asked, check_time_asked
from hpcws.core.errors import InputError
from hpcws.core.files import text_output
from hpcws.core.processes import python_command
from hpcws.runner.settings import Settings
from hpcws.runner.slurm.script import MAX_REQUEUES, Allocation, Script, cpus_of_a_node, require_sbatch, submit
from hpcws.store.campaign import preview
from hpcws.study.jobfile import default_folder, find_job


def _time_limit(text: str) -> int:
    if text.isdecimal():  # a bare number would mean seconds here, but minutes to Slurm
        raise ArgumentTypeError(f"'{text}' needs a unit. Write it like {text}m or 1:30:00.")
    return math.ceil(duration(text))


def add_arguments(parser: ArgumentParser) -> None:
    add_job(parser)
    defaults = Allocation()
    slurm = parser.add_argument_group("Slurm")
    slurm.add_argument("--nodes", type=count, default=defaults.nodes, help="default %(default)s")
    slurm.add_argument("--tasks", type=count, help="ranks on each node (default: whole nodes, one for each CPU)")
    slurm.add_argument(
        "--time", type=_time_limit, default=defaults.seconds, help="of each start: 20m, 1:30:00 (default 1h)"
    )
    slurm.add_argument("--partition")
    slurm.add_argument("--account")
    slurm.add_argument("--array", type=count, metavar="K", help="K shards of that size, then a merge")
    slurm.add_argument("--launcher", default="srun", help="srun (default), mpirun, mpiexec or a whole command")
    slurm.add_argument(
        "--setup", action="append", default=[], metavar="LINE", help="a shell line, such as a module load"
    )
    slurm.add_argument("--sbatch", action="append", default=[], metavar="FLAG", help="any other: --sbatch=--mem=8G")
    slurm.add_argument("--max-requeues", type=int, default=MAX_REQUEUES, metavar="N", help="default %(default)s")
    add_safety(slurm)
    slurm.add_argument("--dry-run", action="store_true", help="print the script; write and submit nothing")


def run(arguments: Namespace) -> int:
    plan, truths = load_job(arguments)
    folder = (arguments.output or default_folder(plan.name)).absolute()
    if "\\" in str(folder) or not str(folder).isprintable():
        raise InputError(f"Slurm cannot write its log to {str(folder)!r}. Choose a path without \\ or line breaks.")
    tasks = arguments.tasks or cpus_of_a_node(arguments.partition)
    if tasks:
        ranks = tasks * arguments.nodes * (arguments.array or 1)
        starts = max(arguments.max_requeues, 0) + 1
        found = check_time_asked(folder, plan, truths, ranks, arguments.time, starts)
        check_memory_asked(found, tasks, arguments.partition, arguments.sbatch)
    else:
        preview(folder, plan, truths)  # no forecast without a count of ranks, but refuse now what the run would
    scripts = _scripts(arguments, plan.name, folder)
    if arguments.dry_run:
        print(*scripts.values(), sep="\n", end="")
        return 0
    _submit_in_turn(scripts, folder)
    print(f"To follow it: hpcws status {shlex.quote(str(folder))}")
    return 0


def _submit_in_turn(scripts: dict[str, str], folder: Path) -> None:
    """Write the scripts into the folder, and submit each to start after the one before it."""
    require_sbatch()
    folder.mkdir(parents=True, exist_ok=True)
    number = None
    for name, script in scripts.items():
        with text_output(folder / name) as stream:
            stream.write(script)
        number = submit(folder / name, after=number)
        print(f"Submitted batch job {number}: {folder / name}")


def _scripts(arguments: Namespace, name: str, folder: Path) -> dict[str, str]:
    """The text of each script, by its file's name: one that runs the job, and for an array one that merges it."""
    array = arguments.array
    out = shlex.quote(str(folder))
    hpcws = shlex.join(python_command("hpcws"))
    setup = [*arguments.setup, f"cd {shlex.quote(str(Path.cwd()))} || exit 2"]
    command = f"exec {hpcws} {shlex.join(_run_words(arguments))} -o {out}"
    if array:
        command += f'/shard-$SLURM_ARRAY_TASK_ID-of-{array} --shard "$SLURM_ARRAY_TASK_ID/{array}"'
    else:
        command += " --report"
    about = ["Written by hpcws submit. Submit it again to resume."]
    script = Script(name, about, [*setup, command], _allocation(arguments, folder), array)
    scripts = {"run.sbatch": script.render()}
    if array:
        merge = f"{hpcws} merge {out}/shard-*-of-{array} -o {out} && {hpcws} report {out}"
        about = ["Written by hpcws submit, to follow the array."]
        scripts["merge.sbatch"] = script.merger(about, [*setup, merge]).render()
    return scripts


def _allocation(arguments: Namespace, folder: Path) -> Allocation:
    log = shlex.quote(str(folder).replace("%", "%%") + "/slurm-%j.out")
    flags = [f"--output={log}", *arguments.sbatch]
    return Allocation(arguments.nodes, arguments.tasks, arguments.time, arguments.partition, arguments.account, flags)


def _run_words(arguments: Namespace) -> list[str]:
    """The words of the `hpcws run` command in the script, but for its folder."""
    given = {key: getattr(arguments, key) for key in ("record", *FILE_CHOICE_KEYS, "launcher", "max_requeues")}
    for key in ("silence", "writing"):
        if getattr(arguments, key) != getattr(Settings, key):  # a default needs no flag
            given[key] = getattr(arguments, key)
    settings = [f"--set={setting}" for setting in arguments.set]
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in given.items() if value is not None]
    return ["run", str(find_job(arguments.job).absolute()), *settings, *flags]
