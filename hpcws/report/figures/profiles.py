"""Profiles: figures of a quantity against a factor, such as the SNR, or against a swept option."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hpcws.analysis.statistics.means import Flags
from hpcws.analysis.summaries.pooling import Pooled, pool
from hpcws.core.arrays import Floats
from hpcws.report.elements.chart import Axis, Look, Panel, Picture, Series
from hpcws.report.elements.design import Design, Factor
from hpcws.report.elements.labels import family_label
from hpcws.report.elements.numbers import level
from hpcws.report.elements.table import LACKING
from hpcws.report.figures.selection import MOST_LINES, FigureSelection, Slice, picture
from hpcws.report.figures.sweep_axes import is_number, method_option_heading, noise_option_heading, sweep_axis

_BARS = "Bars are 95 % intervals."
_MOST_UNSWEPT = 4  # methods outside a sweep that are drawn across it, as horizontal lines
_MOST_SWEEPS = 6  # that get a figure
# Beyond so many panels, n and the SNR are held at one level.
_MOST_PANELS = 8
_MOST_PANELS_IN_MAIN = 48
_RELATIVE = ("coverage", "sigma_ratio")  # measures that lie near 1 for all signals, and get a linear axis
_ROW_SHARE = 0.8  # of a category's height, over which the marks of the methods are spread


@dataclass(frozen=True)
class Quantity:
    """What a figure plots, with its 95 % interval, in arrays of shape (cells, methods) or (methods,).

    axis: the one that it is plotted along.
    caption: what a reader must know of it.
    is_relative: whether its size is alike for all signals, so that the panels of a row can share that axis.
    """

    value: Floats
    low: Floats
    high: Floats
    lacking: Flags
    axis: Axis
    caption: str
    is_relative: bool

    def series(self, name: str, index: Any, places: Any, look: Look, vertical: bool = True) -> Series:
        """The values at this index, which lie at these places along the other axis."""
        values = self.value[index]
        bars = self.low[index], self.high[index]
        hollow = self.lacking[index]
        if vertical:
            return Series(name, places, values, look, y_bars=bars, hollow=hollow)
        return Series(name, values, places, replace(look, width=0), x_bars=bars, hollow=hollow)


def mean_of(design: Design, name: str, pooled: Pooled | None = None) -> Quantity:
    """A measure's mean in each cell, or else its `pooled` means."""
    measure = design.results[name]
    source = pooled or measure
    heading = design.heading(name)
    direction = design.direction(name)
    is_relative = name in _RELATIVE
    guides = [] if isinstance(measure.field.better, str | None) else [measure.field.better]
    axis = Axis(heading if is_relative else f"Mean {heading}", log=not is_relative, guides=guides)
    caption = f"{heading}: {direction}. {_BARS}" if direction else _BARS
    value, low, high = (design.multiplier(name) * each for each in (source.means.mean, *source.means.interval()))
    return Quantity(value, low, high, source.lacking, axis, caption, is_relative)


def ratio_to_reference(design: Design) -> Quantity:
    """Each method's mean of the ranking metric over the reference's, on the replicates that both have."""
    results = design.results
    heading = design.heading(results.metric)
    with np.errstate(over="ignore"):
        value, low, high = np.exp([results.log_ratios.mean, *results.log_ratios.interval()])
    axis = Axis(f"{heading} relative to {design.reference}", log=True, guides=[1])
    caption = (
        f"Each method's mean {heading} over that of {design.reference}, on the replicates that both have. "
        "Bars are paired 95 % intervals."
    )
    return Quantity(value, low, high, results[results.metric].lacking_pairs, axis, caption, is_relative=True)


