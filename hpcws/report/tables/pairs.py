"""The tables of paired differences and win rates."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hpcws.analysis.statistics.means import Flags, Means
from hpcws.analysis.summaries.columns import Columns, by_cell, joined, pooled_pair_columns
from hpcws.analysis.summaries.pooling import pool_pairs, pool_win_rates
from hpcws.core.arrays import Floats
from hpcws.report.elements.design import Design
from hpcws.report.elements.entries import FormattedMeans, notes_on, percent, rows_with_units
from hpcws.report.elements.numbers import ABSENT
from hpcws.report.elements.table import Row, Table
from hpcws.report.tables.means import STRATA, cell_table, keys_to_pool_by


def _about_differences(design: Design, measure: str) -> str:
    reference = design.reference
    better = design.results[measure].field.better
    sign = {"lower": "negative", "higher": "positive"}.get(str(better))
    favours = f": a {sign} difference favours {reference}" if sign else ""
    return f"{reference} minus the method, over the replicates that both have{favours}."


def _about_wins(design: Design, measure: str) -> str:
    return f"{design.reference} wins a replicate with {design.describe_win(measure)}."


def comparison_rows(
    design: Design, measure: str, difference: Means, wins: Means, ties: Floats, lacking: Flags
) -> tuple[list[str], list[Row]]:
    """The header, and a row for each difference from the reference, with its win rate."""
    means = FormattedMeans(
        difference, lacking=lacking, number_format=design.number_format, multiplier=design.multiplier(measure)
    )
    heading, entries = means.column(f"{design.heading(measure)} difference")
    intervals = means.intervals()
    wins_lo, wins_hi = wins.interval()
    has_ties = np.any(ties > 0)
    header = [heading, "95\u00a0% interval", "Wins,\u00a0%", "95\u00a0% interval"]
    if has_ties:
        header.append("Ties,\u00a0%")
    header.append("Pairs")
    rows = []
    for place, pairs in enumerate(difference.count):
        wins_interval = f"[{percent(wins_lo[place])}, {percent(wins_hi[place])}]" if pairs else ABSENT
        row: Row = [entries[place], intervals[place], percent(wins.mean[place], lacking[place]), wins_interval]
        if has_ties:
            row.append(percent(ties[place], lacking[place]))
        row.append(f"{pairs:,}")
        rows.append(row)
    return header, rows


def _with_ties(names: Sequence[str], wins: Floats, ties: Floats, lacking: Flags) -> tuple[list[str], list[Row]]:
    """A column of wins for each name, followed by one of ties if it has any. The arrays have a column for each name."""
    header = []
    columns = []
    for place, name in enumerate(names):
        header.append(name)
        columns.append(map(percent, wins[:, place], lacking[:, place]))
        if np.any(ties[:, place] > 0):
            header.append(f"{name}, ties")
            columns.append(map(percent, ties[:, place], lacking[:, place]))
    return header, list(map(list, zip(*columns, strict=True)))


def _pooled(
    design: Design, measure: str, deciding: str, cell_sets: Sequence[Flags | bool]
) -> tuple[list[str], list[Row]]:
    """The header, and a row for each set of cells and each method but the reference.

    The differences are in `measure`, while the measure `deciding` says who wins.
    """
    results = design.results
    others = results.others
    of_measure = [pool_pairs(results[measure], among) for among in cell_sets]
    of_deciding = [pool_pairs(results[deciding], among) for among in cell_sets]
    difference = Means.joined([each.difference[others] for each in of_measure])
    lacking = np.concatenate([each.lacking[others] for each in of_measure])
    wins = Means.joined([each.wins[others] for each in of_deciding])
    ties = np.concatenate([each.ties[others] for each in of_deciding])
    header, rows = comparison_rows(design, measure, difference, wins, ties, lacking)
    names = [design.names[method] for method in others] * len(cell_sets)
    return ["Method", *header], [[name, *row] for name, row in zip(names, rows, strict=True)]


def _notes(design: Design, measure: str, rows: list[Row]) -> list[str]:
    notes = notes_on(rows, design.number_format.spread)
    cells = pool_pairs(design.results[measure]).cells
    if not cells[:, cells.any(axis=0)].all():
        notes.append("Each pair of methods is averaged over the cells that both have.")
    return notes


def pooled_pairs(design: Design) -> list[Table]:
    """The table of differences from the reference over all cells, and one for each factor worth pooling by."""
    results = design.results
    measure = design.leading_measure
    title = f"Paired differences from {design.reference}, pooled"
    caption = f"{_about_differences(design, measure)} {_about_wins(design, results.metric)} {STRATA}"
    header, rows = _pooled(design, measure, results.metric, [True])
    notes = _notes(design, measure, rows)
    overall = Table("paired_pooled", title, caption, header, rows, pooled_pair_columns(results), notes=notes)
    return [overall, *(_pairs_by(design, key, caption) for key in keys_to_pool_by(design))]


def _pairs_by(design: Design, key: str, caption: str) -> Table:
    results = design.results
    factor = design.factors[key]
    cells_by_level = {value: factor.where(value) for value in factor.levels}
    header, rows = _pooled(design, design.leading_measure, results.metric, list(cells_by_level.values()))
    labels = [factor.text(value) for value in factor.levels for _ in results.others]
    rows = [[label, *row] for label, row in zip(labels, rows, strict=True)]
    parts = [(value, pooled_pair_columns(results, among)) for value, among in cells_by_level.items()]
    return Table(
        name=f"paired_by_{key}",
        title=f"Paired differences from {design.reference}, by {factor.heading if key == 'snr' else key}",
        caption=caption,
        header=[factor.heading, *header],
        rows=rows,
        data=joined(factor.column, parts),
        label_columns=2,
        folded=True,
        notes=_notes(design, design.leading_measure, rows),
        block_columns=1,
    )


def pooled_pairs_of(design: Design, measure: str) -> Table | None:
    """The pooled differences in a metric or a diagnostic, if the reference and another method have it."""
    results = design.results
    pairs = pool_pairs(results[measure]).difference.count
    if not pairs[results.others].any():
        return None
    header, rows = _pooled(design, measure, measure, [True])
    rows = [row for row, method in zip(rows, results.others, strict=True) if pairs[method]]
    title = f"{design.heading(measure)}: paired differences from {design.reference}, pooled"
    caption = f"{_about_differences(design, measure)} {_about_wins(design, measure)} {STRATA}"
    data = pooled_pair_columns(results, measure=measure)
    notes = _notes(design, measure, rows)
    return Table(f"paired_pooled_{measure}", title, caption, header, rows, data, folded=True, notes=notes)


def differences_by_cell(design: Design, data: Columns) -> Table:
    """The reference's metric minus each method's, with a row for each cell. `data` are the columns of paired.csv."""
    results = design.results
    others = results.others
    metric = results[results.metric]
    means = [
        FormattedMeans(
            metric.difference[cell, others],
            lacking=metric.lacking_pairs[cell, others],
            number_format=design.number_format,
            multiplier=design.multiplier(metric.name),
        )
        for cell in range(len(results.cells))
    ]
    units, rows = rows_with_units(means)
    names = [design.names[method] for method in others]
    title = f"{design.heading(metric.name)} of {design.reference} minus the method's, by cell"
    table = cell_table(design, "paired", title, _about_differences(design, metric.name), names, rows, data, units)
    return replace(table, folded=True)


def wins_by_cell(design: Design) -> Table:
    """The reference's win rate against each method, with a row for each cell."""
    results = design.results
    others = results.others
    metric = results[results.metric]
    names = [design.names[method] for method in others]
    ties = metric.tie_shares.mean[:, others]
    header, rows = _with_ties(names, metric.wins.mean[:, others], ties, metric.lacking_pairs[:, others])
    columns = {"method": np.array(results.methods, object), "replicates": metric.wins.count}
    data = by_cell(results, columns | metric.wins.columns("win_rate") | {"ties": metric.ties}, others)
    title = f"Wins of {design.reference} by cell, %"
    table = cell_table(design, "paired_wins", title, _about_wins(design, metric.name), header, rows, data)
    return replace(table, folded=True)


def win_matrix(design: Design) -> Table:
    """The win rate of each method against each other, averaged over cells."""
    results = design.results
    rates = pool_win_rates(results)
    row, column = np.nonzero(~np.eye(len(rates.wins), dtype=bool))
    methods = np.array(results.methods, object)
    data = {"method": methods[row], "against": methods[column], "win_rate": rates.wins[row, column]}
    data["tie_rate"] = rates.ties[row, column]
    against, lines = _with_ties(design.names, rates.wins, rates.ties, rates.lacking)
    rows: list[Row] = [[name, *line] for name, line in zip(design.names, lines, strict=True)]
    caption = f"How often, in %, the row's method has {design.describe_win(results.metric)}; averaged over cells."
    header = ["Method", *against]
    notes = _notes(design, results.metric, rows)
    return Table("win_rates", "Win rates, method by method", caption, header, rows, data, folded=True, notes=notes)
