"""What a run would do and cost: all of `run --dry-run`, and the check of the time that `submit` asks for."""

import math
import time
from argparse import Namespace
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import psutil
from tabulate import tabulate

from hpcws.cli.arguments import load_job
from hpcws.core.arrays import Floats
from hpcws.core.errors import notify
from hpcws.methods.catalogue import load_methods
from hpcws.metrics import errors
from hpcws.runner.slurm.script import memory_of_a_node
from hpcws.runner.supervision.launcher import usable_cores
from hpcws.store import disk_space
from hpcws.store.campaign import foresee
from hpcws.store.ledger import Counts
from hpcws.study.cost import Cost, estimate
from hpcws.study.jobfile import default_folder
from hpcws.study.plan import Plan

_UNITS = (("ms", 0.001), ("s", 1), ("min", 60), ("h", 3600), ("days", 86400))
_FAR_TOO_LONG = 10  # times the estimate
_WORTH_SHORTENING = 1800  # seconds: no queue minds less


@dataclass(frozen=True)
class Forecast:
    """cells: those that lack fits. start_up: the CPU seconds that this process took to get ready, as a rank will.

    own_memory: the bytes that this process holds, as a rank will.
    """

    plan: Plan
    counts: Counts
    cells: int
    costs: dict[int, Cost]
    start_up: float
    own_memory: int

    @property
    def is_least(self) -> bool:
        return bool(self.plan.precision) or any(cost.unfinished for cost in self.costs.values())

    @property
    def memory(self) -> int:
        """The bytes for one rank, with a process for each function. Methods share those of noises and metrics."""
        processes: dict[object, int] = {}
        for cost in self.costs.values():
            processes |= {key: max(size, processes.get(key, 0)) for key, size in cost.memory.items()}
        return self.own_memory + sum(processes.values())

    def seconds(self, ranks: int) -> float:
        """CPU time."""
        return sum(cost.seconds for cost in self.costs.values()) + ranks * self.start_up

    def wall(self, ranks: int) -> float:
        """No run is shorter than one of its fits."""
        return max([self.seconds(ranks) / ranks, *(cost.seconds / cost.fits for cost in self.costs.values())])


def forecast(
    folder: Path,
    plan: Plan,
    truths: list[Floats],
    redo: Sequence[str] = (),
    redo_failed: bool = False,
    budget: float = 2.0,
    patience: float = 120.0,
    accept: Sequence[str] = (),
) -> Forecast:
    study, ledger = foresee(folder, plan, truths, redo, redo_failed, accept)
    missing: Counter[tuple[int, int]] = Counter()
    for span in ledger.spans():
        missing.update({(span.cell, method): span.stop - span.start for method in span.methods})
    specs = [study.plan.methods[method] for method in {method for _, method in missing}]
    load_methods([spec.base for spec in specs if spec.base], errors.FAMILY)
    start_up = time.process_time()
    costs = estimate(study, missing, budget, patience)
    return Forecast(
        study.plan,
        ledger.counts(),
        len({cell for cell, _ in missing}),
        costs,
        start_up,
        psutil.Process().memory_info().rss,
    )


def dry_run(arguments: Namespace) -> int:
    plan, truths = load_job(arguments, arguments.shard)
    folder = arguments.output or default_folder(plan.name) / plan.shard_name
    found = forecast(folder, plan, truths, arguments.redo, arguments.redo_failed, accept=arguments.accept)
    _show(found, folder, arguments.ranks or usable_cores())
    return 0


