"""How a chart fits a page: its columns and rows, the files that it is split over, and where its texts break.

Matplotlib's constrained layout places the panels. This module sees to it that they have the space. Lengths are points.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from matplotlib import rcParams

from hpcws.report.elements.chart import Axis, Chart, Grid, Look, Panel
from hpcws.report.plotting.fonts import Font
from hpcws.report.plotting.scales import with_scales
from hpcws.report.plotting.style import Style
from hpcws.report.plotting.ticks import SpacedLocator, tick_texts

POINTS_PER_INCH = 72
PAD = 3.0  # around each panel with its texts
_CAPTION = 42.0  # the height that a figure leaves free on its page
_MOST_COLUMNS = 4
_MOST_COLUMNS_OF_ONE_ROW = 3  # when a chart of a single row is wrapped
_LEAST_WIDTH = 9.0  # of a panel, in font sizes
_LONGEST_NAME = 21.0  # in font sizes
_NAMES_SHARE = 0.45  # of the width, that the names of categories may take
_CATEGORY = 1.2  # the usual space for a category, in lines
_LEAST_CATEGORY = 1.0
_CATEGORIES_SHARE = 0.7  # of the page's height, that the categories of one panel may take
_ASPECT = 0.66  # a panel's height over its width, if the chart gives no height
_LEAST_LINES, _MOST_LINES = 8, 18  # the bounds on that height
_IMAGE_ASPECTS = 0.2, 1.8  # and those on an image's height over its width
_SHRINKING = 0.68  # the share of their height to which panels may shrink, if that saves a file


@dataclass(frozen=True)
class Place:
    """A panel at its place in a file. It leaves to a neighbour the numbers and labels that the two share."""

    panel: Panel
    row: int
    column: int
    x_numbers: bool  # whether it shows the numbers or names along its x axis
    y_numbers: bool
    x_slant: float = 0  # the angle of the names along its x axis, in degrees


@dataclass(frozen=True, eq=False)
class Layout:
    """What one file of a chart shows, with every text broken into its lines.

    panel_width, panel_height: lower bounds on the size that Matplotlib will give each panel.
    y_label: one label for all panels, if they have none of their own.
    """

    places: Sequence[Place]
    width: float
    height: float
    panel_width: float
    panel_height: float
    y_label: str
    legend: Sequence[tuple[str, Look]]
    legend_columns: int
    notes: str
    notes_height: float


def layouts_of(chart: Chart, style: Style, may_split: bool = True) -> list[Layout]:
    """A layout for each file that the chart needs."""
    with style.applied():
        max_height = POINTS_PER_INCH * style.page.height - _CAPTION if may_split else math.inf
        return _Planner(with_scales(chart), POINTS_PER_INCH * style.page.width, max_height).layouts()


def shown_names(axis: Axis) -> dict[int, str]:
    """The categories within the axis's limits, by their places."""
    low, high = axis.limits or (0, 0)
    return {place: name for place, name in enumerate(axis.names) if low < place < high}


