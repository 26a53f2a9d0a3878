"""The tables by set and noise level, as papers on images print them."""

from dataclasses import replace

from hpcws.analysis.statistics.means import Means
from hpcws.analysis.summaries.columns import Columns
from hpcws.analysis.summaries.sets import (
    SET_LABELS,
    SetCells,
    image_measures,
    measure_by_set,
    paired_by_set,
    summary_by_set,
)
from hpcws.report.elements.design import Design
from hpcws.report.elements.entries import SPREADS, FormattedMeans, notes_on, rows_with_units
from hpcws.report.elements.table import Row, Table
from hpcws.report.tables.means import about_bold
from hpcws.report.tables.pairs import comparison_rows

_FIELDS_DIGITS = 4  # as in 29.97 and 0.8017
_SPREADS_OF_SETS = {
    "se": "Brackets hold standard errors in units of the last digit, as in 4.46(12) for 4.46\u00a0±\u00a00.12",
    "sd": "Brackets hold SDs in units of the last digit, as in 4.46(120) for an SD of 1.20",
}


def means_by_set(design: Design, name: str, with_data: bool = True) -> Table:
    """A measure's means, with a row for each set, noise and level, and a column for each method.

    Its CSV data need intervals, and so SciPy, which the end of a run does without.
    """
    results = design.results
    measure = measure_by_set(results, design.sets, name)
    number_format = design.number_format
    if name in image_measures(results) and not number_format.digits:
        number_format = replace(number_format, digits=_FIELDS_DIGITS)
    means = [
        FormattedMeans(
            measure.means[row], measure.best[row], measure.lacking[row], number_format, design.multiplier(name)
        )
        for row in range(len(design.sets))
    ]
    units, entries = rows_with_units(means)
    rows: list[Row] = [[*_labels(design, each), *row] for each, row in zip(design.sets, entries, strict=True)]
    header = _header(design)
    return Table(
        name=f"by_set_{name}",
        title=f"{design.heading(name)}, mean by set",
        caption=about_bold(design, name, "row"),
        header=[*header, *units, *design.names],
        rows=rows,
        data=_only(summary_by_set(results), name) if with_data else None,
        label_columns=len(header) + len(units),
        notes=_notes(design, rows),
        block_columns=len(header) - 1,
    )


def pairs_by_set(design: Design, name: str) -> Table:
    """The differences from the reference and its win rates, for each set, noise and level."""
    results = design.results
    measure = measure_by_set(results, design.sets, name)
    others = results.others
    difference, wins = (
        Means.joined([each[row, others] for row in range(len(design.sets))])
        for each in (measure.difference, measure.wins)
    )
    ties = measure.tie_shares.mean[:, others].ravel()
    headings, entries = comparison_rows(design, name, difference, wins, ties, measure.lacking_pairs[:, others].ravel())
    labels = [[*_labels(design, each), design.names[method]] for each in design.sets for method in others]
    rows: list[Row] = [[*start, *row] for start, row in zip(labels, entries, strict=True)]
    header = [*_header(design), "Method"]
    return Table(
        name=f"paired_by_set_{name}",
        title=f"Paired differences of {design.heading(name)} from {design.reference}, by set",
        caption=f"{design.reference} minus the method. It wins a pair with {design.describe_win(name)}.",
        header=[*header, *headings],
        rows=rows,
        data=_only(paired_by_set(results), name),
        label_columns=len(header),
        notes=_notes(design, rows),
        block_columns=len(header) - 1,
    )


def _factor_keys(design: Design) -> list[str]:
    return [key for key in ("noise", "snr") if key in design.cell_keys]


def _header(design: Design) -> list[str]:
    return ["Set", *(design.factors[key].heading for key in _factor_keys(design))]


def _labels(design: Design, of_set: SetCells) -> list[str]:
    """Where a job sets its noise on several scales, the level names its own."""
    first = of_set.cells[0]
    labels = [design.set_name(of_set)]
    for key in _factor_keys(design):
        factor = design.factors[key]
        labels.append(factor.text(factor.values[first]))
    if design.results.cells[first].scale != design.factors["snr"].column:
        labels[-1] = design.results.cells[first].level_in_words
    return labels


def _notes(design: Design, rows: list[Row]) -> list[str]:
    """The usual notes, but that on the brackets says what the units are."""
    spread = design.number_format.spread
    units = []
    if any(each.is_set for each in design.sets):
        units.append("in a set, over its signals, each of which counts once")
    if not all(each.is_set for each in design.sets):
        units.append("for a single signal, over its replicates")
    of_sets = f"{_SPREADS_OF_SETS[spread]}: {'; '.join(units)}."
    return [of_sets if note == SPREADS[spread] else note for note in notes_on(rows, spread)]


def _only(columns: Columns, measure: str) -> Columns:
    """The columns that name a row, and those of one measure."""
    return {
        name: values
        for name, values in columns.items()
        if name in (*SET_LABELS, measure) or name.startswith(f"{measure}_")
    }
