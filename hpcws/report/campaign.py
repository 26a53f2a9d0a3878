"""The report of a campaign."""

from collections.abc import Iterator
from pathlib import Path

from hpcws.analysis.results import Results, analyse
from hpcws.analysis.selection import Selection
from hpcws.report import tables
from hpcws.report.figures import MOST_METHODS, Figures
from hpcws.report.page import Page, Section, write_page
from hpcws.store.ledger import Counts, Ledger
from hpcws.store.reader import Store


def write_report(store: Store, selection: Selection, folder: Path) -> tuple[Path, Counts]:
    counts = Ledger(store).counts()  # first: during a run, the analysis then sees no less than is counted
    results = analyse(store, selection)
    figures = Figures(results)
    accuracy = [
        tables.pooled_averages(results),
        figures.error_by_snr(),
        tables.cellwise(results),
        tables.cellwise(results, "nmse", folded=True),
        figures.boxes(),
        figures.accuracy_by_time(),
    ]
    comparisons = [figures.paired_differences(), *tables.paired_tables(results), figures.win_matrix()]
    sections = [
        Section("Accuracy", accuracy),
        Section("Paired comparisons", [*comparisons, tables.win_matrix(results)] if results.methods[1:] else []),
        Section("Further metrics", [*tables.metric_tables(results), figures.support_by_level()]),
        Section("Fitted quantities", [figures.omega_by_level(), figures.sigma_estimates()]),
        Section("Quality control", tables.quality_control(results)),
        Section("Provenance", tables.provenance(results, store.runs())),
    ]
    data = {"summary.csv": results.summary, "paired.csv": results.paired}
    page = Page(store.plan.name, _lead(results), sections, list(_alerts(results, counts)), data)
    return write_page(page, folder), counts


def _lead(results: Results) -> str:
    plan, selection = results.plan, results.selection
    replicates = f"{plan.replicates:,}"
    if plan.precision:
        replicates = f"{plan.min_replicates:,} to {replicates}, until each MCSE is within {100 * plan.precision:g} %"
    chosen = f" ({'; '.join(selection.conditions)})" if selection.conditions else ""
    return (
        f"Cells: {len(selection.cells):,}{chosen}. Methods: {len(selection.methods)}. Replicates: {replicates}. "
        f"Seed: {plan.seed}. In each replicate every method saw the same noise. NMSE is the MSE over the true signal's "
        "variance. Brackets hold Monte Carlo standard errors (MCSE). summary.csv and paired.csv have every digit."
    )


def _alerts(results: Results, counts: Counts) -> Iterator[str]:
    plan = results.plan
    if counts.missing:
        yield f"Unfinished: {counts.done:,} of {counts.total:,} fits are done. `hpcws resume` finishes the campaign."
    if plan.shard:
        yield "Unfinished: this is shard {} of {} alone. `hpcws merge` joins the shards.".format(*plan.shard)
    if failed := results.summary["failed"].sum():
        yield f"{failed:,} fits failed and enter no mean, which may flatter their methods. See Quality control."
    if counts.kept:
        yield f"The campaign also holds {counts.kept:,} fits from outside its current job; they count here."
    if len(results.methods) > MOST_METHODS:
        yield f"The figures show the first {MOST_METHODS} methods. `hpcws report --method` chooses others."
    for signal in plan.signals:
        if "synthetic" in signal.origin and signal.name in set(results.summary["signal"]):
            yield f"{signal.name}: {signal.origin}."
