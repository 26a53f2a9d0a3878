"""Figures of a quantity against what the design varies."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hpcws.analysis.statistics.means import Flags, Means
from hpcws.analysis.summaries.pooling import pool
from hpcws.core.arrays import Floats
from hpcws.report.elements.chart import Axis, Look, Panel, Picture, Series
from hpcws.report.elements.design import Design, Factor
from hpcws.report.elements.labels import family_label
from hpcws.report.elements.numbers import level
from hpcws.report.elements.table import LACKING
from hpcws.report.figures.selection import MOST_LINES, FigureSelection, Slice, picture
from hpcws.report.figures.sweep_axes import is_number, method_option_heading, noise_option_heading, sweep_axis

_BARS = "Bars are 95 % intervals."
_MOST_LEVELS = 4  # methods outside a sweep that are drawn across it
_MOST_SWEEPS = 6
_AMPLE_PANELS, _AMPLE_IN_MAIN = 8, 48  # beyond which n and the SNR are held at one value
_LINEAR = ("coverage", "sigma_ratio")


@dataclass(frozen=True)
class Quantity:
    """What a figure plots, with its 95 % interval, in arrays of shape (cells, methods) or (methods,).

    axis: the one that it is plotted along. caption: what a reader must know of it.
    is_relative: whether its size is alike for all signals, so that the panels of a row can share that axis.
    """

    value: Floats
    low: Floats
    high: Floats
    lacking: Flags
    axis: Axis
    caption: str
    is_relative: bool

    def series(self, name: str, index: Any, places: Any, look: Look, upright: bool = True) -> Series:
        """The values at this index, which lie at these places along the other axis."""
        values, bars, hollow = self.value[index], (self.low[index], self.high[index]), self.lacking[index]
        if upright:
            return Series(name, places, values, look, y_bars=bars, hollow=hollow)
        return Series(name, values, places, replace(look, width=0), x_bars=bars, hollow=hollow)


def mean_of(design: Design, measure: str, pooled: tuple[Means, Flags] | None = None) -> Quantity:
    """A measure's mean in each cell; or these means over cells, with their flags of lacking replicates."""
    found, heading, factor = design.results[measure], design.heading(measure), design.factor(measure)
    means, lacking = pooled or (found.own, found.lacking)
    guides = [] if isinstance(found.field.better, str | None) else [found.field.better]
    axis = Axis(heading if measure in _LINEAR else f"Mean {heading}", measure not in _LINEAR, guides=guides)
    caption = f"{heading}: {design.direction(measure)}. {_BARS}" if design.direction(measure) else _BARS
    low, high = means.interval()
    return Quantity(factor * means.mean, factor * low, factor * high, lacking, axis, caption, measure in _LINEAR)


def ratio_to_reference(design: Design) -> Quantity:
    """Each method's mean of the ranking metric over the reference's, on the replicates that both have."""
    results, heading = design.results, design.heading(design.results.metric)
    with np.errstate(over="ignore"):
        value, low, high = np.exp([results.log_ratios.mean, *results.log_ratios.interval()])
    axis = Axis(f"{heading} relative to {design.reference}", log=True, guides=[1])
    caption = (
        f"Each method's mean {heading} over that of {design.reference}, on the replicates that both have. "
        "Bars are paired 95 % intervals."
    )
    return Quantity(value, low, high, results[results.metric].lacking_pairs, axis, caption, is_relative=True)


