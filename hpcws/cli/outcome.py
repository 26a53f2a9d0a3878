"""What a run says when it ends."""

import shlex
from pathlib import Path

from hpcws.core.errors import notify
from hpcws.runner.stop import Stop
from hpcws.store.ledger import Counts
from hpcws.store.reader import Store

STOPPED = 75  # the exit code of a run that stopped early and can be resumed
# The most fits whose means are printed. One core takes a second for them, while a whole allocation may stand idle.
MOST_SUMMARISED = 2_000_000


def conclude(folder: Path, counts: Counts, stop: Stop) -> int:
    """Print how the run ended and what to do next, and give its exit code."""
    quoted = shlex.quote(str(folder))
    warn_of_failures(folder, counts)
    if counts.missing:
        notify(f"stopped by {stop.reason} with {counts.done:,} of {counts.total:,} fits done, which are kept.")
        notify(f"to carry on: hpcws resume {quoted}")
        return STOPPED
    with Store(folder) as store:
        if store.plan.shard:
            part, parts = store.plan.shard
            print(f"Shard {part}/{parts} is complete. Join the shards with: hpcws merge DIR... -o DIR")
        elif counts.done > MOST_SUMMARISED:
            print("The means of so large a campaign, and any doubts about them, are left to the report.")
        else:
            _print_tables(store)
    print(f"{counts.done:,} fits: {counts.failed:,} failed, {counts.warnings:,} with warnings.")
    if counts.warnings:
        print("The report lists the warnings under Messages, and the export has each fit's in its column `message`.")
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
    from hpcws.report.brief import brief_results, brief_tables, doubts
    from hpcws.report.typesetting.plain_text import as_text

    results = brief_results(store)
    for table in brief_tables(results):
        print(as_text(table))
    for sentence in doubts(results):
        notify(f"warning: {sentence}")
    if failed := results.tallies["metric_failures"].sum():
        notify(f"warning: a metric failed on {failed:,} fits, whose other values count.")
    if retried := results.tallies["retried"].sum():
        notify(f"warning: {retried:,} fits were tried twice, as their process died or overran.")