class Profiles:
    """The figures of one quantity. In place of a figure that would show nothing, they give None.

    is_main: whether the quantity is one that a study is about, so that its main figure should show every cell.
    A figure's `subject` starts its title.
    """

    def __init__(self, selection: FigureSelection, quantity: Quantity, is_main: bool = False) -> None:
        self._is_main = is_main
        self._selection = selection
        self._design = selection.design
        self._quantity = quantity
        has_value = np.isfinite(quantity.value)
        self._cells = selection.shown(np.flatnonzero(has_value.any(axis=1)).tolist())
        self._methods_with_values = np.flatnonzero(has_value.any(axis=0)).tolist()
        self._methods = selection.lines(among=self._methods_with_values)
        # The factors that can be an axis, from the one with the most levels down.
        self._keys_by_size = sorted(("snr", "n", "noise"), key=lambda key: -len(self._design.factors[key].levels))

    def _most_panels(self, key: str = "") -> int:
        """The main figure may have more. It is that against the factor with the most levels, or that by method."""
        return _MOST_PANELS_IN_MAIN if self._is_main and key in (self._keys_by_size[0], "") else _MOST_PANELS

    def against(self, key: str, name: str, subject: str) -> Picture | None:
        """The figure against one factor: the SNR, n or the noise law."""
        selection = self._selection
        factor = self._design.factors[key]
        slices = selection.thinned(selection.slices(key, self._cells), self._most_panels(key), key)
        factors = selection.factors_but(key)
        if key == "noise":
            axis = Axis(names=list(map(factor.text, factor.levels)), striped=True)
            return self._across(name, f"{subject} by noise law", slices, factors, factor.ranks, axis)
        shown = sorted({factor.values[cell] for cells in slices for cell in cells})
        axis = Axis(factor.heading, log=factor.column != "snr_db", ticks=shown)
        return self._across(name, f"{subject} against {factor.heading}", slices, factors, factor.values, axis)

    def overview(self, name: str, subject: str, keys: Sequence[str] = ("snr", "n", "noise")) -> Picture | None:
        """The figure against whichever of these factors has the most levels, or else that by method."""
        pictures = (self.against(key, name, subject) for key in self._keys_by_size if key in keys)
        return next(filter(None, pictures), None) or self.by_method(name, subject)

    def against_noise_options(self, subject: str) -> list[Picture | None]:
        """A figure for each option of a noise that is swept over numbers."""
        results = self._selection.results
        noises = [results.plan.noise_of(cell) for cell in results.selection.cells]
        sweeps = dict.fromkeys((noise.family, option) for noise in noises for option in noise.point)
        return [self._against_noise_option(*sweep, subject) for sweep in list(sweeps)[:_MOST_SWEEPS]]

    def _against_noise_option(self, family: str, option: str, subject: str) -> Picture | None:
        selection = self._selection
        results = selection.results
        noises = [results.plan.noise_of(cell) for cell in results.selection.cells]
        values = [noise.point.get(option) for noise in noises]
        cells = [cell for cell in self._cells if noises[cell].family == family and values[cell] is not None]
        if not cells or not all(is_number(values[cell]) for cell in cells):
            return None
        noise = noises[cells[0]]
        other_options = [
            Factor(key, key, f"{key} = {{}}", [level(each.point.get(key)) for each in noises])
            for key in noise.point
            if key != option
        ]
        factors = selection.factors_but("noise") + other_options
        groups: dict[tuple[int, ...], Slice] = {}
        for cell in cells:
            groups.setdefault(tuple(factor.ranks[cell] for factor in factors), []).append(cell)
        if all(len(group) == 1 for group in groups.values()):
            return None
        axis, _ = sweep_axis(noise_option_heading(noise, option), [values[cell] for cell in cells])
        slices = selection.thinned(list(groups.values()), _MOST_PANELS)
        title = f"{subject} under {family_label(noise)}, against {option}"
        return self._across(f"error_by_{family}_{option}", title, slices, factors, values, axis)

    def _across(
        self, name: str, title: str, slices: list[Slice], factors: list[Factor], places: Sequence[Any], axis: Axis
    ) -> Picture | None:
        """A panel for each slice, in which each cell lies at its place on the axis."""
        selection = self._selection
        quantity = self._quantity
        methods = self._methods
        vertical = not axis.names  # categories go down the y axis, and the quantity then along x
        if not slices or not methods:
            return None

        def panel_of(cells: Slice) -> Panel:
            cells = sorted(cells, key=lambda cell: places[cell])
            series = []
            for method in selection.in_drawing_order(methods):
                # Marks in one row stand a little apart, or they would hide each other.
                shift = 0 if vertical else _ROW_SHARE * ((methods.index(method) + 0.5) / len(methods) - 0.5)
                at = [places[cell] + shift for cell in cells]
                look = selection.looks[method]
                series.append(quantity.series(selection.name(method), (cells, method), at, look, vertical))
            own_axis = replace(quantity.axis)  # a copy, so that the panel has its own range
            return Panel("", series, axis, own_axis) if vertical else Panel("", series, own_axis, axis)

        lacking = quantity.lacking[[cell for cells in slices for cell in cells]].max(axis=0)
        legend = [(selection.name(method, lacking[method]), selection.looks[method]) for method in methods]
        chart = replace(selection.chart(slices, panel_of, factors), legend=legend)
        if vertical and quantity.is_relative:
            chart = replace(chart, rows=[_with_shared_y(row, replace(quantity.axis)) for row in chart.rows])
        if not vertical:
            marks = [(label, replace(look, width=0)) for label, look in legend]
            chart = replace(chart, legend=marks, height=min(0.35 * len(methods), 2.7))
        return picture(name, title, chart, quantity.caption, selection.left_out(methods, self._methods_with_values))

    def by_method(self, name: str, subject: str) -> Picture | None:
        """A row for each method, in a panel for each cell."""
        selection = self._selection
        quantity = self._quantity
        methods = [method for method in selection.rows() if method in self._methods_with_values]
        slices = selection.thinned([[cell] for cell in self._cells], self._most_panels())
        if len(methods) * len(slices) < 2:
            return None
        lacking = quantity.lacking[[cell for (cell,) in slices]].max(axis=0)
        rows = Axis(names=[selection.name(method, lacking[method]) for method in methods])

        def panel_of(cells: Slice) -> Panel:
            series = [
                quantity.series(selection.name(method), (cells, method), [row], selection.looks[method], vertical=False)
                for row, method in enumerate(methods)
            ]
            return Panel("", series, replace(quantity.axis), rows)

        left_out = selection.left_out(methods, self._methods_with_values)
        return picture(name, f"{subject} by method", selection.chart(slices, panel_of), quantity.caption, left_out)


