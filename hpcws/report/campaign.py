"""The report of a campaign: which tables and figures it has, in which sections, and what its page says first."""

import math
import shlex
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hpcws.analysis.reading.measures import measures_of, ranked_by
from hpcws.analysis.reading.selection import Selection
from hpcws.analysis.reading.sweeps import sweeps_of
from hpcws.analysis.summaries.columns import Columns, paired_columns, summary_columns
from hpcws.analysis.summaries.results import Results, analyse
from hpcws.analysis.summaries.sets import paired_by_set, set_measures, summary_by_set
from hpcws.core.errors import InputError
from hpcws.core.parts import Better
from hpcws.report.brief import doubts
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
from hpcws.report.figures.sets import differences_by_set
from hpcws.report.page import Item, Page, Section, write_page
from hpcws.report.plotting.files import Plotter
from hpcws.report.tables import listings, means, pairs, sets, tuning
from hpcws.store.ledger import Counts, Ledger
from hpcws.store.reader import Store


@dataclass(frozen=True)
class Choices:
    """The options of `hpcws report`, but for those that choose cells and methods, the width and the style."""

    metric: str = "mse"  # the measure that ranks the methods
    better: Better = None  # its direction, in place of its own
    digits: int | None = None  # see NumberFormat
    transpose: bool = False
    refit: bool = True  # whether the job's code may run, to draw reconstructions
    spread: str = "se"  # see NumberFormat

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
    """A report's page, with the results behind it and the counts of the campaign's fits."""

    results: Results
    counts: Counts
    page: Page

    def picture(self, name: str) -> Picture | None:
        return next((picture for picture in self.page.pictures if picture.name == name), None)


def write_report(
    store: Store, selection: Selection, folder: Path, plotter: Plotter, choices: Choices | None = None
) -> Report:
    report = build_report(store, selection, choices or Choices())
    write_page(report.page, folder, plotter)
    return report


def build_report(store: Store, selection: Selection, choices: Choices) -> Report:
    """The report in memory. Nothing is drawn or written yet."""
    check_labels(store.plan.parts)
    results, counts = _analyse_and_count(store, selection, choices)
    design = Design(results, NumberFormat(choices.digits, choices.spread))
    shown = FigureSelection(design)
    data = {"summary.csv": summary_columns(results), "paired.csv": paired_columns(results)}
    typical: list[Item] = [*reconstructions(shown, store, choices.refit)]
    if design.sets:
        data |= {"summary_by_set.csv": summary_by_set(results), "paired_by_set.csv": paired_by_set(results)}
    sections = [
        Section("By set", [*_by_set(shown), *typical] if design.sets else []),
        Section("Accuracy", _accuracy(shown, [] if design.sets else typical)),
        Section("Paired comparisons", _comparisons(shown, data["paired.csv"])),
        Section("Further metrics", _metrics(shown)),
        Section("Fitted quantities", _fitted(shown)),
    ]
    if choices.transpose:
        sections = [section.with_items(_transposed) for section in sections]
    sections += [
        Section("Quality control", listings.quality_control(design)),
        Section("Provenance", listings.provenance(design, store.runs())),
    ]
    unfinished = list(_unfinished(results, counts))
    sections = [section.with_items(lambda item: _with_notes(item, unfinished)) for section in sections]
    page = Page(store.plan.name, _introduction(design), sections, list(_alerts(design, counts)), data)
    return Report(results, counts, page)


def _analyse_and_count(store: Store, selection: Selection, choices: Choices) -> tuple[Results, Counts]:
    """The results of the selected fits, and the counts of all fits in the campaign."""
    plan = store.plan
    metric, measures = ranked_by(measures_of(store), choices.metric, choices.better)
    stored_methods = len(selection.methods) - len(selection.tuned)
    selects_all = len(selection.cells) == len(plan.cells) and stored_methods == len(plan.methods)
    # The analysis finds what is done, unless it passes over some fits, or a fit also needs its estimate to be done.
    if selects_all and not plan.kept:
        results = analyse(store, selection, measures, metric)
        ledger = Ledger(store, results.surveys)
    else:
        ledger = Ledger(store)  # first: during a run, the analysis then sees no less than is counted
        results = analyse(store, selection, measures, metric)
    if results["mse"].means.count.any() and not results[metric].means.count.any():
        raise InputError(f"none of the chosen fits has a value of {metric}. Choose another --metric, or other methods.")
    return results, ledger.counts()


