"""Which methods and cells a figure shows, and in which rows and columns."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from hpcws.analysis.reading.measures import loss
from hpcws.analysis.reading.sweeps import TunedSpec
from hpcws.analysis.summaries.pooling import pool
from hpcws.report.elements.chart import Chart, Look, Panel, Picture
from hpcws.report.elements.design import Design, Factor
from hpcws.report.elements.looks import Looks, own_method
from hpcws.report.elements.table import LACKING

MOST_LINES = 12  # methods, in a figure with a line for each
_MOST_ROWS = 36  # methods, in a figure with a row for each
_MOST_PANELS = 240
_MOST_OF_A_SET = 4  # signals that get panels
_WHOLE_SWEEPS = 8  # up to so many methods, every point of a sweep is shown
_HOLLOW_NOTE = (
    f"{LACKING} and hollow marks: some replicates are lacking, whose fits failed, are not done or gave no value."
)

Slice = list[int]  # the cells of one panel


class FigureSelection:
    """The methods and cells of a campaign's figures. Both are given by their places in the results.

    methods_with_results, cells_with_results: those in which any fit succeeded. Of a large set, only the
        first signals count, since the tables and the figure by set speak for the rest.
    looks: the look of each method in the results. `all_looks` also has those of the curves of a sweep.
    """

    def __init__(self, design: Design) -> None:
        self.design = design
        self.results = design.results
        has_result = self.results["mse"].means.count > 0
        self.methods_with_results = np.flatnonzero(has_result.any(axis=0)).tolist()
        self._unshown = self._cells_of_further_signals()
        self.cells_with_results = self.shown(np.flatnonzero(has_result.any(axis=1)).tolist())
        plan = self.results.plan
        self.all_looks = Looks(plan.methods, self.results.methods[self.results.reference], own_method(plan))
        self.looks: list[Look] = list(map(self.all_looks.of, self.results.specs))

    def _cells_of_further_signals(self) -> set[int]:
        """The cells of all but the first few signals of each set."""
        names_by_set: dict[str, dict[str, int]] = {}  # the place of each signal in its set
        further = set()
        for cell, signal in enumerate(self.results.signals):
            names = names_by_set.setdefault(signal.set, {})
            if signal.set and names.setdefault(signal.name, len(names)) >= _MOST_OF_A_SET:
                further.add(cell)
        return further

    def shown(self, cells: Iterable[int]) -> list[int]:
        """Those of the cells that may get a panel."""
        return [cell for cell in cells if cell not in self._unshown]

    @cached_property
    def _best_first(self) -> list[int]:
        """The methods from the best pooled mean to the worst."""
        measure = self.results[self.design.leading_measure]
        losses = loss(pool(measure).means.mean, measure.field.better)
        return [method for method in np.argsort(losses, kind="stable").tolist() if method in self.methods_with_results]

    @cached_property
    def _representatives(self) -> list[int]:
        """The reference, tuned methods, the user's functions and then the others.

        Among many methods, a sweep is represented by its tuned method, or else by its best point.
        """
        specs = self.results.specs
        are_many = len(self.methods_with_results) > _WHOLE_SWEEPS
        # By the sweep's name, or by the method's own place.
        best: dict[str | int, int] = {
            spec.sweep: method for method, spec in enumerate(specs) if isinstance(spec, TunedSpec)
        }
        for method in self._best_first:
            family = specs[method].family
            best.setdefault(family if are_many and family else method, method)
        users_first = sorted(best.values(), key=lambda method: not specs[method].function)
        tuned = np.flatnonzero(self.results.is_tuned).tolist()
        ordered = dict.fromkeys([self.results.reference, *tuned, *users_first])
        return [method for method in ordered if method in self.methods_with_results]

    def lines(self, most: int = MOST_LINES, among: Sequence[int] | None = None) -> list[int]:
        """The methods of a figure with a line or a panel for each."""
        return sorted([method for method in self._representatives if among is None or method in among][:most])

    def rows(self, most: int = _MOST_ROWS) -> list[int]:
        """The methods of a figure with a row for each."""
        return sorted(list(dict.fromkeys([*self._representatives, *self._best_first]))[:most])

    def in_drawing_order(self, methods: Sequence[int]) -> list[int]:
        """The methods with those that stand out last, so that they lie on top."""
        return sorted(methods, key=lambda method: (self.looks[method].width, method == self.results.reference))

    def name(self, method: int, lacking: object = False) -> str:
        """What a method is called, with a dagger if it lacks replicates."""
        return self.design.names[method] + LACKING if lacking else self.design.names[method]

    def slices(self, free: str, cells: Iterable[int]) -> list[Slice]:
        """The cells in groups that differ in the `free` factor alone.

        A group of one cell shows nothing of that factor, and is kept only for a signal or noise that has no other.
        """
        design = self.design
        kinds = [key for key in ("signal", "noise") if key != free]
        slices = []
        for alike in design.groups(cells, kinds):
            groups = design.groups(alike, [key for key in design.factors if key != free])
            slices += [group for group in groups if len(group) > 1] or groups
        return slices if any(len(each) > 1 for each in slices) else []

    def thinned(self, slices: list[Slice], most: int, free: str = "") -> list[Slice]:
        """If there are more than `most` slices, those at the middle n; if still more, those at the middle SNR too."""
        for key in ("n", "snr"):
            if key != free and len(slices) > most:
                slices = self._at_one_level(slices, key)
        return slices

    def _at_one_level(self, slices: list[Slice], key: str, at_lowest_snr: bool = False) -> list[Slice]:
        """For each signal and noise, the slices at one level of a factor: its middle one, or the lowest SNR."""
        by_first_cell = {cells[0]: cells for cells in slices}
        kept = []
        for alike in self.design.groups(by_first_cell, ["signal", "noise"]):
            groups = self.design.groups(alike, [key])
            if at_lowest_snr:
                kept += min(groups, key=lambda group: self.results.cells[group[0]].snr)
            else:
                fullest = [group for group in groups if len(group) == max(map(len, groups))]
                kept += fullest[len(fullest) // 2]
        return [by_first_cell[cell] for cell in kept]

    def one_cell_each(self, cells: Iterable[int], at_lowest_snr: bool = False) -> list[Slice]:
        """A cell for each signal and noise: at the middle n, and at the middle or else the lowest SNR."""
        at_middle_n = self._at_one_level([[cell] for cell in self.shown(cells)], "n")
        return self._at_one_level(at_middle_n, "snr", at_lowest_snr)

    def chart(
        self, slices: Sequence[Slice], panel_of: Callable[[Slice], Panel], factors: Sequence[Factor] | None = None
    ) -> Chart:
        """A panel for each slice, with a column for each signal and a row for each setting of the other factors.

        factors: those that tell slices apart. Those in which they do not differ are stated once, in a note.
        """
        factors = self.factors_but() if factors is None else factors
        shown = slices[:_MOST_PANELS]
        varying = [factor for factor in factors if len({factor.ranks[each[0]] for each in shown}) > 1]
        titled = varying or factors
        panels = {}
        for cells in shown:
            position = tuple(factor.ranks[cells[0]] for factor in varying)
            title = ", ".join(factor.describe(cells[0]) for factor in titled)
            panels[position] = replace(panel_of(cells), title=title)
        notes = []
        if constant := [factor.describe(shown[0][0]) for factor in factors if factor not in titled]:
            notes.append(f"All panels: {', '.join(constant)}.")
        if len(shown) < len(slices):
            notes.append(f"Shown are {len(shown)} of {len(slices)} panels; --signal and --noise choose others.")
        if self._unshown:
            notes.append(f"Of a set, the first {_MOST_OF_A_SET} signals are shown; --signal chooses others.")
        return Chart(_grid(panels), notes=notes)

    def factors_but(self, *free: str) -> list[Factor]:
        """The factors that name a cell, without these, in the order in which they arrange panels."""
        keys = [key for key in ("signal", "noise", "n", "snr") if key in self.design.cell_keys and key not in free]
        return [self.design.factors[key] for key in keys]

    def left_out(self, methods: Sequence[int], of: Sequence[int] | None = None) -> str:
        """A sentence for the caption, if some methods are not shown."""
        everyone = self.methods_with_results if of is None else of
        missing = set(everyone) - set(methods)
        if not missing:
            return ""
        chosen = "the reference, your own and the best"
        if any(self.results.specs[method].family for method in missing):
            representative = "the tuned method or the best point" if self.results.selection.tuned else "the best point"
            chosen += f", with {representative} of each sweep first"
        return f"Shown are {len(methods)} of {len(everyone)} methods: {chosen}. `hpcws report --method` chooses others."


def _grid(panels: dict[tuple[int, ...], Panel]) -> list[list[Panel | None]]:
    """Columns follow the first factor and rows the rest, unless the grid would then be mostly gaps."""
    columns = sorted({key[:1] for key in panels})
    rows = sorted({key[1:] for key in panels})
    if 2 * len(panels) <= len(columns) * len(rows):
        return [[panels[key] for key in sorted(panels)]]
    return [[panels.get(column + row) for column in columns] for row in rows]


def picture(name: str, title: str, chart: Chart, *sentences: str) -> Picture:
    """A picture with these sentences as its caption. If any mean lacks replicates, a note in the figure says so."""
    if any(np.any(series.hollow) for panel in chart.panels for series in panel.series):
        chart = chart.with_notes([_HOLLOW_NOTE])
    return Picture(name, title, " ".join(filter(None, sentences)), chart)
