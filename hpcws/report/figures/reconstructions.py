"""The figure of the truth, an observation and each method's typical reconstruction."""

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from hpcws.report.elements.chart import Axis, Chart, Look, Panel, Picture, Series
from hpcws.report.elements.looks import DARK_GREY, GREY
from hpcws.report.elements.table import LACKING_NOTE
from hpcws.report.figures.selection import FigureSelection
from hpcws.report.figures.typical import Reconstructor, Typical, Unavailable
from hpcws.store.reader import Store
from hpcws.study.experiment import Replay

_MOST_CELLS = 12
_MOST_METHODS = 8
_TRUTH = Look(GREY)


@dataclass
class _TypicalFits:
    """What could be had of one cell: by method, the typical fits; and the observation behind the first of them."""

    cell: int
    fits: dict[int, Typical] = field(default_factory=dict)
    observed: Replay | None = None


def reconstructions(selection: FigureSelection, store: Store, may_refit: bool = True) -> Picture | str | None:
    """A column for each cell that is shown. Gives a sentence where there are results, but nothing can be drawn."""
    results, methods, cells = selection.results, selection.lines(_MOST_METHODS), _covering_cells(selection)
    reasons: dict[str, dict[str, None]] = {}
    with Reconstructor(store, may_refit) as source:
        columns = [_column(selection, source, cell, methods, reasons) for cell in cells[:_MOST_CELLS]]
    missing = " ".join(f"Left out: {', '.join(names)}, as {reason}." for reason, names in reasons.items())
    columns = [column for column in columns if column.fits]
    if not columns:
        return f"There is no figure of typical reconstructions. {missing}" if missing else None
    fits = {(column.cell, method): fit for column in columns for method, fit in column.fits.items()}
    chart = _chart(selection, columns, [method for method in methods if any(method in each.fits for each in columns)])
    if any(results["mse"].lacking[key] for key in fits):
        chart = chart.with_notes([LACKING_NOTE])
    median = "Each estimate is from the replicate with that method's median MSE"
    if any(fit.among < results["mse"].own.count[key] for key, fit in fits.items()):
        median += " of those whose estimates are kept"
    sentences = ["The truth, one observation, and each method's estimate over the truth in grey.", f"{median}."]
    if any(fit.band is not None for fit in fits.values()):
        sentences.append("Shading is the method's pointwise 95 % band.")
    sentences += [missing, selection.left_out(methods)]
    if len(cells) > _MOST_CELLS:
        sentences.append("Not every signal and noise is shown; `hpcws report --signal` and --noise choose others.")
    return Picture("reconstructions", "Typical reconstructions", " ".join(filter(None, sentences)), chart)


def _covering_cells(selection: FigureSelection) -> list[int]:
    """A few cells, among which each signal and each noise occurs. Every pair of them would take too many pages."""
    left = [cell for (cell,) in selection.one_cell_each(selection.done)]
    signals, noises = (selection.design.factors[key].ranks for key in ("signal", "noise"))
    chosen: list[int] = []

    def uses(cell: int) -> tuple[int, int]:
        """How often the cell's signal and its noise have been chosen."""
        of_signal = sum(signals[each] == signals[cell] for each in chosen)
        return of_signal, sum(noises[each] == noises[cell] for each in chosen)

    while left := [cell for cell in left if 0 in uses(cell)]:
        chosen.append(min(left, key=lambda cell: (sum(uses(cell)), noises[cell])))
    return chosen


def _column(
    selection: FigureSelection,
    source: Reconstructor,
    cell: int,
    methods: list[int],
    reasons: dict[str, dict[str, None]],
) -> _TypicalFits:
    """reasons: gains the names of the methods that are left out, by cause."""
    chosen, column = selection.results.selection, _TypicalFits(cell)
    for method in methods:
        try:
            column.fits[method] = source.typical(chosen.cells[cell], chosen.methods[method])
        except Unavailable as reason:
            reasons.setdefault(str(reason), {})[selection.name(method)] = None
    if column.fits:
        first = column.fits.get(selection.results.reference) or next(iter(column.fits.values()))
        with suppress(Unavailable):
            column.observed = source.observation(chosen.cells[cell], first.replicate)
    return column


def _chart(selection: FigureSelection, columns: list[_TypicalFits], methods: list[int]) -> Chart:
    results, stacks = selection.results, []
    for column in columns:
        signal = results.plan.signals[results.plan.signal_of(results.selection.cells[column.cell])]
        t, x, y = (
            np.arange(signal.n) * abs(signal.step or 1),
            Axis("Time" if signal.step else "Sample", grid=False),
            Axis(),
        )
        truth = column.observed.truth if column.observed else next(iter(column.fits.values())).truth
        title = selection.design.said(column.cell, selection.design.factors)
        stack = [Panel(f"{title}, truth", [Series("truth", t, truth, Look(width=0.6))], x, y)]
        if any(each.observed for each in columns):
            series = (
                [Series("observation", t, column.observed.y, Look(DARK_GREY, width=0.4))] if column.observed else []
            )
            stack.append(Panel("Observation", series, x, Axis()))
        stacks.append(stack + [_panel(selection, column, method, t, x, y) for method in methods])
    if len(stacks) == 1:
        return Chart(stacks, height=6)
    return Chart(list(zip(*stacks, strict=True)), height=3.2 if len(methods) > 4 else 5.5, has_head=True)


def _panel(selection: FigureSelection, column: _TypicalFits, method: int, t: np.ndarray, x: Axis, y: Axis) -> Panel:
    if not (typical := column.fits.get(method)):
        return Panel(f"{selection.name(method)}: left out", [], x, y)
    look = Look(selection.looks[method].colour, width=0.7)
    series = [
        Series("truth", t, typical.truth, _TRUTH),
        Series(selection.name(method), t, typical.estimate, look, band=typical.band),
    ]
    return Panel(selection.name(method, selection.results["mse"].lacking[column.cell, method]), series, x, y)