def _by_set(selection: FigureSelection) -> list[Item]:
    design = selection.design
    names = set_measures(design.results)
    leading = names[0]
    items: list[Item] = [sets.means_by_set(design, name) for name in names]
    if design.results.others:
        items.append(differences_by_set(selection, leading))
        items += [replace(sets.pairs_by_set(design, name), folded=name != leading) for name in names]
    return items


def _accuracy(selection: FigureSelection, typical_reconstructions: list[Item]) -> list[Item]:
    design = selection.design
    metric = design.results.metric
    open_table = None if design.sets else metric
    return [
        means.pooled_averages(design),
        *_error_profiles(selection),
        *(means.cellwise(design, name, folded=name != open_table) for name in dict.fromkeys([metric, "mse", "nmse"])),
        *means.pooled_by_factor(design),
        tuning.chosen_points(design),
        *typical_reconstructions,
        comparisons.boxes(selection),
        comparisons.bias_against_variance(selection),
        means.bias_and_variance(design),
        comparisons.accuracy_by_time(selection),
    ]


def _error_profiles(selection: FigureSelection) -> list[Picture | None]:
    """The leading measure against each factor and option that varies, or by method if none does."""
    design = selection.design
    measure = design.leading_measure
    profiles = Profiles(selection, mean_of(design, measure), is_main=True)
    subject = "Error" if measure == "nmse" else design.heading(measure)
    varied = [key for key in ("snr", "n", "noise") if key in design.varied]
    pictures = [profiles.against(key, f"error_by_{key}", subject) for key in varied]
    pictures += profiles.against_noise_options(subject)
    pictures += against_method_options(selection, subject)
    return pictures if any(pictures) else [profiles.by_method("error_by_method", subject)]


def _comparisons(selection: FigureSelection, paired: Columns) -> list[Item]:
    design = selection.design
    if not design.results.others:
        return []
    return [
        _ratios(selection),
        comparisons.paired_differences(selection),
        *pairs.pooled_pairs(design),
        pairs.differences_by_cell(design, paired),
        pairs.wins_by_cell(design),
        comparisons.win_matrix(selection),
        pairs.win_matrix(design),
    ]


def _ratios(selection: FigureSelection) -> Picture | None:
    """The figure of each method's mean over the reference's."""
    results = selection.results
    ratio = ratio_to_reference(selection.design)
    measure = results[results.metric]
    # A ratio means something only for a positive measure that is better the lower or the higher it is.
    if not isinstance(measure.field.better, str) or np.any(measure.means.mean < 0):
        return None
    if not np.isfinite(ratio.value[:, results.others]).any():
        return None
    return Profiles(selection, ratio, is_main=True).overview("error_ratio", ratio.axis.label)


def _group_tables(design: Design, group: str, in_full: list[str]) -> list[Item]:
    """The pooled table of a group of measures. Those in `in_full` also get a table by cell and one of pairs."""
    measures = means.further_measures(design)[group]
    items: list[Item] = [means.measure_table(design, group, measures)] if measures else []
    for name in in_full:
        if name not in (design.results.metric, "mse", "nmse"):
            items += [means.cellwise(design, name, folded=True), pairs.pooled_pairs_of(design, name)]
    return items


def _metrics(selection: FigureSelection) -> list[Item]:
    design = selection.design
    metrics = means.further_measures(design)["metrics"]
    items = _group_tables(design, "metrics", metrics)
    if "coverage" in metrics and design.leading_measure != "coverage":
        items += _coverage_profiles(selection)
    items += _group_tables(design, "support", [])
    items.append(comparisons.support_by_level(selection))
    items += _group_tables(design, "distance", [])
    return items


def _coverage_profiles(selection: FigureSelection) -> list[Picture | None]:
    design = selection.design
    profiles = Profiles(selection, mean_of(design, "coverage"))
    subject = "Coverage of the 95 % bands"
    numeric = [key for key in ("snr", "n") if key in design.varied]
    pictures = [profiles.overview("coverage", subject, numeric or ["noise"])]
    if numeric and "noise" in design.varied:
        pictures.append(profiles.against("noise", "coverage_by_noise", subject))
    return pictures


