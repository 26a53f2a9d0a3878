"""The tables of means: by cell, and pooled over cells."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hpcws.analysis.reading.measures import BASIC
from hpcws.analysis.statistics.means import Flags
from hpcws.analysis.summaries.columns import POOLED, by_cell, joined, pooled_columns
from hpcws.analysis.summaries.pooling import pool
from hpcws.metrics.catalogue import METRICS
from hpcws.metrics.distance import DISTANCES
from hpcws.report.elements.design import Design
from hpcws.report.elements.entries import FormattedMeans, NumberFormat, notes_on, percent, rows_with_units
from hpcws.report.elements.numbers import ABSENT, Notation
from hpcws.report.elements.table import LACKING, Entry, Row, Table

STRATA = "Each cell counts once, and standard errors treat the cells as fixed strata."
_CAPPED = "‡"
_NO_AVERAGE = f"{ABSENT}{LACKING} Has no value in some of the cells, and so no average to compare."
# The title and the caption of each table of further measures. An empty caption becomes the measures' directions.
_GROUPS = {
    "support": ("Support exceedance", "True coefficients beyond β, by level and then averaged over the levels."),
    "distance": ("Distance from another method", "From the method named by compare_with, on the same observation."),
    "metrics": ("Metrics", ""),
    "diagnostics": ("Diagnostics", "What the methods report of their own fits."),
}


def cell_table(
    design: Design,
    name: str,
    title: str,
    caption: str,
    columns: Sequence[str],
    rows: Sequence[Sequence[str | Entry]],
    data: object,
    units: Sequence[str] = (),
) -> Table:
    """A table with a row for each cell. It sorts the rows, and starts each with the labels of its cell.

    columns: the headings of the numbers.
    rows: the numbers, in the order of the results' cells.
    units: the header that `rows_with_units` gave with them.
    """
    factors = [design.factors[key] for key in design.cell_keys]
    capped = design.results.capped
    lines: list[Row] = []
    for cell in design.order:
        labels = [factor.text(factor.values[cell]) for factor in factors]
        if capped[cell]:
            labels[-1] += _CAPPED
        lines.append([*labels, *rows[cell]])
    header = [*(factor.heading for factor in factors), *units, *columns]
    notes = []
    if capped.any():
        notes.append(f"{_CAPPED} Reached the cap on replicates before the precision target.")
    notes += notes_on(lines, design.number_format.spread)
    return Table(
        name,
        title,
        caption,
        header,
        lines,
        data,
        label_columns=len(factors) + len(units),
        notes=notes,
        block_columns=len(factors) - 1,
    )


def _cell_rows(design: Design, name: str, number_format: NumberFormat) -> list[FormattedMeans]:
    measure = design.results[name]
    multiplier = design.multiplier(name)
    return [
        FormattedMeans(measure.means[cell], measure.best[cell], measure.lacking[cell], number_format, multiplier)
        for cell in range(len(design.results.cells))
    ]


def cellwise(design: Design, measure: str = "mse", folded: bool = False) -> Table:
    """The table of a measure's means, with a row for each cell and a column for each method."""
    results = design.results
    means = results[measure].means
    units, rows = rows_with_units(_cell_rows(design, measure, design.number_format))
    columns = {
        "method": np.array(results.methods, object),
        "replicates": means.count,
        "failed": results.tallies["failed"],
        measure: means.mean,
        f"{measure}_mcse": means.mcse,
    }
    if design.number_format.spread == "sd":
        columns[f"{measure}_sd"] = means.sd
    data = by_cell(results, columns)
    title = f"{design.heading(measure)}, mean by cell"
    caption = about_bold(design, measure, "cell")
    table = cell_table(design, f"cellwise_{measure}", title, caption, design.names, rows, data, units)
    return replace(table, folded=folded)


def about_bold(design: Design, measure: str, row: str) -> str:
    direction = design.direction(measure)
    return f"The best of each {row} is in bold; {direction}." if direction else ""