def _with_shared_y(row: Sequence[Panel | None], y: Axis) -> list[Panel | None]:
    return [panel and replace(panel, y=y) for panel in row]


class _Curve(NamedTuple):
    """A line in the figure of a sweep, through the methods that differ in the swept option alone."""

    name: str
    look: Look
    methods: list[int]


def against_method_options(selection: FigureSelection, subject: str) -> list[Picture | None]:
    """The leading measure against each option that methods are swept over."""
    results = selection.results
    with_values = np.flatnonzero(results[selection.design.leading_measure].means.count.any(axis=0)).tolist()
    options = dict.fromkeys(option for method in with_values for option in results.specs[method].point)
    return [_against_option(selection, with_values, option, subject) for option in list(options)[:_MOST_SWEEPS]]


def _against_option(selection: FigureSelection, with_values: list[int], option: str, subject: str) -> Picture | None:
    design = selection.design
    specs = selection.results.specs
    measure = selection.results[design.leading_measure]
    curves = _curves(selection, with_values, option)
    if not curves:
        return None
    swept = [specs[method] for curve in curves for method in curve.methods]
    axis, places = sweep_axis(method_option_heading(swept, option), [spec.point[option] for spec in swept])
    unswept = selection.lines(_MOST_UNSWEPT, [method for method in with_values if not specs[method].point])
    flat_lines = [_Curve(design.names[each], replace(selection.looks[each], marker=""), [each]) for each in unswept]
    lacking = np.zeros(len(specs), bool)  # in any panel

    def panel_of(cells: Slice) -> Panel:
        pooled = pool(measure, np.isin(range(len(design.order)), cells))
        quantity = mean_of(design, measure.name, pooled)
        lacking[pooled.lacking] = True
        series = []
        for name, look, (method,) in flat_lines:
            ends = [min(places.values()), max(places.values())]
            series.append(Series(name, ends, quantity.value[[method, method]], look, hollow=pooled.lacking[method]))
        for name, look, methods in curves:
            at = {method: places[str(specs[method].point[option])] for method in methods}
            series.append(quantity.series(name, sorted(at, key=at.__getitem__), sorted(at.values()), look))
        return Panel("", series, axis, quantity.axis)

    keys = [key for key in ("signal", "noise") if key in design.varied] or design.varied[:1]
    averaged = [key for key in design.varied if key not in keys]
    slices = design.groups(selection.cells_with_results, keys)
    chart = selection.chart(slices, panel_of, selection.factors_but(*averaged))
    if averaged:
        headings = " and ".join(design.factors[key].heading for key in averaged)
        chart = chart.with_notes([f"Each panel averages over {headings}."])
    legend = [(name + LACKING if lacking[methods].any() else name, look) for name, look, methods in curves + flat_lines]
    sentences = [mean_of(design, measure.name).caption]
    if unswept:
        sentences.append("Level lines are methods outside the sweep.")
    title = f"{subject} against {option}"
    return picture(f"error_by_option_{option}", title, replace(chart, legend=legend), *sentences)


def _curves(selection: FigureSelection, with_values: list[int], option: str) -> list[_Curve]:
    specs = selection.results.specs
    groups: dict[tuple[str, str], list[int]] = {}  # by family and name
    for method in with_values:
        spec = specs[method]
        if option in spec.point:
            words = [family_label(spec), *(f"{key}={level(each)}" for key, each in spec.point.items() if key != option)]
            if spec.oracle:
                words.append("(oracle)")
            groups.setdefault((spec.family, " ".join(words)), []).append(method)
    curves = []
    families: list[str] = []
    for (family, name), methods in groups.items():
        if len(methods) > 1:
            look = selection.all_looks.of_sweep(specs[methods[0]], families.count(family))
            curves.append(_Curve(name, look, methods))
            families.append(family)
    return curves[:MOST_LINES]
