"""The report of a campaign."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hpcws.analysis.reading.measures import measures_of, ranked_by
from hpcws.analysis.reading.selection import Selection
from hpcws.analysis.summaries.columns import Columns, paired_columns, summary_columns
from hpcws.analysis.summaries.results import Results, analyse
from hpcws.core.errors import InputError
from hpcws.core.parts import Better
from hpcws.report.elements.chart import Picture
from hpcws.report.elements.design import Design
from hpcws.report.elements.entries import SPREADS, NumberFormat
from hpcws.report.elements.labels import check_labels
from hpcws.report.elements.numbers import counted
from hpcws.report.elements.table import Table
from hpcws.report.figures import comparisons
from hpcws.report.figures.profiles import Profiles, against_method_options, mean_of, ratio_to_reference
from hpcws.report.figures.reconstructions import reconstructions
from hpcws.report.figures.selection import FigureSelection
from hpcws.report.page import Item, Page, Section, write_page
from hpcws.report.plotting.files import Plotter
from hpcws.report.tables import listings, means, pairs
from hpcws.report.verdicts import missed_precision
from hpcws.store.ledger import Counts, Ledger
from hpcws.store.reader import Store


@dataclass(frozen=True)
class Choices:
    """The options of `hpcws report`, but for those that choose cells and methods, the width and the style."""

    metric: str = "mse"
    better: Better = None
    digits: int | None = None
    transpose: bool = False
    refit: bool = True
    spread: str = "se"

    def __post_init__(self) -> None:
        is_target = isinstance(self.better, int | float) and math.isfinite(self.better)
        if not is_target and self.better not in ("lower", "higher", None):
            raise InputError(f"'{self.better}' is no direction. Give lower, higher, or the ideal value, such as 0.95.")
        if self.better is not None and self.metric.lower() in ("mse", "nmse"):
            raise InputError("--better gives a direction to a metric or diagnostic. Name that with --metric.")
        if self.digits not in (None, *range(1, 8)):
            raise InputError(f"'{self.digits}' digits are not allowed. Give a whole number from 1 to 7.")
        if self.spread not in SPREADS:
            raise InputError(f"unknown spread '{self.spread}'. Choose from: {', '.join(SPREADS)}.")


@dataclass(frozen=True)
class Report:
    results: Results
    counts: Counts
    page: Page

    def picture(self, name: str) -> Picture | None:
        return next((item for item in self.page.items if isinstance(item, Picture) and item.name == name), None)


def write_report(
    store: Store, selection: Selection, folder: Path, plotter: Plotter, choices: Choices | None = None
) -> Report:
    report = build_report(store, selection, choices or Choices())
    write_page(report.page, folder, plotter)
    return report


def build_report(store: Store, selection: Selection, choices: Choices) -> Report:
    plan = store.plan
    check_labels(plan.parts)
    metric, measures = ranked_by(measures_of(store), choices.metric, choices.better)
    # The analysis finds what is done, unless it passes over some fits, or a fit also needs its estimate to be done.
    sees_all = (len(selection.cells), len(selection.methods)) == (len(plan.cells), len(plan.methods)) and not plan.kept
    ledger = None if sees_all else Ledger(store)  # first: during a run, the analysis then sees no less than is counted
    results = analyse(store, selection, measures, metric)
    counts = (ledger or Ledger(store, results.surveys)).counts()
    if results["mse"].own.count.any() and not results[metric].own.count.any():
        raise InputError(f"none of the chosen fits has a value of {metric}. Choose another --metric, or other methods.")
    design = Design(results, NumberFormat(choices.digits, choices.spread))
    shown = FigureSelection(design)
    data = {"summary.csv": summary_columns(results), "paired.csv": paired_columns(results)}
    sections = [
        Section("Accuracy", _accuracy(shown, reconstructions(shown, store, choices.refit))),
        Section("Paired comparisons", _comparisons(shown, data["paired.csv"])),
        Section("Further metrics", _metrics(shown)),
        Section("Fitted quantities", _fitted(shown)),
    ]
    if choices.transpose:
        sections = [replace(each, items=list(map(_transposed, each.items))) for each in sections]
    sections += [
        Section("Quality control", listings.quality_control(design)),
        Section("Provenance", listings.provenance(design, store.runs())),
    ]
    unfinished = list(_unfinished(results, counts))
    sections = [replace(each, items=[_noted(item, unfinished) for item in each.items]) for each in sections]
    return Report(results, counts, Page(plan.name, _lead(design), sections, list(_alerts(design, counts)), data))


def _accuracy(selection: FigureSelection, typical: Item) -> list[Item]:
    design = selection.design
    profiles, metric = Profiles(selection, mean_of(design, design.lead), is_main=True), design.results.metric
    subject = "Error" if design.lead == "nmse" else design.heading(design.lead)
    against = [
        profiles.against(key, f"error_by_{key}", subject) for key in ("snr", "n", "noise") if key in design.varied
    ]
    against += profiles.against_noise_options(subject) + against_method_options(selection, subject)
    return [
        means.pooled_averages(design),
        *(against if any(against) else [profiles.by_method("error_by_method", subject)]),
        *(means.cellwise(design, name, folded=name != metric) for name in dict.fromkeys([metric, "mse", "nmse"])),
        *means.pooled_by_factor(design),
        typical,
        comparisons.boxes(selection),
        comparisons.bias_against_variance(selection),
        means.bias_and_variance(design),
        comparisons.accuracy_by_time(selection),
    ]


def _comparisons(selection: FigureSelection, paired: Columns) -> list[Item]:
    design = selection.design
    if not design.results.others:
        return []
    return [
        _ratios(selection),
        comparisons.paired_differences(selection),
        *pairs.pooled_pairs(design),
        *pairs.pairs_by_cell(design, paired),
        comparisons.win_matrix(selection),
        pairs.win_matrix(design),
    ]


def _ratios(selection: FigureSelection) -> Picture | None:
    """A ratio means something only for a positive measure that is better the lower or the higher it is."""
    design, results = selection.design, selection.results
    ratio, measure = ratio_to_reference(design), results[results.metric]
    if not isinstance(measure.field.better, str) or np.any(measure.own.mean < 0):
        return None
    if not np.isfinite(ratio.value[:, results.others]).any():
        return None
    return Profiles(selection, ratio, is_main=True).overview("error_ratio", ratio.axis.label)


def _measures(design: Design, group: str, in_full: list[str]) -> list[Item]:
    """The group's pooled table, and the cells and the pairs of those that are wanted in full."""
    measures = means.further_measures(design)[group]
    items: list[Item] = [means.measure_table(design, group, measures)] if measures else []
    for name in in_full:
        if name not in (design.results.metric, "mse", "nmse"):
            items += [means.cellwise(design, name, folded=True), pairs.pooled_pairs_of(design, name)]
    return items


