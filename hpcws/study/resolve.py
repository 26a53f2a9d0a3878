"""From a job's tables to its plan. Everything that can be refused is refused here, before any work."""

import itertools
from pathlib import Path
from typing import Any

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError, located, match_name
from hpcws.core.limits import MAX_CELLS, MAX_FITS, MAX_TRUTH_SAMPLES
from hpcws.core.schema import validated
from hpcws.data.noise import NOISE_LAWS
from hpcws.study.job import Grid, Job, Precision, check_names
from hpcws.study.method_specs import check_length, resolve_methods
from hpcws.study.plan import Cell, Plan
from hpcws.study.seeds import noise_probe
from hpcws.study.truths import Truths


def resolve(tables: dict[str, Any], path: Path, shard: list[int] | None = None) -> tuple[Plan, list[Floats]]:
    """The plan of the job read from `path`, and the samples of its true signals."""
    job = validated(Job, tables, str(path))
    with located(str(path)):
        check_names([job.name], "job")
        folder = path.absolute().parent
        truths = Truths(job.signal, folder)
        cells = _cells(job, truths)
        methods = resolve_methods(job, folder)
        lengths = dict.fromkeys((cell.signal, cell.n) for cell in cells)
        _check_size(len(cells) * len(methods) * job.replicates, MAX_FITS, "fits")
        _check_size(sum(n for _, n in lengths), MAX_TRUTH_SAMPLES, "samples of true signals")
        for method in methods:
            check_length(method, min(cell.n for cell in cells))
        names = [method.name for method in methods]
        reference = match_name(job.reference, names, "reference method") if job.reference else names[0]
        precision = _precision(job)
        sampled = [truths.sample(name, n) for name, n in lengths]
    plan = Plan(
        name=job.name,
        seed=job.seed,
        replicates=job.replicates,
        reference=reference,
        cells=cells,
        methods=methods,
        signals=[signal for signal, _ in sampled],
        job_cells=len(cells),
        job_methods=len(methods),
        capacity=job.replicates,
        noise_probe=noise_probe(),
        precision=precision.target if precision else None,
        min_replicates=precision.min_replicates if precision else None,
        fit_time_limit=job.fit_time_limit,
        shard=shard,
    )
    return plan, [values for _, values in sampled]


def _cells(job: Job, truths: Truths) -> list[Cell]:
    cells: dict[Cell, None] = {}
    for number, table in enumerate(job.grid, 1):
        where = f"[[grid]] {number}"
        grid = validated(Grid, table, where)
        with located(where):
            laws = [match_name(law, NOISE_LAWS, "noise law") for law in grid.noise]
            for name in map(truths.known_name, grid.signal):
                lengths = truths.own_length(name) or grid.n
                if not lengths:
                    raise InputError(f"'n' is missing. Give a length for {name}, such as n = 1024.")
                _check_size(len(cells) + len(lengths) * len(grid.snr) * len(laws), MAX_CELLS, "cells")
                cells |= dict.fromkeys(Cell(name, *rest) for rest in itertools.product(lengths, grid.snr, laws))
    return list(cells)


def _precision(job: Job) -> Precision | None:
    if job.precision is None:
        return None
    precision = validated(Precision, job.precision, "[precision]")
    if precision.min_replicates > job.replicates:
        raise InputError(
            f"[precision]: min_replicates = {precision.min_replicates} is above replicates = {job.replicates}, "
            "the most that a cell may take. Lower the one or raise the other."
        )
    return precision


def _check_size(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"the job has {count:,} {what}; the limit is {limit:,}. Split it into several jobs.")