def brief_cellwise(design: Design) -> Table:
    """The MSE by cell, narrow enough for a terminal: of the standard errors, it has only each cell's largest."""
    mse = design.results["mse"].means
    units, rows = rows_with_units(_cell_rows(design, "mse", NumberFormat(digits=3)), with_errors=False)
    with np.errstate(invalid="ignore"):
        largest = np.fmax.reduce(mse.mcse / mse.mean, axis=1)
    rows = [[*row, percent(share)] for row, share in zip(rows, largest, strict=True)]
    return cell_table(design, "", "MSE, mean by cell", "", [*design.names, "MCSE ≤\u00a0%"], rows, None, units)


def _pooled_rows(design: Design, measures: Sequence[str], methods: Sequence[int]) -> tuple[list[str], list[Row]]:
    """The header and the rows of a table with a row for each method and a column for each measure."""
    header = ["Method"]
    rows: list[Row] = [[design.names[method]] for method in methods]
    for name in measures:
        pooled = pool(design.results[name])
        means = FormattedMeans(
            pooled.means[methods],
            pooled.best[methods],
            pooled.lacking[methods],
            design.number_format,
            design.multiplier(name),
        )
        heading, entries = means.column(design.heading(name))
        header.append(heading)
        for row, entry in zip(rows, entries, strict=True):
            row.append(entry)
    return header, rows


def pooled_averages(design: Design, measures: Sequence[str] = POOLED, brief: bool = False) -> Table:
    """The main table of averages over all cells, with a row for each method.

    `brief` is for the end of a run. It leaves out what needs an interval, and so SciPy: "Near best" and the CSV data.
    """
    results = design.results
    metric = results[results.metric]
    shown = list(dict.fromkeys([design.leading_measure, "nmse", *measures]))
    header, rows = _pooled_rows(design, shown, range(len(design.names)))
    caption = STRATA
    if len(rows) > 1 and metric.best.any():
        counted = {"Best": metric.best}
        if not brief:
            counted["Near best"] = results.near_best
        ranked = pool(metric)
        for heading, flags in counted.items():
            header.append(heading)
            for method, row in enumerate(rows):
                row.append(str(flags[ranked.cells, method].sum()) if ranked.means.count[method] else ABSENT)
        caption += (
            f" The best of each column is in bold. Best: cells with the best mean {design.heading(metric.name)}. Near "
            "best: those, and cells where the paired 95 % interval against the best does not exclude 0."
        )
    data = None if brief else pooled_columns(results, list(dict.fromkeys([*POOLED, *shown])))
    cells = pool(results["mse"]).cells
    notes = notes_on(rows, design.number_format.spread)
    notes += _notes_on_cells(design, shown, cells if brief else True)
    return Table("pooled", f"Averages over {design.describe_cells(cells)}", caption, header, rows, data, notes=notes)


def _notes_on_cells(design: Design, measures: Sequence[str], expected: Flags | bool = True) -> list[str]:
    """Notes on measures that are pooled over other cells than the reader expects, and on methods with no average."""
    pools = [pool(design.results[name]) for name in measures]
    headings_by_cells: dict[str, list[str]] = {}
    for name, pooled in zip(measures, pools, strict=True):
        if (pooled.cells != expected).any():
            headings_by_cells.setdefault(design.describe_cells(pooled.cells), []).append(design.heading(name))
    notes = []
    for cells, headings in headings_by_cells.items():
        subject = "Means" if len(headings) == len(measures) else ", ".join(headings)
        notes.append(f"{subject}: over {cells}.")
    if any(np.any(pooled.lacking & np.isnan(pooled.means.mean)) for pooled in pools):
        notes.append(_NO_AVERAGE)
    return notes


def pooled_by_factor(design: Design) -> list[Table]:
    """A table for each factor worth pooling by: the leading measure at each level, averaged over the other factors."""
    return [_pooled_by(design, key) for key in keys_to_pool_by(design)]


def keys_to_pool_by(design: Design) -> list[str]:
    """The factors that vary, without any that has a level for each cell and so leaves nothing to average."""
    return [key for key in design.varied if len(design.factors[key].levels) < len(design.results.cells)]


