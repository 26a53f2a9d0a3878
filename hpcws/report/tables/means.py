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
from hpcws.report.elements.entries import NumberFormat, Numbers, notes_on, percent, rows_with_units
from hpcws.report.elements.numbers import ABSENT, Notation
from hpcws.report.elements.table import LACKING, Entry, Table

STRATA = "Each cell counts once, and standard errors treat the cells as fixed strata."
_CAPPED = "‡"
_NO_AVERAGE = f"{ABSENT}{LACKING} Has no value in some of the cells, and so no average to compare."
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
    """A row for each cell, sorted. rows: in the order of the results' cells."""
    factors, capped = [design.factors[key] for key in design.labels], design.results.capped
    lines: list[list[str | Entry]] = []
    for cell in design.order:
        labels = [factor.text(factor.values[cell]) for factor in factors]
        lines.append([*labels[:-1], labels[-1] + _CAPPED * bool(capped[cell]), *rows[cell]])
    header = [*(factor.heading for factor in factors), *units, *columns]
    notes = [f"{_CAPPED} Reached the cap on replicates before the precision target."] * bool(capped.any())
    labelled = len(factors) + len(units)
    return Table(
        name,
        title,
        caption,
        header,
        lines,
        data,
        labelled,
        notes=notes + notes_on(lines, design.numbers.spread),
        blocks=len(factors) - 1,
    )


def _cell_rows(design: Design, measure: str, form: NumberFormat) -> list[Numbers]:
    found, best = design.results[measure], design.results[measure].best
    factor = design.factor(measure)
    return [Numbers(found.own[cell], best[cell], found.lacking[cell], form, factor) for cell in range(len(best))]


def cellwise(design: Design, measure: str = "mse", folded: bool = False) -> Table:
    results, own = design.results, design.results[measure].own
    units, rows = rows_with_units(_cell_rows(design, measure, design.numbers))
    columns = {
        "method": np.array(results.methods, object),
        "replicates": own.count,
        "failed": results.tallies["failed"],
    }
    columns |= {measure: own.mean, f"{measure}_mcse": own.mcse}
    if design.numbers.spread == "sd":
        columns[f"{measure}_sd"] = own.sd
    data = by_cell(results, columns)
    title, caption = f"{design.heading(measure)}, mean by cell", _bold(design, measure, "cell")
    return replace(
        cell_table(design, f"cellwise_{measure}", title, caption, design.names, rows, data, units), folded=folded
    )


def _bold(design: Design, measure: str, row: str) -> str:
    direction = design.direction(measure)
    return f"The best of each {row} is in bold; {direction}." if direction else ""


def brief_cellwise(design: Design) -> Table:
    """Narrow enough for a terminal: of the standard errors, only each cell's largest."""
    own = design.results["mse"].own
    units, rows = rows_with_units(_cell_rows(design, "mse", NumberFormat(3)), with_errors=False)
    with np.errstate(invalid="ignore"):
        largest = np.fmax.reduce(own.mcse / own.mean, axis=1)
    rows = [[*row, percent(share)] for row, share in zip(rows, largest, strict=True)]
    return cell_table(design, "", "MSE, mean by cell", "", [*design.names, "MCSE ≤\u00a0%"], rows, None, units)


def _pooled_rows(
    design: Design, measures: Sequence[str], methods: Sequence[int]
) -> tuple[list[str], list[list[str | Entry]]]:
    headings, columns = [], []
    for name in measures:
        found = pool(design.results[name])
        numbers = Numbers(
            found.means[methods], found.best[methods], found.lacking[methods], design.numbers, design.factor(name)
        )
        heading, entries = numbers.column(design.heading(name))
        headings.append(heading)
        columns.append(entries)
    return ["Method", *headings], [[design.names[method], *row] for method, *row in zip(methods, *columns, strict=True)]


def pooled_averages(design: Design, measures: Sequence[str] = POOLED, brief: bool = False) -> Table:
    """brief: without what needs an interval, and without its data."""
    results, metric = design.results, design.results[design.results.metric]
    shown = list(dict.fromkeys([design.lead, "nmse", *measures]))
    header, rows = _pooled_rows(design, shown, range(len(design.names)))
    ranked, caption = pool(metric), STRATA
    if len(rows) > 1 and metric.best.any():
        flags = {"Best": metric.best} | ({} if brief else {"Near best": results.near_best})
        header += flags
        for method, row in enumerate(rows):
            row += [
                str(each[ranked.cells, method].sum()) if ranked.means.count[method] else ABSENT
                for each in flags.values()
            ]
        caption += (
            f" The best of each column is in bold. Best: cells with the best mean {design.heading(metric.name)}. Near "
            "best: those, and cells where the paired 95 % interval against the best does not exclude 0."
        )
    data = None if brief else pooled_columns(results, list(dict.fromkeys([*POOLED, *shown])))
    extent = design.extent(pool(results["mse"]).cells)
    notes = notes_on(rows, design.numbers.spread) + fewer_cells(
        design, shown, pool(results["mse"]).cells if brief else True
    )
    return Table("pooled", f"Averages over {extent}", caption, header, rows, data, notes=notes)