class Profiles:
    """The figures of one quantity. Each method gives None where the campaign has nothing to show.

    is_main: the quantity is one that a study is about, so that its main figure should show every cell.
    """

    def __init__(self, selection: FigureSelection, quantity: Quantity, is_main: bool = False) -> None:
        self._is_main = is_main
        self._selection, self._design, self._quantity = selection, selection.design, quantity
        has_value = np.isfinite(quantity.value)
        self._cells = np.flatnonzero(has_value.any(axis=1)).tolist()
        self._having = np.flatnonzero(has_value.any(axis=0)).tolist()
        self._methods = selection.lines(among=self._having)
        self._keys = sorted(("snr", "n", "noise"), key=lambda key: -len(self._design.factors[key].levels))

    def _ample(self, key: str = "") -> int:
        """The main figure is that against the factor with the most values, or that by method."""
        return _AMPLE_IN_MAIN if self._is_main and key in (self._keys[0], "") else _AMPLE_PANELS

    def against(self, key: str, name: str, subject: str) -> Picture | None:
        """Against the SNR or n, or by noise law."""
        selection, factor = self._selection, self._design.factors[key]
        slices, factors = (
            selection.thinned(selection.slices(key, self._cells), self._ample(key), key),
            selection.factors_but(key),
        )
        if key == "noise":
            axis = Axis(names=list(map(factor.text, factor.levels)), lanes=True)
            return self._across(name, f"{subject} by noise law", slices, factors, factor.ranks, axis)
        shown = sorted({factor.values[cell] for cells in slices for cell in cells})
        axis = Axis(factor.heading, log=factor.column != "snr_db", ticks=shown)
        return self._across(name, f"{subject} against {factor.heading}", slices, factors, factor.values, axis)

    def overview(self, name: str, subject: str, keys: Sequence[str] = ("snr", "n", "noise")) -> Picture | None:
        """Against whichever of these factors has the most values, or else by method."""
        pictures = (self.against(key, name, subject) for key in self._keys if key in keys)
        return next(filter(None, pictures), None) or self.by_method(name, subject)

    def against_noise_options(self, subject: str) -> list[Picture | None]:
        """For each option of a noise that is swept over numbers."""
        results = self._selection.results
        noises = [results.plan.noise_of(cell) for cell in results.selection.cells]
        sweeps = dict.fromkeys((noise.family, option) for noise in noises for option in noise.point)
        return [self._against_noise_option(*sweep, subject) for sweep in list(sweeps)[:_MOST_SWEEPS]]

    def _against_noise_option(self, family: str, option: str, subject: str) -> Picture | None:
        selection, results = self._selection, self._selection.results
        noises = [results.plan.noise_of(cell) for cell in results.selection.cells]
        values = [noise.point.get(option) for noise in noises]
        cells = [cell for cell in self._cells if noises[cell].family == family and values[cell] is not None]
        if not cells or not all(is_number(values[cell]) for cell in cells):
            return None
        noise = noises[cells[0]]
        others = [
            Factor(key, key, f"{key} = {{}}", [level(each.point.get(key)) for each in noises])
            for key in noise.point
            if key != option
        ]
        factors, groups = selection.factors_but("noise") + others, dict[tuple[int, ...], Slice]()
        for cell in cells:
            groups.setdefault(tuple(factor.ranks[cell] for factor in factors), []).append(cell)
        if all(len(group) == 1 for group in groups.values()):
            return None
        axis, _ = sweep_axis(noise_option_heading(noise, option), [values[cell] for cell in cells])
        name, title = f"error_by_{family}_{option}", f"{subject} under {family_label(noise)}, against {option}"
        return self._across(name, title, selection.thinned(list(groups.values()), _AMPLE_PANELS), factors, values, axis)

    def _across(
        self, name: str, title: str, slices: list[Slice], factors: list[Factor], places: Sequence[Any], axis: Axis
    ) -> Picture | None:
        """A panel for each slice, in which each cell lies at its place on the axis."""
        selection, quantity, methods, upright = self._selection, self._quantity, self._methods, not axis.names
        if not slices or not methods:
            return None

        def panel_of(cells: Slice) -> Panel:
            cells, series = sorted(cells, key=places.__getitem__), []
            for method in selection.in_drawing_order(methods):
                # Marks in one row stand a little apart, or they would hide each other.
                shift = 0 if upright else 0.8 * ((methods.index(method) + 0.5) / len(methods) - 0.5)
                at, look = [places[cell] + shift for cell in cells], selection.looks[method]
                series.append(quantity.series(selection.name(method), (cells, method), at, look, upright))
            own_axis = replace(quantity.axis)
            return Panel("", series, axis, own_axis) if upright else Panel("", series, own_axis, axis)

        lacking = quantity.lacking[[cell for cells in slices for cell in cells]].max(axis=0)
        legend = [(selection.name(method, lacking[method]), selection.looks[method]) for method in methods]
        chart = replace(selection.chart(slices, panel_of, factors), legend=legend)
        if upright and quantity.is_relative:
            chart = replace(chart, rows=[_sharing(row, replace(quantity.axis)) for row in chart.rows])
        if not upright:
            marks = [(label, replace(look, width=0)) for label, look in legend]
            chart = replace(chart, legend=marks, height=min(0.35 * len(methods), 2.7))
        return picture(name, title, chart, quantity.caption, selection.left_out(methods, self._having))

    def by_method(self, name: str, subject: str) -> Picture | None:
        """A row for each method, in a panel for each cell."""
        selection, quantity = self._selection, self._quantity
        methods = [method for method in selection.rows() if method in self._having]
        slices = selection.thinned([[cell] for cell in self._cells], self._ample())
        if len(methods) * len(slices) < 2:
            return None
        lacking = quantity.lacking[[cell for (cell,) in slices]].max(axis=0)
        rows = Axis(names=[selection.name(method, lacking[method]) for method in methods])

        def panel_of(cells: Slice) -> Panel:
            series = [
                quantity.series(selection.name(method), (cells, method), [row], selection.looks[method], upright=False)
                for row, method in enumerate(methods)
            ]
            return Panel("", series, replace(quantity.axis), rows)

        left_out = selection.left_out(methods, self._having)
        return picture(name, f"{subject} by method", selection.chart(slices, panel_of), quantity.caption, left_out)


