"""Figures that set the methods side by side. Each function gives None where there is nothing to show."""

from dataclasses import replace

import numpy as np

from hpcws.analysis.statistics.means import Flags
from hpcws.analysis.summaries.pooling import pool, pool_beside, pool_pairs, pool_win_rates
from hpcws.core.arrays import Floats
from hpcws.report.elements.chart import Axis, Chart, Look, Panel, Picture, Series, Tile
from hpcws.report.elements.table import LACKING_NOTE
from hpcws.report.figures.selection import FigureSelection, Slice, picture

_LEAST_FOR_BOXES = 5  # replicates
_MOST_TILES = 16  # on a side
_LEAST_TIES = 0.005  # a smaller share would be printed as 0 %
_AT_LOWEST_SNR = "At the lowest SNR; `hpcws report --snr` chooses another."


def _marker_only(look: Look, size: float = 1) -> Look:
    return replace(look, width=0, size=look.size * size)


def boxes(selection: FigureSelection) -> Picture | None:
    """Box plots of the metric over replicates."""
    results = selection.results
    measure = results[results.metric]
    multiplier = selection.design.multiplier(measure.name)
    heading = selection.design.heading(measure.name)
    methods = [method for method in selection.rows() if measure.means.count[:, method].any()]
    with_enough = np.flatnonzero(measure.means.count.max(axis=1) >= _LEAST_FOR_BOXES).tolist()
    slices = selection.one_cell_each(with_enough, at_lowest_snr=True)
    if not slices:
        return None
    lacking = measure.lacking[[cell for (cell,) in slices]].max(axis=0)
    rows = Axis(names=[selection.name(method, lacking[method]) for method in methods])

    def panel_of(cells: Slice) -> Panel:
        (cell,) = cells
        series = []
        for row, method in enumerate(methods):
            low, lower, median, upper, high = multiplier * results.quantiles[measure.name][cell, method, :, None]
            name = selection.name(method)
            look = Look(selection.looks[method].colour, "|", width=0, size=2)
            hollow = measure.lacking[cell, method]
            series.append(Series(name, median, [row], look, x_bars=(low, high), boxes=(lower, upper), hollow=hollow))
        return Panel("", series, Axis(f"{heading} of a replicate", log=True), rows)

    title = f"Spread of the {heading} over replicates"
    caption = "Median, quartiles, and whiskers from 2.5 % to 97.5 %."
    left_out = selection.left_out(selection.rows())
    return picture("boxes", title, selection.chart(slices, panel_of), caption, _AT_LOWEST_SNR, left_out)


def accuracy_by_time(selection: FigureSelection) -> Picture | None:
    """Each method's pooled leading measure against its pooled time."""
    design = selection.design
    results = selection.results
    error = pool(results[design.leading_measure])
    time = pool_beside(results["seconds"], error)
    methods = [method for method in selection.lines() if not np.isnan(error.means.mean[method])]
    if len(methods) < 2 or design.leading_measure == "seconds":
        return None
    lacking = error.lacking
    lo, hi = error.means.interval()
    marks = {method: _marker_only(selection.looks[method], 1.6) for method in methods}
    series = [
        Series(
            selection.name(method),
            design.multiplier("seconds") * time.mean[[method]],
            error.means.mean[[method]],
            marks[method],
            y_bars=(lo[[method]], hi[[method]]),
            hollow=lacking[method],
        )
        for method in selection.in_drawing_order(methods)
    ]
    x = Axis("Mean time in ms", log=True)
    y = Axis(f"Mean {design.heading(design.leading_measure)}", log=True)
    legend = [(selection.name(method, lacking[method]), marks[method]) for method in methods]
    cells = design.describe_cells(error.cells)
    caption = f"The averages over {cells}, as in the table. Times depend on the machine and its load."
    chart = Chart([[Panel("", series, x, y)]], legend, height=14)
    return picture("accuracy_by_time", "Accuracy against time", chart, caption, selection.left_out(methods))


def paired_differences(selection: FigureSelection, among: Flags | bool = True) -> Picture | None:
    """The pooled differences from the reference, its win rates, and any ties. `among` flags the cells to use."""
    design = selection.design
    results = selection.results
    measure = design.leading_measure
    pairs = pool_pairs(results[measure], among)
    deciding = pool_pairs(results[results.metric], among)  # the metric says who wins
    methods = [method for method in selection.rows() if method != results.reference and pairs.difference.count[method]]
    if not methods:
        return None
    rows = Axis(names=[selection.name(method, pairs.lacking[method]) for method in methods])

    def panel_of(axis: Axis, multiplier: float, values: Floats, ends: tuple[Floats, Floats] | None = None) -> Panel:
        series = []
        for row, method in enumerate(methods):
            x = multiplier * values[[method]]
            bars = ends and (multiplier * ends[0][[method]], multiplier * ends[1][[method]])
            look = _marker_only(selection.looks[method], 1.2)
            series.append(Series(selection.name(method), x, [row], look, x_bars=bars, hollow=pairs.lacking[method]))
        return Panel("", series, axis, rows)

    difference = Axis(f"{design.heading(measure)} of {design.reference} minus the method's", guides=[0])
    wins = Axis(f"Wins of {design.reference}, %", guides=[50], limits=(-5, 105), ticks=[0, 25, 50, 75, 100])
    panels = [
        panel_of(difference, design.multiplier(measure), pairs.difference.mean, pairs.difference.interval()),
        panel_of(wins, 100, deciding.wins.mean, deciding.wins.interval()),
    ]
    if np.any(deciding.ties[methods] > 0):
        panels.append(panel_of(replace(wins, label="Ties, %", guides=()), 100, deciding.ties))
    cells = pairs.cells.max(axis=1)
    extent = design.describe_cells(cells) if among is True else f"{cells.sum()} cells"
    title = f"Paired differences from {design.reference}"
    caption = f"Pooled over {extent}, with 95 % intervals. A win is {design.describe_win(results.metric)}."
    return picture("paired", title, Chart([panels]), caption, selection.left_out(selection.rows()))