def fewer_cells(design: Design, measures: Sequence[str], told: Flags | bool = True) -> list[str]:
    """Notes on measures that are pooled over other cells than the reader is told, or that a method lacks in one."""
    by_extent: dict[str, list[str]] = {}
    for name in measures:
        if ((cells := pool(design.results[name]).cells) != told).any():
            by_extent.setdefault(design.extent(cells), []).append(design.heading(name))
    whole = len(by_extent) == 1 and len(*by_extent.values()) == len(measures)
    notes = [f"{'Means' if whole else ', '.join(names)}: over {extent}." for extent, names in by_extent.items()]
    pools = [pool(design.results[name]) for name in measures]
    if any(np.any(found.lacking & np.isnan(found.means.mean)) for found in pools):
        notes.append(_NO_AVERAGE)
    return notes


def pooled_by_factor(design: Design) -> list[Table]:
    """The leading measure for each value of a factor, averaged over the others."""
    results, lead, tables = design.results, design.lead, []
    for key in design.varied:
        factor = design.factors[key]
        if len(factor.levels) == len(results.cells):
            continue
        found = [pool(results[lead], factor.where(value)) for value in factor.levels]
        numbers = [Numbers(each.means, each.best, each.lacking, design.numbers, design.factor(lead)) for each in found]
        units, rows = rows_with_units(numbers)
        rows = [
            [factor.text(value), str(each.cells.sum()), *row]
            for value, each, row in zip(factor.levels, found, rows, strict=True)
        ]
        data = joined(
            factor.column, ((value, pooled_columns(results, [lead], factor.where(value))) for value in factor.levels)
        )
        title = f"{design.heading(lead)}, mean by {factor.heading if key == 'snr' else key}"
        header, notes = (
            [factor.heading, "Cells", *units, *design.names],
            notes_on(rows, design.numbers.spread) + fewer_cells(design, [lead]),
        )
        caption = f"{_bold(design, lead, 'row')} {STRATA}".strip()
        tables.append(Table(f"pooled_by_{key}", title, caption, header, rows, data, 2 + len(units), True, notes))
    return tables


def further_measures(design: Design) -> dict[str, list[str]]:
    """The metrics and diagnostics that have any value, in the groups that share a table."""
    groups: dict[str, list[str]] = {name: [] for name in _GROUPS}
    for name, measure in design.results.measures.items():
        if name not in BASIC and measure.own.count.any():
            is_metric = measure.field.better is not None or any(
                name in each.columns for each in design.results.plan.metrics
            )
            own = "support" if name in METRICS["support"].fields else "distance" if name in DISTANCES else None
            groups[own or ("metrics" if is_metric else "diagnostics")].append(name)
    return groups


def measure_table(design: Design, group: str, measures: Sequence[str]) -> Table:
    results, (title, caption) = design.results, _GROUPS[group]
    methods = np.flatnonzero(np.any([results[name].own.count.any(axis=0) for name in measures], axis=0)).tolist()
    header, rows = _pooled_rows(design, measures, methods)
    directions = "; ".join(f"{design.heading(name)}: {design.direction(name)}" for name in measures)
    caption = f"{caption or directions + '.'} Means over cells; summary.csv has each."
    notes = notes_on(rows, design.numbers.spread) + fewer_cells(design, measures)
    return Table(group, title, caption, header, rows, pooled_columns(results, measures), notes=notes)


def bias_and_variance(design: Design) -> Table | None:
    """A row for each cell and method."""
    results, factors = design.results, [design.factors[key] for key in design.labels]
    bias2, variance, kept = np.moveaxis(results.kept, -1, 0)
    if kept.max() < 2:
        return None
    rows: list[list[str | Entry]] = []
    for cell in design.order:
        notation = Notation.of(bias2[cell] + variance[cell], [np.nan] * len(design.names), design.numbers.digits or 3)
        labels = [factor.text(factor.values[cell]) for factor in factors]
        for method in np.flatnonzero(kept[cell]):
            parts = (bias2[cell, method], variance[cell, method], bias2[cell, method] + variance[cell, method])
            lacking = bool(results.lacks_estimates[cell, method])
            entries = [Entry(*notation.written(part), lacking=lacking) for part in parts]
            rows.append([*labels, notation.unit, design.names[method], *entries, f"{kept[cell, method]:,.0f}"])
    header = [*(factor.heading for factor in factors), "Unit", "Method", "Squared bias", "Variance", "MSE", "Kept"]
    caption = "Of the kept estimates, averaged over the samples. The squared bias includes a share 1/kept of variance."
    data = by_cell(
        results,
        {"method": np.array(results.methods, object), "bias2": bias2, "variance": variance, "kept": kept.astype(int)},
    )
    title = "Squared bias and variance"
    return Table("bias_variance", title, caption, header, rows, data, len(factors) + 2, True, blocks=len(factors) + 1)