def _metrics(selection: FigureSelection) -> list[Item]:
    design, groups = selection.design, means.further_measures(selection.design)
    coverage = []
    if "coverage" in groups["metrics"] and design.lead != "coverage":
        profiles, subject = Profiles(selection, mean_of(design, "coverage")), "Coverage of the 95 % bands"
        numeric = [key for key in ("snr", "n") if key in design.varied]
        coverage.append(profiles.overview("coverage", subject, numeric or ["noise"]))
        if numeric and "noise" in design.varied:
            coverage.append(profiles.against("noise", "coverage_by_noise", subject))
    return [
        *_measures(design, "metrics", groups["metrics"]),
        *coverage,
        *_measures(design, "support", []),
        comparisons.support_by_level(selection),
        *_measures(design, "distance", []),
    ]


def _fitted(selection: FigureSelection) -> list[Item]:
    design, results = selection.design, selection.results
    users = [method for method, spec in enumerate(results.specs) if spec.function]
    own = [name for name in means.further_measures(design)["diagnostics"] if results[name].own.count[:, users].any()]
    sigma = Profiles(selection, mean_of(design, "sigma_ratio")).overview("sigma", "Estimates of σ")
    return [
        comparisons.omega_by_level(selection),
        sigma and replace(sigma, caption=f"{sigma.caption} Methods that estimate σ alike coincide."),
        *_measures(design, "diagnostics", own),
    ]


def _transposed(item: Item) -> Item:
    return item.transposed() if isinstance(item, Table) else item


def _noted(item: Item, notes: list[str]) -> Item:
    """A table or figure says itself what its reader must know, as it may be printed far from the page."""
    if isinstance(item, Table):
        return replace(item, notes=[*item.notes, *notes])
    return replace(item, chart=item.chart.with_notes(notes)) if isinstance(item, Picture) else item


def _lead(design: Design) -> str:
    results, plan, selection = design.results, design.results.plan, design.results.selection
    replicates = f"{plan.replicates:,}"
    if plan.precision:
        target = f"each mean MSE has a standard error within {100 * plan.precision:g} % of it"
        replicates = f"from {plan.min_replicates:,}, until {target} or the cap of {replicates} is reached"
    chosen = f" ({'; '.join(selection.conditions)})" if selection.conditions else ""
    direction = design.direction(results.metric)
    sentences = [
        f"Cells: {len(selection.cells):,}{chosen}. Methods: {len(selection.methods)}. Replicates: {replicates}.",
        f"Seed: {plan.seed}. In each replicate every method saw the same noise.",
        f"Methods are ranked by {design.heading(results.metric)}; {direction}." * bool(direction and results.others),
        "NMSE is the MSE over the true signal's variance.",
        "An oracle was told the truth or the true σ." * any(spec.oracle for spec in results.specs),
    ]
    return " ".join(filter(None, sentences))


def _unfinished(results: Results, counts: Counts) -> Iterator[str]:
    if counts.missing:
        yield f"Unfinished: {counts.done:,} of {counts.total:,} fits are done."
    if results.plan.shard:
        yield "Unfinished: this is shard {} of {} alone.".format(*results.plan.shard)


def _alerts(design: Design, counts: Counts) -> Iterator[str]:
    results, plan = design.results, design.results.plan
    for sentence in _unfinished(results, counts):
        remedy = "`hpcws merge` joins the shards." if "shard" in sentence else "`hpcws resume` finishes the campaign."
        yield f"{sentence} {remedy}"
    if failed := results.tallies["failed"].sum():
        yield f"Failed: {counted(failed, 'fit')}, left out of the means, which may flatter their methods. See Messages."
    if failed := results.tallies["metric_failures"].sum():
        yield f"A metric failed on {counted(failed, 'fit')}, whose other values count. See Messages."
    if warned := results.tallies["warnings"].sum() - failed:
        yield f"With warnings: {counted(warned, 'fit')}, included in the means. See Messages."
    yield from missed_precision(results)
    if results[results.metric].field.better is None:
        yield f"{results.metric} has no direction, so nothing is marked best. `hpcws report --better` gives it one."
    if counts.kept:
        yield f"The campaign also holds {counted(counts.kept, 'fit')} from outside its current job; they count here."
    for name, origin in dict.fromkeys((signal.name, signal.origin) for signal in plan.signals):
        if "synthetic" in origin and name in design.factors["signal"].levels:
            yield f"{name}: {origin}."
