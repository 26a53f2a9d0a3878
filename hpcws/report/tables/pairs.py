"""The tables of paired differences and win rates."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hpcws.analysis.statistics.means import Flags, Means
from hpcws.analysis.summaries.columns import Columns, by_cell, joined, pooled_pair_columns
from hpcws.analysis.summaries.pooling import PooledPairs, pool_pairs, pool_win_rates
from hpcws.core.arrays import Floats
from hpcws.report.elements.design import Design
from hpcws.report.elements.entries import Numbers, notes_on, percent, rows_with_units
from hpcws.report.elements.numbers import ABSENT
from hpcws.report.elements.table import Entry, Table
from hpcws.report.tables.means import STRATA, cell_table

Rows = list[list[str | Entry]]


def _caption(design: Design, measure: str) -> str:
    reference, better = design.reference, design.results[measure].field.better
    sign = {"lower": "negative", "higher": "positive"}.get(str(better))
    favours = f": a {sign} difference favours {reference}" if sign else ""
    return f"{reference} minus the method, over the replicates that both have{favours}."


def _wins(design: Design, measure: str) -> str:
    return f"{design.reference} wins a replicate with {design.winning(measure)}."


def _columns(
    design: Design, measure: str, difference: Means, wins: Means, ties: Floats, lacking: Flags
) -> tuple[list[str], Rows]:
    numbers = Numbers(difference, lacking=lacking, form=design.numbers, factor=design.factor(measure))
    heading, entries = numbers.column(f"{design.heading(measure)} difference")
    rows: Rows = []
    for entry, interval, rate, lo, hi, lacks, pairs in zip(
        entries, numbers.intervals(), wins.mean, *wins.interval(), lacking, difference.count, strict=True
    ):
        rate_interval = f"[{percent(lo)}, {percent(hi)}]" if pairs else ABSENT
        rows.append([entry, interval, percent(rate, lacks), rate_interval, f"{pairs:,}"])
    header = [heading, "95\u00a0% interval", "Wins,\u00a0%", "95\u00a0% interval", "Pairs"]
    if np.any(ties > 0):
        header.insert(-1, "Ties,\u00a0%")
        for row, share, lacks in zip(rows, ties, lacking, strict=True):
            row.insert(-1, percent(share, lacks))
    return header, rows


def _with_ties(names: Sequence[str], wins: Floats, ties: Floats, lacking: Flags) -> tuple[list[str], Rows]:
    """A column of wins for each name, followed by one of ties if it has any. The arrays have a column for each name."""
    header, columns = [], []
    for place, name in enumerate(names):
        header.append(name)
        columns.append(map(percent, wins[:, place], lacking[:, place]))
        if np.any(ties[:, place] > 0):
            header.append(f"{name}, ties")
            columns.append(map(percent, ties[:, place], lacking[:, place]))
    return header, list(map(list, zip(*columns, strict=True)))


def _pooled(design: Design, measure: str, judged: str, slices: Sequence[Flags | bool]) -> tuple[list[str], Rows]:
    """A row for each slice of the cells and each other method. judged: the measure that decides who wins."""
    results, others = design.results, design.results.others
    found: list[PooledPairs] = [pool_pairs(results[measure], among) for among in slices]
    contests = [pool_pairs(results[judged], among) for among in slices]
    wins = Means.joined([each.wins[others] for each in contests])
    ties = np.concatenate([each.ties[others] for each in contests])
    lacking = np.concatenate([each.lacking[others] for each in found])
    difference = Means.joined([each.difference[others] for each in found])
    header, rows = _columns(design, measure, difference, wins, ties, lacking)
    names = [design.names[method] for method in others] * len(slices)
    return ["Method", *header], [[name, *row] for name, row in zip(names, rows, strict=True)]


def _notes(design: Design, measure: str, rows: Rows) -> list[str]:
    cells, notes = pool_pairs(design.results[measure]).cells, notes_on(rows, design.numbers.spread)
    if not cells[:, cells.any(axis=0)].all():
        notes.append("Each pair of methods is averaged over the cells that both have.")
    return notes


def pooled_pairs(design: Design) -> list[Table]:
    """Over all cells, and for each value of a factor."""
    results, lead, metric = design.results, design.lead, design.results.metric
    title = f"Paired differences from {design.reference}"
    caption = f"{_caption(design, lead)} {_wins(design, metric)} {STRATA}"
    header, rows = _pooled(design, lead, metric, [True])
    data, notes = pooled_pair_columns(results), _notes(design, lead, rows)
    tables = [Table("paired_pooled", f"{title}, pooled", caption, header, rows, data, notes=notes)]
    for key in design.varied:
        factor = design.factors[key]
        if len(factor.levels) < len(results.cells):
            slices = {value: factor.where(value) for value in factor.levels}
            header, rows = _pooled(design, lead, metric, list(slices.values()))
            labels = [factor.text(value) for value in slices for _ in results.others]
            rows = [[label, *row] for label, row in zip(labels, rows, strict=True)]
            data = joined(
                factor.column, ((value, pooled_pair_columns(results, among)) for value, among in slices.items())
            )
            heading, notes = f"{title}, by {factor.heading if key == 'snr' else key}", _notes(design, lead, rows)
            tables.append(
                Table(f"paired_by_{key}", heading, caption, [factor.heading, *header], rows, data, 2, True, notes, 1)
            )
    return tables


def pooled_pairs_of(design: Design, measure: str) -> Table | None:
    """For a metric or a diagnostic that the reference and another method have."""
    results, found = design.results, pool_pairs(design.results[measure])
    if not found.difference.count[results.others].any():
        return None
    header, rows = _pooled(design, measure, measure, [True])
    rows = [row for row, method in zip(rows, results.others, strict=True) if found.difference.count[method]]
    title = f"{design.heading(measure)}: paired differences from {design.reference}, pooled"
    caption = f"{_caption(design, measure)} {_wins(design, measure)} {STRATA}"
    data, notes = pooled_pair_columns(results, measure=measure), _notes(design, measure, rows)
    return Table(f"paired_pooled_{measure}", title, caption, header, rows, data, folded=True, notes=notes)


def pairs_by_cell(design: Design, data: Columns) -> list[Table]:
    """data: the columns of paired.csv."""
    results, others = design.results, design.results.others
    found, names = results[results.metric], [design.names[method] for method in others]
    cells, lacking = range(len(results.cells)), found.lacking_pairs[:, others]
    factor = design.factor(found.name)
    numbers = [Numbers(found.difference[cell, others], False, lacking[cell], design.numbers, factor) for cell in cells]
    units, rows = rows_with_units(numbers)
    title = f"{design.heading(found.name)} of {design.reference} minus the method's, by cell"
    differences = cell_table(design, "paired", title, _caption(design, found.name), names, rows, data, units)
    header, rates = _with_ties(names, found.wins.mean[:, others], found.tie_shares.mean[:, others], lacking)
    columns = {"method": np.array(results.methods, object), "replicates": found.wins.count}
    data = by_cell(results, columns | found.wins.columns("win_rate") | {"ties": found.ties}, others)
    title = f"Wins of {design.reference} by cell, %"
    wins = cell_table(design, "paired_wins", title, _wins(design, found.name), header, rates, data)
    return [replace(table, folded=True) for table in (differences, wins)]


def win_matrix(design: Design) -> Table:
    results, rates = design.results, pool_win_rates(design.results)
    row, column = np.nonzero(~np.eye(len(rates.wins), dtype=bool))
    methods = np.array(results.methods, object)
    data = {"method": methods[row], "against": methods[column], "win_rate": rates.wins[row, column]}
    data["tie_rate"] = rates.ties[row, column]
    against, lines = _with_ties(design.names, rates.wins, rates.ties, rates.lacking)
    rows: Rows = [[name, *line] for name, line in zip(design.names, lines, strict=True)]
    caption = f"How often, in %, the row's method has {design.winning(results.metric)}; averaged over cells."
    header, notes = ["Method", *against], _notes(design, results.metric, rows)
    return Table("win_rates", "Win rates, method by method", caption, header, rows, data, folded=True, notes=notes)
