"""What a run says when it ends."""

import shlex
from pathlib import Path

from hpcws.core.errors import notify
from hpcws.runner.stop import Stop
from hpcws.store.ledger import Counts
from hpcws.store.reader import Store

STOPPED = 75
_MOST_CELLS = 60
_MOST_METHODS = 9


def conclude(folder: Path, counts: Counts, stop: Stop) -> int:
    quoted = shlex.quote(str(folder))
    warn_of_failures(folder, counts)
    if counts.missing:
        notify(f"stopped by {stop.reason} with {counts.done:,} of {counts.total:,} fits done, which are kept.")
        notify(f"to carry on: hpcws resume {quoted}")
        return STOPPED
    with Store(folder) as store:
        if store.plan.shard:
            print(
                "Shard {}/{} is complete.".format(*store.plan.shard), "Join the shards with: hpcws merge DIR... -o DIR"
            )
        else:
            _print_tables(store)
    print(f"{counts.done:,} fits: {counts.failed:,} failed, {counts.warnings:,} with warnings.")
    if counts.kept:
        print(f"{counts.kept:,} more are kept from outside the current job; further replicates enter the means.")
    print(f"Results are in {folder}. For tables and figures: hpcws report {quoted}")
    return 0


def warn_of_failures(folder: Path, counts: Counts) -> None:
    quoted = shlex.quote(str(folder))
    if counts.failed:
        notify(
            f"warning: {counts.failed:,} fits failed and enter no mean. To see why: "
            f"hpcws replay {quoted} --failed. To try them again: hpcws resume {quoted} --redo-failed"
        )


def _print_tables(store: Store) -> None:
    from hpcws.analysis.results import analyse
    from hpcws.analysis.selection import Selection
    from hpcws.report.tables import brief_cellwise, pooled_averages

    results = analyse(store, Selection.of_job(store.plan))
    if 1 < store.plan.job_cells <= _MOST_CELLS and store.plan.job_methods <= _MOST_METHODS:
        print(brief_cellwise(results).text())
    print(pooled_averages(results, ("mse", "nmse", "mae", "seconds")).text())
    print("Monte Carlo standard errors are in brackets.")
    if retried := results.summary["retried"].sum():
        notify(f"warning: {retried:,} fits were tried twice, as their process died or overran.")
