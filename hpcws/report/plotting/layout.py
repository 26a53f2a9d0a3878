"""How a chart fits a page: its columns and rows, the files that it is split over, and where its texts break.

Matplotlib's constrained layout places the panels. This module sees to it that they have room. Lengths are points.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

from matplotlib import rcParams

from hpcws.report.elements.chart import Axis, Chart, Grid, Look, Panel
from hpcws.report.plotting.lettering import Font
from hpcws.report.plotting.scales import with_scales
from hpcws.report.plotting.style import Style
from hpcws.report.plotting.ticks import SpacedLocator, tick_texts

PAD = 3.0  # around each panel with its texts
_CAPTION = 42.0  # what a figure leaves of its page
_MOST_COLUMNS = 4
_LEAST_WIDTH = 9.0  # of a panel, in font sizes
_LONGEST_NAME = 21.0  # in font sizes
_CATEGORY, _LEAST_CATEGORY = 1.2, 1.0  # the usual and the least room of a category, in lines
_SHRINKING = 0.68  # the share of their height to which panels may shrink, if that saves a file


@dataclass(frozen=True)
class Place:
    """A panel in its file. It leaves to a neighbour the numbers and labels that the two share.

    x_slant: the angle of the names along its x axis.
    """

    panel: Panel
    row: int
    column: int
    x_numbers: bool
    y_numbers: bool
    x_slant: float


@dataclass(frozen=True, eq=False)
class Layout:
    """What one file of a chart shows, with every text broken into its lines.

    panel_width, panel_height: no more than each panel will have. y_label: one for all panels, if they have none.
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
        most_height = 72 * style.page.height - _CAPTION if may_split else math.inf
        return _Planner(with_scales(chart), 72 * style.page.width, most_height).layouts()


def shown_names(axis: Axis) -> dict[int, str]:
    """The categories within the axis's limits, by their places."""
    low, high = axis.limits or (0, 0)
    return {place: name for place, name in enumerate(axis.names) if low < place < high}


