"""The table of the points that tuned methods chose."""

from collections import Counter

import numpy as np

from hpcws.analysis.reading.origins import NO_POINT, ByFold
from hpcws.analysis.statistics.folds import FOLDS
from hpcws.analysis.summaries.columns import CELL_COLUMNS
from hpcws.analysis.summaries.results import Results
from hpcws.report.elements.design import Design
from hpcws.report.elements.labels import point_label
from hpcws.report.elements.numbers import ABSENT
from hpcws.report.elements.table import Row, Table

_TOO_FEW = f"{ABSENT} The cell has too few replicates for {FOLDS} folds, so nothing was chosen."


def chosen_points(design: Design) -> Table | None:
    """A row for each cell, tuned method and point that a fold chose. Its CSV file has a row for each fold."""
    results = design.results
    tuned = np.flatnonzero(results.is_tuned).tolist()
    if not tuned:
        return None
    factors = [design.factors[key] for key in design.cell_keys]
    rows: list[Row] = []
    for method in tuned:
        for cell in design.order:
            labels = [design.names[method], *(factor.text(factor.values[cell]) for factor in factors)]
            rows += [[*labels, *choice] for choice in _choices(results, results.chosen_points[cell, method])]
    caption = (
        f"Replicates fall into {FOLDS} folds by their number. In each cell, a fold has the fits of the point with the "
        f"best mean {design.heading(results.metric)} on the other folds. That takes the truth, but no replicate helps "
        "to choose its own point. Standard errors allow for the choice."
    )
    return Table(
        name="tuned_points",
        title="Points chosen by tuning",
        caption=caption,
        header=["Method", *(factor.heading for factor in factors), "Point", "Folds"],
        rows=rows,
        data=_by_fold(results),
        label_columns=len(factors) + 2,
        notes=[_TOO_FEW] if any(row[-2] == ABSENT for row in rows) else [],
        block_columns=len(factors) + 1,
    )


def _choices(results: Results, chosen: ByFold) -> list[tuple[str, str]]:
    """Each point with the number of folds that chose it, the most chosen first."""
    if NO_POINT in chosen:
        return [(ABSENT, "0")]
    return [(point_label(results.plan.methods[point]), str(count)) for point, count in Counter(chosen).most_common()]


def _by_fold(results: Results) -> dict[str, list[object]]:
    rows = []
    for (cell, method), chosen in results.chosen_points.items():
        for fold, point in enumerate(chosen, 1):
            name = "" if point == NO_POINT else results.plan.methods[point].name
            rows.append([*results.cells[cell].columns.values(), results.methods[method], fold, name])
    columns = map(list, zip(*rows, strict=True))
    return dict(zip([*CELL_COLUMNS, "method", "fold", "point"], columns, strict=True))