def win_matrix(selection: FigureSelection) -> Picture | None:
    """A tile for the pooled win rate of each method against each other."""
    results = selection.results
    rates = pool_win_rates(results)
    methods = [method for method in selection.rows(_MOST_TILES) if not np.isnan(rates.wins[method]).all()]
    if len(methods) < 3:  # for two, the figure of paired differences says it all
        return None
    shown = np.ix_(methods, methods)
    tiles = _tiles(rates.wins[shown], rates.ties[shown])
    lacking = pool(results[results.metric]).lacking
    names = [selection.name(method, lacking[method]) for method in methods]
    panel = Panel("Wins of row against column,\u00a0%", [], Axis(names=names), Axis(names=names), tiles)
    if any("\n" in tile.text for tile in tiles):
        note = "Brackets hold the share of ties, which count as half in the colour."
        chart = Chart([[panel]], height=2.8, notes=[note])
    else:
        chart = Chart([[panel]], height=1.5)
    if lacking[methods].any():
        chart = chart.with_notes([LACKING_NOTE])
    caption = f"How often the row's method has {selection.design.describe_win(results.metric)}, averaged over cells."
    left_out = selection.left_out(selection.rows(_MOST_TILES))
    return picture("win_rates", "Win rates, method by method", chart, caption, left_out)


def _tiles(wins: Floats, ties: Floats) -> list[Tile]:
    """A tile for each win rate, with the share of any ties on a second line."""
    tiles = []
    for (row, column), won in np.ndenumerate(wins):
        if np.isnan(won):
            continue
        tied = ties[row, column]
        text = f"{100 * won:.0f}"
        if tied >= _LEAST_TIES:
            text += f"\n({100 * tied:.0f})"
        tiles.append(Tile(column, row, text, float(won + tied / 2)))
    return tiles


def bias_against_variance(selection: FigureSelection) -> Picture | None:
    results = selection.results
    bias2, variance, kept = np.moveaxis(results.kept, -1, 0)
    slices = selection.one_cell_each(np.flatnonzero(kept.max(axis=1) > 1).tolist())
    if not slices:
        return None
    shown = [cell for (cell,) in slices]
    methods = selection.lines(among=np.flatnonzero((kept[shown] > 1).any(axis=0)).tolist())
    marks = {method: _marker_only(selection.looks[method], 1.4) for method in methods}
    lacking = results.lacks_estimates

    def panel_of(cells: Slice) -> Panel:
        series = [
            Series(
                selection.name(method),
                variance[cells, method],
                bias2[cells, method],
                marks[method],
                hollow=lacking[cells, method],
            )
            for method in selection.in_drawing_order(methods)
            if kept[cells[0], method] > 1
        ]
        return Panel("", series, Axis("Variance", log=True), Axis("Squared bias", log=True))

    legend = [(selection.name(method, lacking[shown, method].any()), marks[method]) for method in methods]
    caption = (
        f"Of up to {kept.max():,.0f} kept estimates, averaged over the samples. The two add up to those fits' MSE."
    )
    chart = replace(selection.chart(slices, panel_of), legend=legend)
    return picture("bias_variance", "Squared bias against variance", chart, caption, selection.left_out(methods))


def _by_level(selection: FigureSelection, field: str, y: Axis, title: str) -> Picture | None:
    """The means of a field that has a value for each resolution level."""
    results = selection.results
    lacking = results["mse"].lacking
    with_field = sorted({method for _, method, name in results.levels if name == field})
    methods = selection.lines(among=with_field)
    measured = {cell for cell, method, name in results.levels if name == field and method in methods}
    slices = selection.one_cell_each(measured, at_lowest_snr=True)
    if not slices:
        return None
    shown = [cell for (cell,) in slices]
    x = Axis(
        "Resolution level", ticks=range(max(results.plan.levels_of(results.selection.cells[cell]) for cell in shown))
    )

    def panel_of(cells: Slice) -> Panel:
        (cell,) = cells
        series = []
        for method in selection.in_drawing_order(methods):
            means = results.levels.get((cell, method, field))
            if means is not None:
                levels = np.flatnonzero(means >= 0)  # the method has no value at the others
                look = selection.looks[method]
                series.append(Series(selection.name(method), levels, means[levels], look, hollow=lacking[cell, method]))
        return Panel("", series, x, y)

    legend = [(selection.name(method, lacking[shown, method].any()), selection.looks[method]) for method in methods]
    chart = replace(selection.chart(slices, panel_of), legend=legend, height=7)
    left_out = selection.left_out(methods, with_field)
    return picture(field, title, chart, "Means over replicates.", _AT_LOWEST_SNR, left_out)


def omega_by_level(selection: FigureSelection) -> Picture | None:
    return _by_level(selection, "omega", Axis("Wendland weight ω", limits=(-0.05, 1.05)), "Fitted ω by level")


def support_by_level(selection: FigureSelection) -> Picture | None:
    return _by_level(selection, "outside_by_level", Axis("Share beyond β"), "True coefficients beyond the support")