class _Planner:
    """The maker of one chart's layouts.

    It settles the columns first, then the rows of each file, and last the height of the panels. A chart with more
    columns than fit is cut into *bands*. Each has all of its rows and some of its columns, and follows below the last.
    """

    def __init__(self, chart: Chart, width: float, max_height: float) -> None:
        self._width = width
        self._max_height = max_height
        self._title_font = Font("axes.titlesize")
        self._label_font = Font("axes.labelsize")
        self._x_font = Font("xtick.labelsize")
        self._y_font = Font("ytick.labelsize")
        self._legend = _legend(chart.legend, width - 2 * PAD)
        note_font = Font("font.size")
        self._notes = "\n".join(note_font.wrapped(note, width - 2 * PAD) for note in chart.notes)
        self._notes_height = note_font.height(self._notes) + PAD if self._notes else 0
        self._chart = self._with_short_names(chart)
        self._y_labels = {panel.y.label for panel in chart.panels} - {""}
        self._bands = self._in_bands(self._chart.rows)
        self._columns = len(self._bands[0][0])

    def layouts(self) -> list[Layout]:
        return [self._fitted(rows) for rows in self._files()]

    def _with_short_names(self, chart: Chart) -> Chart:
        max_width = min(_LONGEST_NAME * self._y_font.size, _NAMES_SHARE * self._width)

        @cache
        def shortened(axis: Axis) -> Axis:
            return replace(axis, names=self._y_font.shortened_apart(axis.names, max_width))

        return chart.with_panels(lambda panel: replace(panel, x=shortened(panel.x), y=shortened(panel.y)))

    def _in_bands(self, grid: Grid) -> list[Grid]:
        """The grid cut into bands of as many columns as fit, with about as many in each."""
        names_width = max(self._y_font.widest(panel.y.names) for panel in self._chart.panels)
        panels_width = self._width - 2 * PAD - (names_width or self._label_font.line)
        numbers_width = 0 if names_width else 2.5 * self._y_font.size
        most_columns = min(int(panels_width / (_LEAST_WIDTH * self._x_font.size + numbers_width)), _MOST_COLUMNS)
        if len(grid) == 1:
            most_columns = min(most_columns, _MOST_COLUMNS_OF_ONE_ROW)
        grid = self._with_categories_cut(grid, panels_width)
        count = len(grid[0])
        band_count = math.ceil(count / max(most_columns, 1))
        columns = math.ceil(count / band_count)
        gaps: list[Panel | None] = [None] * columns  # fill up the last band
        bands: list[Grid] = []
        for start in range(0, count, columns):
            rows = [[*row, *gaps][start : start + columns] for row in grid]
            bands.append([row for row in rows if any(row)])
        return bands

    def _with_categories_cut(self, grid: Grid, max_width: float) -> Grid:
        """The grid with further rows for the categories that do not fit into one panel."""
        panels = self._chart.panels
        tile_width = self._x_font.widest([tile.text for panel in panels for tile in panel.tiles]) + PAD
        numbers_width = 0 if tile_width > PAD else 6 * self._y_font.size
        most_across = int((max_width - numbers_width - 2 * PAD) / max(tile_width, _CATEGORY * self._x_font.line))
        height = _CATEGORIES_SHARE * self._max_height - max(self._x_font.widest(panel.x.names) for panel in panels)
        most_down = int(min(height / self._least_category_height(), 1000))  # the height may be infinite
        across = _stretches(max(len(panel.x.names) for panel in panels), most_across)
        down = _stretches(max(len(panel.y.names) for panel in panels), most_down)

        @cache
        def cut(axis: Axis, stretch: range) -> Axis:
            return replace(axis, limits=(stretch.start - 0.5, stretch.stop - 0.5)) if axis.names else axis

        return [
            [panel and replace(panel, x=cut(panel.x, x_stretch), y=cut(panel.y, y_stretch)) for panel in row]
            for row in grid
            for y_stretch in down
            for x_stretch in across
        ]

    def _least_category_height(self) -> float:
        return self._y_font.line * max(_LEAST_CATEGORY, _SHRINKING * self._chart.height)

    def _heights(self, rows: Grid) -> tuple[float, float]:
        """The least and the wanted height of a panel."""
        line = self._y_font.line
        given = self._chart.height
        categories = max(len(shown_names(panel.y)) for row in rows for panel in row if panel)
        if categories:
            return categories * self._least_category_height(), categories * line * max(given, _CATEGORY)
        first = self._chart.panels[0]
        if first.pixels:
            assert first.x.limits and first.y.limits
            aspect = np.clip(first.y.limits[1] / first.x.limits[1], *_IMAGE_ASPECTS)
            wanted = float(aspect) * (self._width / self._columns - 2 * PAD)
        elif given:
            wanted = line * given
        else:
            wanted = min(max(_ASPECT * self._width / self._columns, _LEAST_LINES * line), _MOST_LINES * line)
        return _SHRINKING * wanted, wanted

    def _files(self) -> list[Grid]:
        """The rows of each file: whole bands where they fit, and otherwise equal parts of one."""

        def fits(rows: Grid) -> bool:
            return len(rows) == 1 or self._layout(rows, self._heights(rows)[0]).height <= self._max_height

        bands = self._bands
        for size in range(len(bands), 0, -1):
            groups = [bands[stretch.start : stretch.stop] for stretch in _stretches(len(bands), size)]
            files: list[Grid] = [[row for band in group for row in band] for group in groups]
            if all(map(fits, files)):
                return files
        head = 1 if self._chart.has_head else 0
        for size in range(max(map(len, bands)), 0, -1):
            files = [
                [*band[:head], *band[head + stretch.start : head + stretch.stop]]
                for band in bands
                for stretch in _stretches(len(band) - head, size)
            ]
            if all(map(fits, files)):
                break
        return files

    def _fitted(self, rows: Grid) -> Layout:
        """The layout of these rows, with panels as high as is wanted, or as the page allows."""
        least, height = self._heights(rows)
        layout = self._layout(rows, height)
        while layout.height > self._max_height and height > least:
            height = max(height - (layout.height - self._max_height) / len(rows) - 0.1, least)
            layout = self._layout(rows, height)
        return layout

    def _layout(self, rows: Grid, panel_height: float) -> Layout:
        """The layout of these rows, with panels of this height."""
        places = _places(rows)
        y_label = ""
        if len(self._y_labels) == 1 and len(rows) > 1:
            y_label = self._label_font.wrapped(min(self._y_labels), len(rows) * panel_height)
        places = [self._with_y_label(place, panel_height, is_shared=bool(y_label)) for place in places]
        margins = self._margins(places, panel_height, y_label)
        # The numbers at the ends of an x axis may stand out from it.
        overhang = 0 if places[0].panel.x.names else self._x_font.size
        panel_width = (self._width - margins) / self._columns - overhang
        places = [self._with_texts_fitted(place, panel_width, panel_width + overhang + PAD) for place in places]
        return Layout(
            places=places,
            width=self._width,
            height=self._height(places, len(rows), panel_height),
            panel_width=panel_width,
            panel_height=panel_height,
            y_label=y_label,
            legend=self._legend.entries,
            legend_columns=self._legend.columns,
            notes=self._notes,
            notes_height=self._notes_height,
        )

    def _margins(self, places: list[Place], panel_height: float, y_label: str) -> float:
        """The width that all columns together need beside their panels."""
        margins = self._label_font.height(y_label) + 2 * PAD
        for column in range(self._columns):
            left = [self._space_left_of(place, panel_height) for place in places if place.column == column]
            margins += max(left, default=0) + 2 * PAD
        return margins

    def _height(self, places: list[Place], rows: int, panel_height: float) -> float:
        """The height of the whole figure."""
        height = self._legend.height + self._notes_height + PAD
        for row in range(rows):
            above = max(self._space_above(place) for place in places if place.row == row)
            below = max(self._space_below(place) for place in places if place.row == row)
            height += above + panel_height + below + 2 * PAD
        return height

    def _with_y_label(self, place: Place, panel_height: float, is_shared: bool) -> Place:
        """Where the panels differ in what they show, each has its own label; otherwise the first of a row has it."""
        is_labelled = not is_shared and (len(self._y_labels) > 1 or place.column == 0)
        label = self._label_font.wrapped(place.panel.y.label, panel_height) if is_labelled else ""
        return replace(place, panel=replace(place.panel, y=replace(place.panel.y, label=label)))

    def _with_texts_fitted(self, place: Place, panel_width: float, text_width: float) -> Place:
        """The place with its title and x label wrapped, and with its names turned upright if they would touch."""
        panel = place.panel
        names = shown_names(panel.x)
        x = replace(panel.x, label=self._label_font.wrapped(panel.x.label, text_width))
        panel = replace(panel, title=self._title_font.wrapped(panel.title, text_width), x=x)
        is_crowded = (self._x_font.widest(list(names.values())) + PAD) * len(names) > panel_width
        return replace(place, panel=panel, x_slant=90 if is_crowded else 0)

    def _space_left_of(self, place: Place, panel_height: float) -> float:
        if place.panel.pixels:
            return 0
        axis = place.panel.y
        label = self._label_font.height(axis.label) + rcParams["axes.labelpad"] if axis.label else 0
        ticks = rcParams["ytick.major.size"]
        if not place.y_numbers:
            return label + ticks
        assert axis.limits
        texts = list(shown_names(axis).values())
        if not texts:
            locator = SpacedLocator(panel_height, self._y_font, True, axis.log, axis.ticks)
            texts = tick_texts(tuple(locator.tick_values(*axis.limits)), axis.log)
        return label + ticks + rcParams["ytick.major.pad"] + self._y_font.widest(texts)

    def _space_above(self, place: Place) -> float:
        title = place.panel.title
        return self._title_font.height(title) + rcParams["axes.titlepad"] if title else self._y_font.size / 2

    def _space_below(self, place: Place) -> float:
        if place.panel.pixels:
            return 0
        axis = place.panel.x
        below = rcParams["xtick.major.size"]
        if place.x_numbers:
            names = list(shown_names(axis).values())
            below += rcParams["xtick.major.pad"] + (self._x_font.widest(names) if place.x_slant else self._x_font.line)
        if axis.label:
            below += rcParams["axes.labelpad"] + self._label_font.height(axis.label)
        return below


