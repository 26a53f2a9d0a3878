"""Which methods and cells a figure shows, and in which rows and columns."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from hpcws.analysis.reading.measures import badness
from hpcws.analysis.summaries.pooling import pool
from hpcws.report.elements.chart import Chart, Look, Panel, Picture
from hpcws.report.elements.design import Design, Factor
from hpcws.report.elements.looks import Looks, own_method
from hpcws.report.elements.table import LACKING

MOST_LINES = 12
MOST_ROWS = 36
_MOST_PANELS = 240
_WHOLE_SWEEPS = 8  # up to so many methods, every point of a sweep is shown
_HOLLOW = f"{LACKING} and hollow marks: some replicates are lacking, whose fits failed, are not done or gave no value."

Slice = list[int]  # the cells of one panel


class FigureSelection:
    """The methods and cells of a campaign's figures. Both are named by their places in the results."""

    def __init__(self, design: Design) -> None:
        self.design, self.results = design, design.results
        has_result = self.results["mse"].own.count > 0
        self.alive = np.flatnonzero(has_result.any(axis=0)).tolist()
        self.done = np.flatnonzero(has_result.any(axis=1)).tolist()
        plan = self.results.plan
        self.all_looks = Looks(plan.methods, self.results.methods[self.results.reference], own_method(plan))
        self.looks: list[Look] = list(map(self.all_looks.of, self.results.specs))

    @cached_property
    def _standing(self) -> list[int]:
        """From the best pooled mean to the worst."""
        measure = self.results[self.design.lead]
        bad = badness(pool(measure).means.mean, measure.field.better)
        return [method for method in np.argsort(bad, kind="stable").tolist() if method in self.alive]

    @cached_property
    def _representatives(self) -> list[int]:
        """The reference, the user's functions and then the others, with only the best point of each sweep."""
        specs, best = self.results.specs, dict[str | int, int]()
        for method in self._standing:
            best.setdefault((len(self.alive) > _WHOLE_SWEEPS and specs[method].family) or method, method)
        ordered = [self.results.reference, *sorted(best.values(), key=lambda method: not specs[method].function)]
        return [method for method in dict.fromkeys(ordered) if method in self.alive]

    def lines(self, most: int = MOST_LINES, among: Sequence[int] | None = None) -> list[int]:
        """The methods of a figure with a line or a panel for each."""
        return sorted([method for method in self._representatives if among is None or method in among][:most])

    def rows(self, most: int = MOST_ROWS) -> list[int]:
        """The methods of a figure with a row for each."""
        return sorted(list(dict.fromkeys([*self._representatives, *self._standing]))[:most])

    def in_drawing_order(self, methods: Sequence[int]) -> list[int]:
        """Those that stand out come last, and so lie on top."""
        return sorted(methods, key=lambda method: (self.looks[method].width, method == self.results.reference))

    def name(self, method: int, lacking: object = False) -> str:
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

    def thinned(self, slices: list[Slice], ample: int, free: str = "") -> list[Slice]:
        """Where there are more slices than is ample, those at the middle n, and if need be at the middle SNR."""
        for key in ("n", "snr"):
            if key != free and len(slices) > ample:
                slices = self._held(slices, key)
        return slices

    def _held(self, slices: list[Slice], key: str, at_lowest: bool = False) -> list[Slice]:
        """For each signal and noise, the slices at one value of a factor: its middle one, or the lowest SNR."""
        by_first, kept = {each[0]: each for each in slices}, []
        for alike in self.design.groups(by_first, ["signal", "noise"]):
            groups = self.design.groups(alike, [key])
            if at_lowest:
                kept += min(groups, key=lambda group: self.results.cells[group[0]].snr)
            else:
                fullest = [group for group in groups if len(group) == max(map(len, groups))]
                kept += fullest[len(fullest) // 2]
        return [by_first[cell] for cell in kept]

    def one_cell_each(self, cells: Iterable[int], hardest: bool = False) -> list[Slice]:
        """A cell for each signal and noise: at the middle n, and at the middle or else the lowest SNR."""
        return self._held(self._held([[cell] for cell in cells], "n"), "snr", hardest)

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
        panels = {
            tuple(factor.ranks[each[0]] for factor in varying): replace(
                panel_of(each), title=", ".join(factor.said(each[0]) for factor in titled)
            )
            for each in shown
        }
        notes = []
        if constant := [factor.said(shown[0][0]) for factor in factors if factor not in titled]:
            notes.append(f"All panels: {', '.join(constant)}.")
        if len(shown) < len(slices):
            notes.append(f"Shown are {len(shown)} of {len(slices)} panels; --signal and --noise choose others.")
        return Chart(_grid(panels), notes=notes)

    def factors_but(self, *free: str) -> list[Factor]:
        """The factors that name a cell, without these, in the order in which they arrange panels."""
        keys = [key for key in ("signal", "noise", "n", "snr") if key in self.design.labels and key not in free]
        return [self.design.factors[key] for key in keys]

    def left_out(self, methods: Sequence[int], of: Sequence[int] | None = None) -> str:
        """A sentence for the caption, if some methods are not shown."""
        everyone = self.alive if of is None else of
        missing = set(everyone) - set(methods)
        if not missing:
            return ""
        chosen = "the reference, your own and the best"
        if any(self.results.specs[method].family for method in missing):
            chosen += ", with the best point of each sweep first"
        return f"Shown are {len(methods)} of {len(everyone)} methods: {chosen}. `hpcws report --method` chooses others."


def _grid(panels: dict[tuple[int, ...], Panel]) -> list[list[Panel | None]]:
    """Columns follow the first factor and rows the rest, unless the grid would then be mostly gaps."""
    columns, rows = sorted({key[:1] for key in panels}), sorted({key[1:] for key in panels})
    if 2 * len(panels) <= len(columns) * len(rows):
        return [[panels[key] for key in sorted(panels)]]
    return [[panels.get(column + row) for column in columns] for row in rows]


def picture(name: str, title: str, chart: Chart, *sentences: str) -> Picture:
    """With a note in the figure itself if any of its means lacks replicates."""
    if any(np.any(series.hollow) for panel in chart.panels for series in panel.series):
        chart = chart.with_notes([_HOLLOW])
    return Picture(name, title, " ".join(filter(None, sentences)), chart)