def _sharing(row: Sequence[Panel | None], y: Axis) -> list[Panel | None]:
    return [panel and replace(panel, y=y) for panel in row]


def against_method_options(selection: FigureSelection, subject: str) -> list[Picture | None]:
    """The leading measure against each option that methods are swept over."""
    results = selection.results
    having = np.flatnonzero(results[selection.design.lead].own.count.any(axis=0)).tolist()
    options = dict.fromkeys(option for method in having for option in results.specs[method].point)
    return [_against_option(selection, having, option, subject) for option in list(options)[:_MOST_SWEEPS]]


def _against_option(selection: FigureSelection, having: list[int], option: str, subject: str) -> Picture | None:
    design, specs, measure = selection.design, selection.results.specs, selection.results[selection.design.lead]
    curves = _curves(selection, having, option)
    if not curves:
        return None
    swept = [specs[method] for _, _, methods in curves for method in methods]
    heading = method_option_heading(swept, option)
    axis, places = sweep_axis(heading, [spec.point[option] for spec in swept])
    plain = selection.lines(_MOST_LEVELS, [method for method in having if not specs[method].point])
    levels = [(design.names[method], replace(selection.looks[method], marker=""), [method]) for method in plain]
    lacking = np.zeros(len(specs), bool)

    def panel_of(cells: Slice) -> Panel:
        found = pool(measure, np.isin(range(len(design.order)), cells))
        quantity, series = mean_of(design, measure.name, (found.means, found.lacking)), []
        lacking[found.lacking] = True
        for name, look, (method,) in levels:
            ends = [min(places.values()), max(places.values())]
            series.append(Series(name, ends, quantity.value[[method, method]], look, hollow=found.lacking[method]))
        for name, look, methods in curves:
            at = {method: places[str(specs[method].point[option])] for method in methods}
            series.append(quantity.series(name, sorted(at, key=at.__getitem__), sorted(at.values()), look))
        return Panel("", series, axis, quantity.axis)

    keys = [key for key in ("signal", "noise") if key in design.varied] or design.varied[:1]
    averaged = [key for key in design.varied if key not in keys]
    chart = selection.chart(design.groups(selection.done, keys), panel_of, selection.factors_but(*averaged))
    if averaged:
        headings = " and ".join(design.factors[key].heading for key in averaged)
        chart = chart.with_notes([f"Each panel averages over {headings}."])
    legend = [(name + LACKING if lacking[methods].any() else name, look) for name, look, methods in curves + levels]
    sentences = [mean_of(design, measure.name).caption]
    if plain:
        sentences.append("Level lines are methods outside the sweep.")
    title = f"{subject} against {option}"
    return picture(f"error_by_option_{option}", title, replace(chart, legend=legend), *sentences)


def _curves(selection: FigureSelection, having: list[int], option: str) -> list[tuple[str, Look, list[int]]]:
    """The name, the look and the methods of each set that differs in this option alone."""
    specs, groups = selection.results.specs, dict[tuple[str, str], list[int]]()
    for method in having:
        spec = specs[method]
        if option in spec.point:
            words = [family_label(spec), *(f"{key}={level(each)}" for key, each in spec.point.items() if key != option)]
            if spec.oracle:
                words.append("(oracle)")
            groups.setdefault((spec.family, " ".join(words)), []).append(method)
    curves, families = [], list[str]()
    for (family, name), methods in groups.items():
        if len(methods) > 1:
            curves.append((name, selection.all_looks.of_sweep(specs[methods[0]], families.count(family)), methods))
            families.append(family)
    return curves[:MOST_LINES]
