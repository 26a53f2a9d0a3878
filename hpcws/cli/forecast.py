"""What a run would do and cost: all of `run --dry-run`, and the check of the time that `submit` asks for."""

import math
import os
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
from hpcws.core.processes import peak_memory
from hpcws.methods.catalogue import load_methods
from hpcws.metrics import errors
from hpcws.runner.slurm.script import memory_of_a_node
from hpcws.runner.supervision.launcher import usable_cores
from hpcws.store import disk_space
from hpcws.store.campaign import preview
from hpcws.store.ledger import Counts
from hpcws.study.cost import Cost, estimate_costs
from hpcws.study.jobfile import default_folder
from hpcws.study.plan import Plan

_SECONDS_IN = {"days": 86400, "h": 3600, "min": 60, "s": 1, "ms": 0.001}
_FAR_TOO_LONG = 10  # times the estimate
_WORTH_SHORTENING = 1800  # seconds; asking for less than this hardly shortens the wait in a queue


@dataclass(frozen=True)
class Forecast:
    """An estimate of the time and the memory that a campaign's missing fits will take."""

    plan: Plan
    counts: Counts
    cells: int  # how many lack fits
    costs: dict[int, Cost]  # by method
    start_up: float  # the CPU seconds that this process took to get ready, as a rank will
    own_memory: int  # the most bytes that this process has held, as a rank will

    @property
    def is_lower_bound(self) -> bool:
        """Whether it may take longer: cells stop by precision, or a timed fit was abandoned."""
        return bool(self.plan.precision) or any(cost.unfinished for cost in self.costs.values())

    @property
    def memory(self) -> int:
        """The bytes for one rank and its function processes. Methods share the processes of noises and metrics."""
        processes: dict[object, int] = {}
        for cost in self.costs.values():
            processes |= {key: max(size, processes.get(key, 0)) for key, size in cost.memory.items()}
        untimed = max((cost.untimed_memory for cost in self.costs.values()), default=0)
        return self.own_memory + untimed + sum(processes.values())

    def seconds(self, ranks: int) -> float:
        """The CPU time of all ranks together."""
        return sum(cost.seconds for cost in self.costs.values()) + ranks * self.start_up

    def wall(self, ranks: int) -> float:
        """The seconds on the clock. No run is shorter than one of its fits."""
        one_fit = [cost.seconds / cost.fits for cost in self.costs.values()]
        return max([self.seconds(ranks) / ranks, *one_fit])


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
    """Time a few of the missing fits, and store nothing.

    Quick methods share about `budget` seconds. No fit of a user's method is waited for longer than `patience` seconds.
    """
    study, ledger = preview(folder, plan, truths, redo, redo_failed, accept)
    missing: Counter[tuple[int, int]] = Counter()  # by cell and method
    for span in ledger.spans():
        missing.update({(span.cell, method): span.stop - span.start for method in span.methods})
    specs = [study.plan.methods[method] for method in {method for _, method in missing}]
    load_methods([spec.base for spec in specs if spec.base], errors.FAMILY)
    start_up = time.process_time()
    costs = estimate_costs(study, missing, budget, patience)
    return Forecast(
        plan=study.plan,
        counts=ledger.counts(),
        cells=len({cell for cell, _ in missing}),
        costs=costs,
        start_up=start_up,
        own_memory=peak_memory(os.getpid(), with_descendants=False),
    )


def dry_run(arguments: Namespace) -> int:
    plan, truths = load_job(arguments, arguments.shard)
    folder = arguments.output or default_folder(plan.name) / plan.shard_name
    found = forecast(folder, plan, truths, arguments.redo, arguments.redo_failed, accept=arguments.accept)
    _print_work(found, folder)
    if found.counts.missing:
        _print_methods(found)
        _print_totals(found, arguments.ranks or usable_cores())
        _warn_of_failures(found)
    return 0


def _print_work(found: Forecast, folder: Path) -> None:
    """Print the fits that are to do, and the size of the store."""
    plan = found.plan
    cells = f"{found.cells:,} of {plan.job_cells:,} cells"
    print(f"{plan.name}: {found.counts.missing:,} of {found.counts.total:,} fits to do, in {cells}.")
    size = disk_space.in_words(disk_space.store_bytes(plan))
    if plan.kept:
        size += f", of which {disk_space.in_words(disk_space.estimate_bytes(plan))} are kept estimates"
    print(f"The store in {folder} would take {size}.")


