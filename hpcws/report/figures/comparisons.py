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
_AT_LOWEST_SNR = "At the lowest SNR; `hpcws report --snr` chooses another."


def _mark(look: Look, size: float = 1) -> Look:
    return replace(look, width=0, size=look.size * size)


def boxes(selection: FigureSelection) -> Picture | None:
    results, design = selection.results, selection.design
    measure, factor = results[results.metric], design.factor(results.metric)
    methods = [method for method in selection.rows() if measure.own.count[:, method].any()]
    ample = np.flatnonzero(measure.own.count.max(axis=1) >= _LEAST_FOR_BOXES).tolist()
    slices, heading = selection.one_cell_each(ample, hardest=True), design.heading(measure.name)
    if not slices:
        return None
    lacking = measure.lacking[[cell for (cell,) in slices]].max(axis=0)
    rows = Axis(names=[selection.name(method, lacking[method]) for method in methods])

    def panel_of(cells: Slice) -> Panel:
        (cell,), series = cells, []
        for row, method in enumerate(methods):
            low, lower, median, upper, high = factor * results.quantiles[measure.name][cell, method, :, None]
            look, hollow = Look(selection.looks[method].colour, "|", width=0, size=2), measure.lacking[cell, method]
            name = selection.name(method)
            series.append(Series(name, median, [row], look, (low, high), boxes=(lower, upper), hollow=hollow))
        return Panel("", series, Axis(f"{heading} of a replicate", log=True), rows)

    title, caption = f"Spread of the {heading} over replicates", "Median, quartiles, and whiskers from 2.5 % to 97.5 %."
    left_out = selection.left_out(selection.rows())
    return picture("boxes", title, selection.chart(slices, panel_of), caption, _AT_LOWEST_SNR, left_out)


def accuracy_by_time(selection: FigureSelection) -> Picture | None:
    design, results = selection.design, selection.results
    error = pool(results[design.lead])
    time = pool_beside(results["seconds"], error)
    methods = [method for method in selection.lines() if not np.isnan(error.means.mean[method])]
    if len(methods) < 2 or design.lead == "seconds":
        return None
    lacking, (lo, hi) = error.lacking, error.means.interval()
    marks = {method: _mark(selection.looks[method], 1.6) for method in methods}
    series = [
        Series(
            selection.name(method),
            1000 * time.mean[[method]],
            error.means.mean[[method]],
            marks[method],
            y_bars=(lo[[method]], hi[[method]]),
            hollow=lacking[method],
        )
        for method in selection.in_drawing_order(methods)
    ]
    x, y = Axis("Mean time in ms", log=True), Axis(f"Mean {design.heading(design.lead)}", log=True)
    legend = [(selection.name(method, lacking[method]), marks[method]) for method in methods]
    caption = (
        f"The averages over {design.extent(error.cells)}, as in the table. Times depend on the machine and its load."
    )
    chart = Chart([[Panel("", series, x, y)]], legend, height=14)
    return picture("accuracy_by_time", "Accuracy against time", chart, caption, selection.left_out(methods))


def paired_differences(selection: FigureSelection, among: Flags | bool = True) -> Picture | None:
    design, results, reference = selection.design, selection.results, selection.design.reference
    found, judged = pool_pairs(results[design.lead], among), pool_pairs(results[results.metric], among)
    methods = [method for method in selection.rows() if method != results.reference and found.difference.count[method]]
    if not methods:
        return None
    rows = Axis(names=[selection.name(method, found.lacking[method]) for method in methods])

    def panel_of(axis: Axis, factor: float, values: Floats, ends: tuple[Floats, Floats] | None = None) -> Panel:
        series = []
        for row, method in enumerate(methods):
            bars = ends and (factor * ends[0][[method]], factor * ends[1][[method]])
            x, look = factor * values[[method]], _mark(selection.looks[method], 1.2)
            series.append(Series(selection.name(method), x, [row], look, bars, hollow=found.lacking[method]))
        return Panel("", series, axis, rows)

    difference = Axis(f"{design.heading(design.lead)} of {reference} minus the method's", guides=[0])
    wins = Axis(f"Wins of {reference}, %", guides=[50], limits=(-5, 105), ticks=[0, 25, 50, 75, 100])
    panels = [
        panel_of(difference, design.factor(design.lead), found.difference.mean, found.difference.interval()),
        panel_of(wins, 100, judged.wins.mean, judged.wins.interval()),
    ]
    if np.any(judged.ties[methods] > 0):
        panels.append(panel_of(replace(wins, label="Ties, %", guides=()), 100, judged.ties))
    cells = found.cells.max(axis=1)
    extent = design.extent(cells) if among is True else f"{cells.sum()} cells"
    caption = f"Pooled over {extent}, with 95 % intervals. A win is {design.winning(results.metric)}."
    title, left_out = f"Paired differences from {reference}", selection.left_out(selection.rows())
    return picture("paired", title, Chart([panels]), caption, left_out)