def _pooled_by(design: Design, key: str) -> Table:
    results = design.results
    measure = design.leading_measure
    factor = design.factors[key]
    cells_by_level = {value: factor.where(value) for value in factor.levels}
    pools = [pool(results[measure], among) for among in cells_by_level.values()]
    multiplier = design.multiplier(measure)
    means = [FormattedMeans(each.means, each.best, each.lacking, design.number_format, multiplier) for each in pools]
    units, rows = rows_with_units(means)
    for value, pooled, row in zip(factor.levels, pools, rows, strict=True):
        row[:0] = [factor.text(value), str(pooled.cells.sum())]
    parts = [(value, pooled_columns(results, [measure], among)) for value, among in cells_by_level.items()]
    return Table(
        name=f"pooled_by_{key}",
        title=f"{design.heading(measure)}, mean by {factor.heading if key == 'snr' else key}",
        caption=f"{about_bold(design, measure, 'row')} {STRATA}".strip(),
        header=[factor.heading, "Cells", *units, *design.names],
        rows=rows,
        data=joined(factor.column, parts),
        label_columns=2 + len(units),
        folded=True,
        notes=notes_on(rows, design.number_format.spread) + _notes_on_cells(design, [measure]),
    )


def further_measures(design: Design) -> dict[str, list[str]]:
    """The metrics and diagnostics that have any value, in the groups that share a table."""
    groups: dict[str, list[str]] = {name: [] for name in _GROUPS}
    for name, measure in design.results.measures.items():
        if name not in BASIC and measure.means.count.any():
            groups[_group_of(design, name)].append(name)
    return groups


def _group_of(design: Design, measure: str) -> str:
    if measure in METRICS["support"].fields:
        return "support"
    if measure in DISTANCES:
        return "distance"
    has_direction = design.results[measure].field.better is not None
    if has_direction or any(measure in metric.columns for metric in design.results.plan.metrics):
        return "metrics"
    return "diagnostics"


def measure_table(design: Design, group: str, measures: Sequence[str]) -> Table:
    """The averages of a group of further measures, with a row for each method that has any of them."""
    results = design.results
    title, caption = _GROUPS[group]
    has_values = np.any([results[name].means.count.any(axis=0) for name in measures], axis=0)
    header, rows = _pooled_rows(design, measures, np.flatnonzero(has_values).tolist())
    if not caption:
        caption = "; ".join(f"{design.heading(name)}: {design.direction(name)}" for name in measures) + "."
    caption += " Means over cells; summary.csv has each."
    notes = notes_on(rows, design.number_format.spread) + _notes_on_cells(design, measures)
    return Table(group, title, caption, header, rows, pooled_columns(results, measures), notes=notes)


def bias_and_variance(design: Design) -> Table | None:
    """The table of the kept estimates' squared bias and variance, with a row for each cell and method."""
    results = design.results
    factors = [design.factors[key] for key in design.cell_keys]
    bias2, variance, kept = np.moveaxis(results.kept, -1, 0)
    if kept.max() < 2:
        return None
    mse = bias2 + variance
    rows: list[Row] = []
    for cell in design.order:
        notation = Notation.of(mse[cell], [np.nan] * len(design.names), design.number_format.digits or 3)
        labels = [factor.text(factor.values[cell]) for factor in factors]
        for method in np.flatnonzero(kept[cell]):
            values = (bias2[cell, method], variance[cell, method], mse[cell, method])
            lacking = bool(results.lacks_estimates[cell, method])
            entries = [Entry(*notation.written(value), lacking=lacking) for value in values]
            rows.append([*labels, notation.unit, design.names[method], *entries, f"{kept[cell, method]:,.0f}"])
    methods = np.array(results.methods, object)
    caption = "Of the kept estimates, averaged over the samples. The squared bias includes a share 1/kept of variance."
    return Table(
        name="bias_variance",
        title="Squared bias and variance",
        caption=caption,
        header=[*(factor.heading for factor in factors), "Unit", "Method", "Squared bias", "Variance", "MSE", "Kept"],
        rows=rows,
        data=by_cell(results, {"method": methods, "bias2": bias2, "variance": variance, "kept": kept.astype(int)}),
        label_columns=len(factors) + 2,
        folded=True,
        block_columns=len(factors) + 1,
    )
