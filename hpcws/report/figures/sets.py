"""The figure of how much each method differs from the reference, for each set."""

import numpy as np

from hpcws.analysis.summaries.sets import measure_by_set
from hpcws.report.elements.chart import Axis, Chart, Panel, Picture, Series
from hpcws.report.figures.selection import FigureSelection, picture


def differences_by_set(selection: FigureSelection, name: str) -> Picture | None:
    """A panel for each set and noise, with the method's mean less the reference's against the noise level."""
    design = selection.design
    results = selection.results
    measure = measure_by_set(results, design.sets, name)
    methods = [method for method in selection.lines() if method != results.reference]
    if not measure.difference.count[:, methods].any():
        return None
    gain, high, low = (
        -design.multiplier(name) * each for each in (measure.difference.mean, *measure.difference.interval())
    )
    rows_by_panel: dict[tuple[str, str], list[int]] = {}
    for row, of_set in enumerate(design.sets):
        first = of_set.cells[0]
        title = design.set_name(of_set)
        if "noise" in design.varied:
            title += f", {design.factors['noise'].describe(first)}"
        rows_by_panel.setdefault((title, results.cells[first].scale), []).append(row)
    y = Axis(f"{design.heading(name)} minus that of {design.reference}", guides=[0])
    panels = []
    for (title, scale), rows in rows_by_panel.items():
        levels = np.array([results.cells[design.sets[row].cells[0]].level for row in rows])
        series = [
            Series(
                selection.name(method),
                levels,
                gain[rows, method],
                selection.looks[method],
                y_bars=(low[rows, method], high[rows, method]),
                hollow=measure.lacking_pairs[rows, method],
            )
            for method in selection.in_drawing_order(methods)
        ]
        x = Axis(design.scale_heading(scale), log=scale != "snr_db", ticks=levels.tolist())
        panels.append(Panel(title, series, x, y))
    legend = [(selection.name(each, measure.lacking_pairs[:, each].any()), selection.looks[each]) for each in methods]
    caption = "Bars are paired 95 % intervals: in a set over its signals, and for a single signal over its replicates."
    title = f"{design.heading(name)} against that of {design.reference}, by set"
    return picture("by_set", title, Chart([panels], legend), caption, selection.left_out(selection.lines()))
