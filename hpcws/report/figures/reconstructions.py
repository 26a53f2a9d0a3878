"""The figure of the truth, an observation and each method's typical reconstruction."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from hpcws.report.elements.chart import Axis, Chart, Look, Panel, Picture, Series
from hpcws.report.elements.looks import DARK_GREY, GREY
from hpcws.report.elements.table import LACKING_NOTE
from hpcws.report.figures.images import image_truth, images_chart
from hpcws.report.figures.selection import FigureSelection
from hpcws.report.figures.typical import Reconstructor, Typical, Unavailable
from hpcws.store.reader import Store
from hpcws.study.experiment import Replay

_NAME = "reconstructions"
_MOST_CELLS = 12
_MOST_IMAGES = 3
_MOST_METHODS = 8
_TRUTH = Look(GREY)


@dataclass
class _TypicalFits:
    """One column of the figure: a cell's typical fits by method, and the observation behind the reference's fit.

    If the reference has none, the observation is that of the first method that has.
    """

    cell: int
    fits: dict[int, Typical] = field(default_factory=dict)
    observed: Replay | None = None


def reconstructions(selection: FigureSelection, store: Store, may_refit: bool = True) -> list[Picture | str]:
    """One figure for all series, and one for each image. A sentence says why, where nothing can be drawn."""
    methods = selection.lines(_MOST_METHODS)
    covering = _covering_cells(selection)
    of_series = [cell for cell in covering if not selection.results.signals[cell].sides]
    of_images = _in_turns(selection, [cell for cell in covering if cell not in of_series])
    cells = [*of_series[:_MOST_CELLS], *of_images[:_MOST_IMAGES]]
    reasons: dict[str, dict[str, None]] = {}  # the inner dictionaries serve as ordered sets of names
    with Reconstructor(store, may_refit) as source:
        columns = [_column(selection, source, cell, methods, reasons) for cell in cells]
    missing = " ".join(f"Left out: {', '.join(names)}, as {reason}." for reason, names in reasons.items())
    columns = [column for column in columns if column.fits]
    if not columns:
        return [f"There is no figure of typical reconstructions. {missing}"] if missing else []
    closing = [missing, selection.left_out(methods)]
    if len(cells) < len(covering):
        closing.append("Not every signal and noise is shown; `hpcws report --signal` and --noise choose others.")
    pictures = [_of_image(selection, column, closing) for column in columns if column.cell in of_images]
    if series := [column for column in columns if column.cell in of_series]:
        pictures.insert(0, _of_series(selection, series, methods, closing))
    return [pictures[0], *(replace(each, name=f"{_NAME}_{number}") for number, each in enumerate(pictures[1:], 2))]


def _in_turns(selection: FigureSelection, cells: list[int]) -> list[int]:
    """The cells with the first of each set first, then the second of each, and so on."""
    seen = Counter[str]()
    turns = {}
    for cell in cells:
        signal = selection.results.signals[cell]
        seen[signal.set or signal.name] += 1
        turns[cell] = seen[signal.set or signal.name]
    return sorted(cells, key=turns.__getitem__)


def _of_image(selection: FigureSelection, column: _TypicalFits, closing: list[str]) -> Picture:
    results = selection.results
    truth, white = image_truth(
        results.plan, results.selection.cells[column.cell], next(iter(column.fits.values())).truth
    )
    estimates = {selection.name(method): fit.estimate for method, fit in column.fits.items()}
    chart = images_chart(column.observed.y if column.observed else None, estimates, truth, white)
    sentences = ["The truth, one observation, and each method's estimate in the replicate with its median MSE."]
    sentences += ["The framed detail is enlarged.", *closing]
    return Picture(_NAME, selection.design.describe(column.cell), " ".join(filter(None, sentences)), chart)


def _of_series(
    selection: FigureSelection, columns: list[_TypicalFits], methods: list[int], closing: list[str]
) -> Picture:
    """A column for each cell."""
    results = selection.results
    fits = {(column.cell, method): fit for column in columns for method, fit in column.fits.items()}
    drawn = [method for method in methods if any(method in column.fits for column in columns)]
    chart = _chart(selection, columns, drawn)
    if any(results["mse"].lacking[key] for key in fits):
        chart = chart.with_notes([LACKING_NOTE])
    median = "Each estimate is from the replicate with that method's median MSE"
    if any(fit.candidates < results["mse"].means.count[key] for key, fit in fits.items()):
        median += " of those whose estimates are kept"
    sentences = ["The truth, one observation, and each method's estimate over the truth in grey.", f"{median}."]
    if any(fit.band is not None for fit in fits.values()):
        sentences.append("Shading is the method's pointwise 95 % band.")
    return Picture(_NAME, "Typical reconstructions", " ".join(filter(None, [*sentences, *closing])), chart)


def _covering_cells(selection: FigureSelection) -> list[int]:
    """A few cells, among which each signal and each noise occurs. Every pair of them would take too many pages."""
    left = [cell for (cell,) in selection.one_cell_each(selection.cells_with_results)]
    signals = selection.design.factors["signal"].ranks
    noises = selection.design.factors["noise"].ranks
    chosen: list[int] = []

    def uses(cell: int) -> tuple[int, int]:
        """How often the cell's signal and its noise have been chosen."""
        of_signal = sum(signals[each] == signals[cell] for each in chosen)
        of_noise = sum(noises[each] == noises[cell] for each in chosen)
        return of_signal, of_noise

    while left:
        chosen.append(min(left, key=lambda cell: (sum(uses(cell)), noises[cell])))
        left = [cell for cell in left if 0 in uses(cell)]  # those with a signal or a noise that is still missing
    return chosen


