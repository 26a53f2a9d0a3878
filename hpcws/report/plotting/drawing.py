"""A layout as a Matplotlib figure. Nothing here uses pyplot, so the caller's backend and settings stay as they are."""

import io
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis as MatplotlibAxis
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import NullLocator

from hpcws.report.elements.chart import Axis
from hpcws.report.plotting.fonts import Font, for_matplotlib
from hpcws.report.plotting.layout import PAD, POINTS_PER_INCH, Layout, Place, shown_names
from hpcws.report.plotting.marks import draw_panel, line_of
from hpcws.report.plotting.pixels import draw_pixels
from hpcws.report.plotting.style import Style
from hpcws.report.plotting.ticks import PlainFormatter, SpacedLocator


class StyledFigure(Figure):
    """A figure that keeps its style, as Matplotlib reads some settings, such as fonts, only when it draws or saves."""

    def __init__(self, style: Style, **arguments: Any) -> None:
        super().__init__(**arguments)
        self._hpcws_style = style

    def draw(self, renderer: RendererBase) -> None:
        with self._hpcws_style.applied(to_file=False):
            super().draw(renderer)

    def savefig(self, fname: Any, **options: Any) -> None:
        with self._hpcws_style.applied(to_file=not isinstance(fname, PdfPages)):
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        """Lets a notebook show the figure even if pyplot has never been imported."""
        stream = io.BytesIO()
        self.savefig(stream, format="png", dpi=110)
        return stream.getvalue()


def figure_of(layout: Layout, style: Style) -> Figure:
    with style.applied():
        figure = _empty_figure(layout, style)
        rows = layout.places[-1].row + 1
        columns = max(place.column for place in layout.places) + 1
        grid = figure.add_gridspec(rows, columns)
        for place in layout.places:
            _fill(figure.add_subplot(grid[place.row, place.column]), place, layout)
        if layout.y_label:
            figure.supylabel(for_matplotlib(layout.y_label), size=Font("axes.labelsize").size, ma="center")
        if layout.legend:
            _add_legend(figure, layout)
        if layout.notes:
            corner = PAD / layout.width, PAD / layout.height
            figure.text(*corner, for_matplotlib(layout.notes), va="bottom", linespacing=1.2, gid="notes")
    return figure


def _empty_figure(layout: Layout, style: Style) -> Figure:
    """A figure of the layout's size, whose panels will leave the bottom free for the notes."""
    pad = PAD / POINTS_PER_INCH
    notes_share = layout.notes_height / layout.height
    above_notes = 0, notes_share, 1, 1 - notes_share
    engine = ConstrainedLayoutEngine(w_pad=pad, h_pad=pad, wspace=0, hspace=0, rect=above_notes)
    size = layout.width / POINTS_PER_INCH, layout.height / POINTS_PER_INCH
    figure = StyledFigure(style, figsize=size, layout=engine)
    FigureCanvasAgg(figure)  # attaches itself to the figure
    return figure


def _fill(axes: Axes, place: Place, layout: Layout) -> None:
    panel = place.panel
    axes.set_title(for_matplotlib(panel.title), y=1)  # or Matplotlib would measure the whole panel for each title
    if panel.pixels:
        draw_pixels(axes, panel)
        return
    assert panel.x.limits and panel.y.limits
    if panel.x.log:
        axes.set_xscale("log")
    if panel.y.log:
        axes.set_yscale("log")
    axes.set_xlim(panel.x.limits)
    axes.set_ylim(panel.y.limits[::-1] if panel.y.names else panel.y.limits)
    axes.tick_params(labelbottom=place.x_numbers, labelleft=place.y_numbers)
    if place.x_slant:
        axes.tick_params("x", labelrotation=place.x_slant)
    if not panel.x.grid:
        axes.grid(False, axis="x")
    if panel.y.striped:
        axes.grid(False, axis="y")
    _set_ticks(axes.xaxis, panel.x, layout.panel_width, vertical=False)
    _set_ticks(axes.yaxis, panel.y, layout.panel_height, vertical=True)
    if not place.x_numbers and not panel.x.grid:
        axes.set_xticks([])
    axes.set_xlabel(for_matplotlib(panel.x.label))
    axes.set_ylabel(for_matplotlib(panel.y.label))
    draw_panel(axes, panel)


def _set_ticks(target: MatplotlibAxis, axis: Axis, length: float, vertical: bool) -> None:
    target.set_minor_locator(NullLocator())
    if names := shown_names(axis):
        target.set_ticks(list(names), list(map(for_matplotlib, names.values())))
        return
    font = Font("ytick.labelsize" if vertical else "xtick.labelsize")
    target.set_major_locator(SpacedLocator(length, font, vertical, axis.log, axis.ticks))
    target.set_major_formatter(PlainFormatter(axis.log))


def _add_legend(figure: Figure, layout: Layout) -> None:
    keys = [line_of(look) for _, look in layout.legend]
    legend = figure.legend(keys, [""] * len(keys), loc="outside upper center", ncols=layout.legend_columns)
    # The names come afterwards, as Matplotlib may drop one that starts with an underscore.
    for text, (name, _) in zip(legend.get_texts(), layout.legend, strict=True):
        text.set_text(for_matplotlib(name))