def _fitted(selection: FigureSelection) -> list[Item]:
    design = selection.design
    results = selection.results
    users_methods = [method for method, spec in enumerate(results.specs) if spec.function]
    diagnostics = means.further_measures(design)["diagnostics"]
    users_diagnostics = [name for name in diagnostics if results[name].means.count[:, users_methods].any()]
    sigma = Profiles(selection, mean_of(design, "sigma_ratio")).overview("sigma", "Estimates of σ")
    if sigma:
        sigma = replace(sigma, caption=f"{sigma.caption} Methods that estimate σ alike coincide.")
    return [comparisons.omega_by_level(selection), sigma, *_group_tables(design, "diagnostics", users_diagnostics)]


def _transposed(item: Item) -> Item:
    return item.transposed() if isinstance(item, Table) else item


def _with_notes(item: Item, notes: list[str]) -> Item:
    """Puts the notes into a table or figure itself, as it may be printed far from the page."""
    if isinstance(item, Table):
        return replace(item, notes=[*item.notes, *notes])
    if isinstance(item, Picture):
        return replace(item, chart=item.chart.with_notes(notes))
    return item


def _introduction(design: Design) -> str:
    results = design.results
    plan = results.plan
    selection = results.selection
    replicates = f"{plan.replicates:,}"
    if plan.precision:
        target = f"each mean MSE has a standard error within {100 * plan.precision:g} % of it"
        replicates = f"from {plan.min_replicates:,}, until {target} or the cap of {replicates} is reached"
    chosen = f" ({'; '.join(selection.conditions)})" if selection.conditions else ""
    sentences = [
        f"Cells: {len(selection.cells):,}{chosen}. Methods: {len(selection.methods)}. Replicates: {replicates}.",
        f"Seed: {plan.seed}. In each replicate every method saw the same noise.",
    ]
    direction = design.direction(results.metric)
    if direction and results.others:
        sentences.append(f"Methods are ranked by {design.heading(results.metric)}; {direction}.")
    if any(each.is_set for each in design.sets):
        sentences.append("Standard errors by set count its signals as the units; all others are of the noise alone.")
    sentences.append("NMSE is the MSE over the true signal's variance.")
    if any(spec.oracle for spec in results.specs):
        sentences.append("An oracle was told the truth or the true σ.")
    return " ".join([*sentences, *_about_sweeps(results)])


def _about_sweeps(results: Results) -> Iterator[str]:
    selection = results.selection
    if selection.tuned:
        yield "A tuned method used the truth to choose its sweep's point, but on other replicates than it is scored on."
    tuned = {spec.sweep for spec in selection.tuned}
    for name, points in sweeps_of(results.plan).items():
        if name not in tuned and len(set(points) & set(selection.methods)) > 1:
            yield (
                "The best point of a sweep looks better than it is, since the same replicates choose and score it. "
                f"For a fair figure, use `hpcws report --tuned {shlex.quote(name)}`."
            )
            return


def _unfinished(results: Results, counts: Counts) -> dict[str, str]:
    """A sentence for each way in which the campaign is unfinished, with its remedy."""
    remedies = {}
    if counts.missing:
        note = f"Unfinished: {counts.done:,} of {counts.total:,} fits are done."
        remedies[note] = "`hpcws resume` finishes the campaign."
    if results.plan.shard:
        note = "Unfinished: this is shard {} of {} alone.".format(*results.plan.shard)
        remedies[note] = "`hpcws merge` joins the shards."
    return remedies


def _alerts(design: Design, counts: Counts) -> Iterator[str]:
    """What a reader must know before trusting the numbers."""
    results = design.results
    plan = results.plan
    for sentence, remedy in _unfinished(results, counts).items():
        yield f"{sentence} {remedy}"
    if failed := results.tallies["failed"].sum():
        yield f"Failed: {counted(failed, 'fit')}, left out of the means, which may flatter their methods. See Messages."
    if metric_failures := results.tallies["metric_failures"].sum():
        yield f"A metric failed on {counted(metric_failures, 'fit')}, whose other values count. See Messages."
    if warned := results.tallies["warnings"].sum() - metric_failures:  # a fit whose metric failed has a warning
        yield f"With warnings: {counted(warned, 'fit')}, included in the means. See Messages."
    yield from doubts(results)
    if results[results.metric].field.better is None:
        yield f"{results.metric} has no direction, so nothing is marked best. `hpcws report --better` gives it one."
    if counts.kept:
        yield f"The campaign also holds {counted(counts.kept, 'fit')} from outside its current job; they count here."
    for name, origin in dict.fromkeys((signal.name, signal.origin) for signal in plan.signals):
        if "synthetic" in origin and name in design.factors["signal"].levels:
            yield f"{name}: {origin}."