class _Planner:
    """Settles the columns first, then the rows of each file, and last the height of the panels."""

    def __init__(self, chart: Chart, width: float, most_height: float) -> None:
        self._width, self._most_height = width, most_height
        self._title_font, self._label_font = Font("axes.titlesize"), Font("axes.labelsize")
        self._x_font, self._y_font = Font("xtick.labelsize"), Font("ytick.labelsize")
        self._legend, self._legend_columns, self._legend_height = _legend(chart.legend, width - 2 * PAD)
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
        room = min(_LONGEST_NAME * self._y_font.size, 0.45 * self._width)

        @cache
        def shortened(axis: Axis) -> Axis:
            return replace(axis, names=self._y_font.shortened_apart(axis.names, room))

        return chart.with_panels(lambda panel: replace(panel, x=shortened(panel.x), y=shortened(panel.y)))

    def _in_bands(self, grid: Grid) -> list[Grid]:
        """The grid cut into bands of as many columns as fit. A single row becomes a block of up to three."""
        names = max(self._y_font.widest(panel.y.names) for panel in self._chart.panels)
        room = self._width - 2 * PAD - (names or self._label_font.line)
        numbers = 0 if names else 2.5 * self._y_font.size
        most = min(int(room / (_LEAST_WIDTH * self._x_font.size + numbers)), _MOST_COLUMNS)
        if len(grid) == 1:
            most = min(most, 3)
        grid = self._with_categories_cut(grid, room)
        count = len(grid[0])
        columns = math.ceil(count / math.ceil(count / max(most, 1)))
        bands = [
            [[*row, *[None] * columns][start : start + columns] for row in grid] for start in range(0, count, columns)
        ]
        return [[row for row in band if any(row)] for band in bands]

    def _with_categories_cut(self, grid: Grid, room: float) -> Grid:
        """Further rows for the categories that one panel has no room for."""
        panels = self._chart.panels
        tile = self._x_font.widest([tile.text for panel in panels for tile in panel.tiles]) + PAD
        numbers = 0 if tile > PAD else 6 * self._y_font.size
        most_across = int((room - numbers - 2 * PAD) / max(tile, _CATEGORY * self._x_font.line))
        height = 0.7 * self._most_height - max(self._x_font.widest(panel.x.names) for panel in panels)
        most_down = int(min(height / self._least_category_height(), 1000))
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
        line, chart = self._y_font.line, self._chart
        if categories := max(len(shown_names(panel.y)) for row in rows for panel in row if panel):
            return categories * self._least_category_height(), categories * line * max(chart.height, _CATEGORY)
        wanted = line * chart.height or min(max(0.66 * self._width / self._columns, 8 * line), 18 * line)
        return _SHRINKING * wanted, wanted

    def _files(self) -> list[Grid]:
        """The rows of each file: whole bands where they fit, and otherwise equal parts of one."""

        def fits(rows: Grid) -> bool:
            return len(rows) == 1 or self._layout(rows, self._heights(rows)[0]).height <= self._most_height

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
        """With panels as high as is wanted, or as the page allows."""
        least, height = self._heights(rows)
        layout = self._layout(rows, height)
        while layout.height > self._most_height and height > least:
            height = max(height - (layout.height - self._most_height) / len(rows) - 0.1, least)
            layout = self._layout(rows, height)
        return layout

    def _layout(self, rows: Grid, panel_height: float) -> Layout:
        places = _places(rows)
        y_label = ""
        if len(self._y_labels) == 1 and len(rows) > 1:
            y_label = self._label_font.wrapped(min(self._y_labels), len(rows) * panel_height)
        places = [self._with_y_label(place, panel_height, is_shared=bool(y_label)) for place in places]
        margins = self._label_font.height(y_label) + 2 * PAD
        for column in range(self._columns):
            left = [self._left_of(place, panel_height) for place in places if place.column == column]
            margins += max(left, default=0) + 2 * PAD
        # The numbers at the ends of an x axis may stand out from it.
        overhang = 0 if places[0].panel.x.names else self._x_font.size
        panel_width = (self._width - margins) / self._columns - overhang
        places = [self._with_texts_fitted(place, panel_width, panel_width + overhang + PAD) for place in places]
        height = self._legend_height + self._notes_height + PAD
        for row in range(len(rows)):
            above = max(self._above(place) for place in places if place.row == row)
            below = max(self._below(place) for place in places if place.row == row)
            height += above + panel_height + below + 2 * PAD
        legend = self._legend, self._legend_columns
        return Layout(
            places, self._width, height, panel_width, panel_height, y_label, *legend, self._notes, self._notes_height
        )

    def _with_y_label(self, place: Place, panel_height: float, is_shared: bool) -> Place:
        """Where the panels differ in what they show, each has its own label; otherwise the first of a row has it."""
        is_labelled = not is_shared and (len(self._y_labels) > 1 or place.column == 0)
        label = self._label_font.wrapped(place.panel.y.label, panel_height) if is_labelled else ""
        return replace(place, panel=replace(place.panel, y=replace(place.panel.y, label=label)))

    def _with_texts_fitted(self, place: Place, room: float, text_room: float) -> Place:
        panel, names = place.panel, shown_names(place.panel.x)
        x = replace(panel.x, label=self._label_font.wrapped(panel.x.label, text_room))
        panel = replace(panel, title=self._title_font.wrapped(panel.title, text_room), x=x)
        is_crowded = (self._x_font.widest(list(names.values())) + PAD) * len(names) > room
        return replace(place, panel=panel, x_slant=90 if is_crowded else 0)

    def _left_of(self, place: Place, panel_height: float) -> float:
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

    def _above(self, place: Place) -> float:
        title = place.panel.title
        return self._title_font.height(title) + rcParams["axes.titlepad"] if title else self._y_font.size / 2

    def _below(self, place: Place) -> float:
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
            x_numbers, y_numbers = not below or below.x is not panel.x, not beside or beside.y is not panel.y
            if below and below.x.label == panel.x.label:
                panel = replace(panel, x=replace(panel.x, label=""))
            places.append(Place(panel, row, column, x_numbers, y_numbers, 0))
    return places


def _stretches(count: int, most: int) -> list[range]:
    """So many things in as few stretches as hold them, of about equal lengths."""
    parts = max(math.ceil(count / max(most, 1)), 1)
    return [range(*ends) for ends in pairwise(math.ceil(part * count / parts) for part in range(parts + 1))]


def _legend(entries: Sequence[tuple[str, Look]], room: float) -> tuple[list[tuple[str, Look]], int, float]:
    """The entries with names that fit, the most columns that they can stand in, and the height that they then take."""
    if not entries:
        return [], 0, 0
    font = Font("legend.fontsize")
    key = font.size * (rcParams["legend.handlelength"] + rcParams["legend.handletextpad"])
    gap = font.size * rcParams["legend.columnspacing"]
    border = 2 * font.size * (rcParams["legend.borderpad"] + rcParams["legend.borderaxespad"])
    longest = min(room - border - key, 1.2 * _LONGEST_NAME * font.size)
    names = font.shortened_apart([name for name, _ in entries], longest)
    for rows in range(1, len(names) + 1):
        columns = math.ceil(len(names) / rows)
        full, extra = divmod(len(names), columns)  # Matplotlib gives the first columns one entry more
        edges = [column * full + min(column, extra) for column in range(columns + 1)]
        if sum(key + font.widest(names[start:stop]) + gap for start, stop in pairwise(edges)) - gap <= room - border:
            break
    height = rows * font.size * (1.05 + rcParams["legend.labelspacing"]) + border + PAD
    return [(name, look) for name, (_, look) in zip(names, entries, strict=True)], columns, height