def _print_methods(found: Forecast) -> None:
    rows = []
    for method, cost in found.costs.items():
        over = "over " if cost.unfinished else ""
        each = over + _time_in_words(cost.seconds / cost.fits)
        total = over + _time_in_words(cost.seconds)
        rows.append([found.plan.methods[method].name, f"{cost.fits:,}", cost.timed, each, total])
    header = ["Method", "Fits", "Timed", "Each", "CPU time"]
    print("", tabulate(rows, header, disable_numparse=True, colalign=["left"] + 4 * ["right"]), "", sep="\n")


def _print_totals(found: Forecast, ranks: int) -> None:
    """Print the time and the memory of the whole run, and warn if this machine has less memory."""
    plan = found.plan
    seconds = found.seconds(ranks)
    about = "at least" if found.is_lower_bound else "about"
    cores = "cores" if ranks > 1 else "core"
    print(f"CPU time: {about} {_time_in_words(seconds)} ({seconds / 3600:.3g} CPU-hours), with start-up.")
    print(f"On {ranks:,} {cores} like this one: {about} {_time_in_words(found.wall(ranks))}.")
    print(f"Memory: {_memory_in_words(found, ranks)}.")
    if plan.precision:
        most = _time_in_words(seconds * plan.job_cells * plan.job_methods * plan.replicates / found.counts.missing)
        print(f"If no cell is precise enough before {plan.replicates:,} replicates: up to {most} of CPU time.")
    _warn_of_memory(found, ranks, psutil.virtual_memory().total, "this machine has", "Use fewer ranks, with -n.")


def check_time_asked(
    folder: Path, plan: Plan, truths: list[Floats], ranks: int, seconds: float, starts: int
) -> Forecast:
    """Warn if `ranks` ranks in all, for `seconds` at each of at most `starts` starts, are far from what is needed."""
    found = forecast(folder, plan, truths, budget=0.5, patience=10.0)
    _warn_of_failures(found)
    needed = found.wall(ranks)
    about = "at least" if found.is_lower_bound else "about"
    takes = f"the job should take {about} {_time_in_words(needed)} on {ranks:,} ranks"
    mismatch = f"{takes}, but --time is {_time_in_words(seconds)}"
    if not found.counts.missing:
        notify("the campaign lacks no fit; the job will only write its report")
    elif needed > seconds:
        starts_needed = math.ceil(needed / seconds)
        outcome = f"It will need {starts_needed:,} starts"
        if starts_needed > starts:
            outcome += f", and may have {starts:,}"
        notify(f"warning: {mismatch}. {outcome}. Ask for more time or more nodes.")
    elif seconds > max(_FAR_TOO_LONG * needed, _WORTH_SHORTENING) and not found.is_lower_bound:
        notify(f"warning: {mismatch}. A shorter --time usually starts sooner.")
    return found


def check_memory_asked(found: Forecast, tasks: int, partition: str | None, flags: Sequence[str]) -> None:
    """Say what memory a node with `tasks` ranks needs, and warn if the job will have less."""
    if found.counts.missing:
        notify(f"memory: {_memory_in_words(found, tasks)}")
        remedy = "Ask for more with --sbatch=--mem=SIZE, or for fewer ranks on a node with --tasks."
        _warn_of_memory(found, tasks, memory_of_a_node(tasks, partition, flags), "the job gets", remedy)


def _memory_in_words(found: Forecast, ranks: int) -> str:
    each = disk_space.in_words(found.memory)
    together = disk_space.in_words(ranks * found.memory)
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


def _time_in_words(seconds: float) -> str:
    """A length of time in the largest unit of which it holds at least one."""
    unit = next((unit for unit, size in _SECONDS_IN.items() if seconds >= size), "ms")
    amount = seconds / _SECONDS_IN[unit]
    return f"{amount:,.0f} {unit}" if amount >= 10 else f"{amount:.2g} {unit}"