def _column(
    selection: FigureSelection,
    source: Reconstructor,
    cell: int,
    methods: list[int],
    reasons: dict[str, dict[str, None]],
) -> _TypicalFits:
    """Finds a cell's typical fits. The names of methods that have none are added to `reasons`, by cause."""
    chosen = selection.results.selection
    column = _TypicalFits(cell)
    for method in methods:
        try:
            column.fits[method] = source.typical(chosen.cells[cell], selection.results.origin(cell, method))
        except Unavailable as reason:
            reasons.setdefault(str(reason), {})[selection.name(method)] = None
    if column.fits:
        first = column.fits.get(selection.results.reference) or next(iter(column.fits.values()))
        with suppress(Unavailable):
            column.observed = source.observation(chosen.cells[cell], first.replicate)
    return column


def _chart(selection: FigureSelection, columns: list[_TypicalFits], methods: list[int]) -> Chart:
    with_observation = any(column.observed for column in columns)
    stacks = [_panels(selection, column, methods, with_observation) for column in columns]
    if len(stacks) == 1:  # the panels of a single cell stand side by side
        return Chart(stacks, height=6)
    return Chart(list(zip(*stacks, strict=True)), height=3.2 if len(methods) > 4 else 5.5, has_head=True)


def _panels(
    selection: FigureSelection, column: _TypicalFits, methods: list[int], with_observation: bool
) -> list[Panel]:
    """The panels of one cell: the truth, the observation, and each method's estimate."""
    plan = selection.results.plan
    signal = plan.signals[plan.signal_of(selection.results.selection.cells[column.cell])]
    t = np.arange(signal.n) * abs(signal.step or 1)
    x = Axis("Time" if signal.step else "Sample", grid=False)
    y = Axis()
    truth = column.observed.truth if column.observed else next(iter(column.fits.values())).truth
    title = f"{selection.design.describe(column.cell)}, truth"
    panels = [Panel(title, [Series("truth", t, truth, Look(width=0.6))], x, y)]
    if with_observation:
        series = []
        if column.observed:
            series.append(Series("observation", t, column.observed.y, Look(DARK_GREY, width=0.4)))
        panels.append(Panel("Observation", series, x, Axis()))
    return panels + [_estimate_panel(selection, column, method, t, x, y) for method in methods]


def _estimate_panel(
    selection: FigureSelection, column: _TypicalFits, method: int, t: np.ndarray, x: Axis, y: Axis
) -> Panel:
    typical = column.fits.get(method)
    if not typical:
        return Panel(f"{selection.name(method)}: left out", [], x, y)
    look = Look(selection.looks[method].colour, width=0.7)
    series = [
        Series("truth", t, typical.truth, _TRUTH),
        Series(selection.name(method), t, typical.estimate, look, band=typical.band),
    ]
    lacking = selection.results["mse"].lacking[column.cell, method]
    return Panel(selection.name(method, lacking), series, x, y)