def _show(found: Forecast, folder: Path, ranks: int) -> None:
    plan, counts, least = found.plan, found.counts, "at least " if found.is_least else ""
    cells = f"{found.cells:,} of {plan.job_cells:,} cells"
    print(f"{plan.name}: {counts.missing:,} of {counts.total:,} fits to do, in {cells}.")
    kept = f", of which {disk_space.in_words(disk_space.estimate_bytes(plan))} are kept estimates" if plan.kept else ""
    print(f"The store in {folder} would take {disk_space.in_words(disk_space.store_bytes(plan))}{kept}.")
    if not counts.missing:
        return
    rows = [
        [
            plan.methods[method].name,
            f"{cost.fits:,}",
            cost.timed,
            *(f"{'over ' * cost.unfinished}{in_words(part)}" for part in (cost.seconds / cost.fits, cost.seconds)),
        ]
        for method, cost in found.costs.items()
    ]
    header = ["Method", "Fits", "Timed", "Each", "CPU time"]
    print("", tabulate(rows, header, disable_numparse=True, colalign=["left"] + 4 * ["right"]), "", sep="\n")
    seconds = found.seconds(ranks)
    print(f"CPU time: {least or 'about '}{in_words(seconds)} ({seconds / 3600:.3g} CPU-hours), with start-up.")
    print(f"On {ranks:,} core{'s' * (ranks > 1)} like this one: {least or 'about '}{in_words(found.wall(ranks))}.")
    print(f"Memory: {_memory_in_words(found, ranks)}.")
    if plan.precision:
        most = seconds * plan.job_cells * plan.job_methods * plan.replicates / counts.missing
        print(
            f"If no cell is precise enough before {plan.replicates:,} replicates: up to {in_words(most)} of CPU time."
        )
    _warn_of_memory(found, ranks, psutil.virtual_memory().total, "this machine has", "Use fewer ranks, with -n.")
    _warn_of_failures(found)


def check_time_asked(
    folder: Path, plan: Plan, truths: list[Floats], ranks: int, seconds: float, starts: int
) -> Forecast:
    """Warn if `ranks` ranks in all, for `seconds` at each of at most `starts` starts, are far from what is needed."""
    found = forecast(folder, plan, truths, budget=0.5, patience=10.0)
    _warn_of_failures(found)
    needed, asked = found.wall(ranks), f"--time is {in_words(seconds)}"
    takes = f"the job should take {'at least' if found.is_least else 'about'} {in_words(needed)} on {ranks:,} ranks"
    if not found.counts.missing:
        notify("the campaign lacks no fit; the job will only write its report")
    elif needed > seconds:
        count = math.ceil(needed / seconds)
        outcome = f"It will need {count:,} starts" + (f", and may have {starts:,}" if count > starts else "")
        notify(f"warning: {takes}, but {asked}. {outcome}. Ask for more time or more nodes.")
    elif seconds > max(_FAR_TOO_LONG * needed, _WORTH_SHORTENING) and not found.is_least:
        notify(f"warning: {takes}, but {asked}. A shorter --time usually starts sooner.")
    return found


def check_memory_asked(found: Forecast, tasks: int, partition: str | None, flags: Sequence[str]) -> None:
    """Say what memory a node with `tasks` ranks needs, and warn if the job will have less."""
    if found.counts.missing:
        notify(f"memory: {_memory_in_words(found, tasks)}")
        remedy = "Ask for more with --sbatch=--mem=SIZE, or for fewer ranks on a node with --tasks."
        _warn_of_memory(found, tasks, memory_of_a_node(tasks, partition, flags), "the job gets", remedy)


def _memory_in_words(found: Forecast, ranks: int) -> str:
    each, together = disk_space.in_words(found.memory), disk_space.in_words(ranks * found.memory)
    return f"about {each} for each rank, and {together} for a node with {ranks:,}"


def _warn_of_memory(found: Forecast, ranks: int, available: int | None, whose: str, remedy: str) -> None:
    if available and ranks * found.memory > available:
        needed = disk_space.in_words(ranks * found.memory)
        granted = disk_space.in_words(available)
        notify(f"warning: a node's ranks may need {needed} of memory, and {whose} {granted}. {remedy}")


def _warn_of_failures(found: Forecast) -> None:
    for method, cost in found.costs.items():
        if cost.failure:
            notify(f"warning: every timed fit of {found.plan.methods[method].name} failed: {cost.failure}")


def in_words(seconds: float) -> str:
    unit, size = next(((unit, size) for unit, size in reversed(_UNITS) if seconds >= size), _UNITS[0])
    return f"{seconds / size:,.0f} {unit}" if seconds / size >= 10 else f"{seconds / size:.2g} {unit}"