def _places(rows: Grid) -> list[Place]:
    places = []
    for row, panels in enumerate(rows):
        for column, panel in enumerate(panels):
            if not panel:
                continue
            below = rows[row + 1][column] if row + 1 < len(rows) else None
            beside = panels[column - 1] if column else None
            x_numbers = not below or below.x is not panel.x
            y_numbers = not beside or beside.y is not panel.y
            if below and below.x.label == panel.x.label:
                panel = replace(panel, x=replace(panel.x, label=""))
            places.append(Place(panel, row, column, x_numbers, y_numbers))
    return places


def _stretches(count: int, most: int) -> list[range]:
    """So many things in as few stretches as hold them, of about equal lengths."""
    parts = max(math.ceil(count / max(most, 1)), 1)
    edges = [math.ceil(part * count / parts) for part in range(parts + 1)]
    return [range(start, stop) for start, stop in pairwise(edges)]


class _Legend(NamedTuple):
    """A legend whose names fit the figure's width, in as many columns as they can stand in."""

    entries: list[tuple[str, Look]]
    columns: int
    height: float


def _legend(entries: Sequence[tuple[str, Look]], max_width: float) -> _Legend:
    if not entries:
        return _Legend([], 0, 0)
    font = Font("legend.fontsize")
    key = font.size * (rcParams["legend.handlelength"] + rcParams["legend.handletextpad"])
    gap = font.size * rcParams["legend.columnspacing"]
    border = 2 * font.size * (rcParams["legend.borderpad"] + rcParams["legend.borderaxespad"])
    longest = min(max_width - border - key, 1.2 * _LONGEST_NAME * font.size)
    names = font.shortened_apart([name for name, _ in entries], longest)
    for rows in range(1, len(names) + 1):
        columns = math.ceil(len(names) / rows)
        full, extra = divmod(len(names), columns)  # Matplotlib gives the first columns one entry more
        edges = [column * full + min(column, extra) for column in range(columns + 1)]
        width = sum(key + font.widest(names[start:stop]) + gap for start, stop in pairwise(edges)) - gap
        if width <= max_width - border:
            break
    height = rows * font.size * (1.05 + rcParams["legend.labelspacing"]) + border + PAD
    return _Legend([(name, look) for name, (_, look) in zip(names, entries, strict=True)], columns, height)