def win_matrix(selection: FigureSelection) -> Picture | None:
    results, rates = selection.results, pool_win_rates(selection.results)
    methods = [method for method in selection.rows(_MOST_TILES) if not np.isnan(rates.wins[method]).all()]
    if len(methods) < 3:  # two are told by the paired differences
        return None
    tiles, shown = [], np.ix_(methods, methods)
    for (row, column), wins in np.ndenumerate(rates.wins[shown]):
        if not np.isnan(wins):
            ties = rates.ties[shown][row, column]
            text = f"{100 * wins:.0f}\n({100 * ties:.0f})" if ties >= 0.005 else f"{100 * wins:.0f}"
            tiles.append(Tile(column, row, text, float(wins + ties / 2)))
    lacking, has_ties = pool(results[results.metric]).lacking, any("\n" in tile.text for tile in tiles)
    names = [selection.name(method, lacking[method]) for method in methods]
    panel = Panel("Wins of row against column,\u00a0%", [], Axis(names=names), Axis(names=names), tiles)
    chart = Chart([[panel]], height=1.5)
    if has_ties:
        chart = replace(
            chart, height=2.8, notes=["Brackets hold the share of ties, which count as half in the colour."]
        )
    if lacking[methods].any():
        chart = chart.with_notes([LACKING_NOTE])
    caption = f"How often the row's method has {selection.design.winning(results.metric)}, averaged over cells."
    left_out = selection.left_out(selection.rows(_MOST_TILES))
    return picture("win_rates", "Win rates, method by method", chart, caption, left_out)


def bias_against_variance(selection: FigureSelection) -> Picture | None:
    results = selection.results
    bias2, variance, kept = np.moveaxis(results.kept, -1, 0)
    slices = selection.one_cell_each(np.flatnonzero(kept.max(axis=1) > 1).tolist())
    if not slices:
        return None
    shown = [cell for (cell,) in slices]
    methods = selection.lines(among=np.flatnonzero((kept[shown] > 1).any(axis=0)).tolist())
    marks, lacking = {method: _mark(selection.looks[method], 1.4) for method in methods}, results.lacks_estimates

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
    results, lacking = selection.results, selection.results["mse"].lacking
    having = sorted({method for _, method, name in results.levels if name == field})
    methods = selection.lines(among=having)
    measured = {cell for cell, method, name in results.levels if name == field and method in methods}
    slices = selection.one_cell_each(measured, hardest=True)
    if not slices:
        return None
    shown = [cell for (cell,) in slices]
    x = Axis("Resolution level", ticks=range(max(results.cells[cell].levels for cell in shown)))

    def panel_of(cells: Slice) -> Panel:
        (cell,), series = cells, []
        for method in selection.in_drawing_order(methods):
            if (means := results.levels.get((cell, method, field))) is not None:
                levels, look = np.flatnonzero(means >= 0), selection.looks[method]
                series.append(Series(selection.name(method), levels, means[levels], look, hollow=lacking[cell, method]))
        return Panel("", series, x, y)

    legend = [(selection.name(method, lacking[shown, method].any()), selection.looks[method]) for method in methods]
    chart = replace(selection.chart(slices, panel_of), legend=legend, height=7)
    return picture(field, title, chart, "Means over replicates.", _AT_LOWEST_SNR, selection.left_out(methods, having))


def omega_by_level(selection: FigureSelection) -> Picture | None:
    return _by_level(selection, "omega", Axis("Wendland weight ω", limits=(-0.05, 1.05)), "Fitted ω by level")


def support_by_level(selection: FigureSelection) -> Picture | None:
    return _by_level(selection, "outside_by_level", Axis("Share beyond β"), "True coefficients beyond the support")
