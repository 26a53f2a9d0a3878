"""What is drawn inside a panel: lines and markers, intervals, bands, boxes and tiles."""

from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_hex, to_rgb
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from hpcws.core.arrays import Floats
from hpcws.report.elements.chart import INK, Axis, Look, Panel, Series
from hpcws.report.elements.looks import BLUE, ORANGE, USERS_COLOUR
from hpcws.report.plotting.fonts import for_matplotlib
from hpcws.report.plotting.layout import shown_names

_BOX = 0.3  # half of a box's height, in categories
_MOST_POINTS = 4096  # a longer series is drawn by its extremes
_STRETCHES = 800  # that such a series is cut into
_ARROWHEADS = ("3", "1")  # Matplotlib's markers that point left and down
_LUMINANCE = (0.3, 0.59, 0.11)  # the weights of red, green and blue
_DARK = 0.55  # the luminance below which a tile's text is white


def draw_panel(axes: Axes, panel: Panel) -> None:
    """Each series becomes a line with its name as label. The intervals of all series form one collection."""
    if panel.y.striped:
        for place in list(shown_names(panel.y))[1::2]:
            axes.axhspan(place - 0.5, place + 0.5, color=_paler(INK, 0.95), linewidth=0, zorder=0)
    _draw_guides(axes, panel)
    _draw_intervals(axes, panel)
    _draw_boxes(axes, [series for series in panel.series if series.boxes])
    for series in panel.series:
        if series.band:
            _draw_band(axes, series)
        _draw_series(axes, series)
    if panel.tiles:
        _draw_tiles(axes, panel)


def _draw_guides(axes: Axes, panel: Panel) -> None:
    look: dict[str, Any] = {"color": _paler(INK, 0.2), "linewidth": 0.5, "dashes": (5, 3), "zorder": 1.5}
    for value in panel.x.guides:
        axes.axvline(value, gid="guide", **look)
    for value in panel.y.guides:
        axes.axhline(value, gid="guide", **look)


def line_of(look: Look, x: ArrayLike = (), y: ArrayLike = (), **more: Any) -> Line2D:
    colour = _colour(look.colour)
    return Line2D(
        x,
        y,
        color=colour,
        linewidth=look.width * rcParams["lines.linewidth"],
        linestyle=_line_style(look),
        marker=look.marker or "none",
        markersize=look.size * rcParams["lines.markersize"],
        markeredgecolor=colour,
        markeredgewidth=rcParams["lines.markeredgewidth"] or 0.5,  # or a hollow marker would vanish
        markerfacecolor=_paler(INK, 1) if look.hollow else colour,
        **more,
    )


def _line_style(look: Look) -> Any:
    if not look.width:
        return "none"
    return (0, look.dashes) if look.dashes else "solid"


def _colour(colour: int | str) -> str:
    """A look's colour in the current style. The first of the style's cycle goes to the user's method alone."""
    if isinstance(colour, str):
        return to_hex(rcParams["text.color"] if colour == INK else colour)
    first, *others = rcParams["axes.prop_cycle"].by_key().get("color", [rcParams["text.color"]])
    if colour == USERS_COLOUR or not others:
        return to_hex(first)
    return to_hex(others[(colour - 1) % len(others)])


def _paler(colour: int | str, share: float) -> str:
    """The colour mixed with this share of the background."""
    background = "white" if rcParams["axes.facecolor"] == "none" else rcParams["axes.facecolor"]
    mixed = np.add(np.multiply(1 - share, to_rgb(_colour(colour))), np.multiply(share, to_rgb(background)))
    return to_hex(tuple(np.clip(mixed, 0, 1)))


def _points(series: Series) -> tuple[Floats, Floats]:
    """A series' x and y, with NaN, which leaves a gap, for all that is not finite."""
    x, y = np.broadcast_arrays(np.array(series.x, float, ndmin=1), np.asarray(series.y, float))
    return np.where(np.isfinite(x), x, np.nan), np.where(np.isfinite(y), y, np.nan)


def _draw_series(axes: Axes, series: Series) -> None:
    x, y = _points(series)
    look = series.look
    hollow = np.broadcast_to(np.asarray(series.hollow, bool), x.shape)
    axes.add_line(line_of(look, *_thinned(x, y), label=for_matplotlib(series.name)))
    if look.marker and not series.boxes and hollow.any():
        over = Look(look.colour, look.marker, width=0, size=look.size, hollow=True)
        axes.add_line(line_of(over, x[hollow], y[hollow], gid="hollow"))


def _draw_intervals(axes: Axes, panel: Panel) -> None:
    segments = []
    colours = []
    for series in panel.series:
        for along, (bars, axis) in enumerate(((series.x_bars, panel.x), (series.y_bars, panel.y))):
            if bars:
                found = _segments(axes, series, bars, axis, along)
                segments += list(found)
                colours += [_colour(series.look.colour)] * len(found)
    if segments:
        width = 0.85 * rcParams["lines.linewidth"]
        bars_of_all = LineCollection(segments, colors=colours, linewidths=width, zorder=1.8, gid="intervals")
        axes.add_collection(bars_of_all, autolim=False)


def _segments(axes: Axes, series: Series, bars: tuple[ArrayLike, ArrayLike], axis: Axis, along: int) -> Floats:
    """The ends of a series' intervals along x (0) or y (1). Those that a log scale cannot hold get an arrowhead."""
    segments = np.repeat(np.column_stack(_points(series))[:, None], 2, axis=1)
    segments[:, 0, along], segments[:, 1, along] = bars
    segments = segments[np.isfinite(segments).all(axis=(1, 2))]
    is_cut = segments[:, 0, along] <= 0
    if axis.log and is_cut.any():
        assert axis.limits
        segments[is_cut, 0, along] = axis.limits[0]
        arrowhead = Look(series.look.colour, _ARROWHEADS[along], width=0, size=2)
        axes.add_line(line_of(arrowhead, *segments[is_cut, 0].T, gid="arrowheads", clip_on=False))
    return segments


def _draw_boxes(axes: Axes, members: list[Series]) -> None:
    if not members:
        return
    corners = []
    fills = []
    for series in members:
        (row,) = _points(series)[1]
        left, right = np.asarray(series.boxes, float).ravel()
        corners.append([(left, row - _BOX), (right, row - _BOX), (right, row + _BOX), (left, row + _BOX)])
        fills.append(_paler(series.look.colour, 1 if np.any(series.hollow) else 0.55))
    edges = [_colour(series.look.colour) for series in members]
    boxes = PolyCollection(corners, facecolors=fills, edgecolors=edges, linewidths=0.7, zorder=1.9, gid="boxes")
    axes.add_collection(boxes, autolim=False)


def _draw_band(axes: Axes, series: Series) -> None:
    assert series.band
    x = _points(series)[0]
    lower, upper = (np.column_stack(_thinned(x, np.asarray(end, float))) for end in series.band)
    outline = np.concatenate([lower, upper[::-1]])
    # A black line's band is not grey, as the series behind it are.
    fill = _paler(BLUE if series.look.colour == INK else series.look.colour, 0.72)
    band = PolyCollection([outline[np.isfinite(outline).all(axis=1)]], facecolors=fill, linewidths=0, gid="band")
    axes.add_collection(band, autolim=False)


def _draw_tiles(axes: Axes, panel: Panel) -> None:
    across = shown_names(panel.x)
    down = shown_names(panel.y)
    tiles = [tile for tile in panel.tiles if tile.x in across and tile.y in down]
    fills = [_tile_colour(tile.share) for tile in tiles]
    square = np.array([(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)])
    corners = [square + np.array([tile.x, tile.y]) for tile in tiles]
    axes.add_collection(PolyCollection(corners, facecolors=fills, edgecolors=_paler(INK, 1)), autolim=False)
    axes.grid(False)
    for tile, fill in zip(tiles, fills, strict=True):
        ink = "white" if np.dot(to_rgb(fill), _LUMINANCE) < _DARK else "black"
        size = rcParams["xtick.labelsize"]
        axes.text(tile.x, tile.y, tile.text, color=ink, size=size, ha="center", va="center", in_layout=False)


def _tile_colour(share: float) -> str:
    """Only high shares are dark, so that grey print tells them from low ones."""
    if share > 0.5:
        return _paler(BLUE, 2 - 2 * share)
    return _paler(ORANGE, 0.5 + share)


def _thinned(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """A long series by the extremes of its stretches, which looks the same and loses no peak."""
    if x.size <= _MOST_POINTS:
        return x, y
    starts = np.linspace(0, x.size, _STRETCHES, endpoint=False).astype(int)
    low, high = np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)
    rising = y[starts] <= y[np.append(starts[1:], y.size) - 1]
    return np.repeat(x[starts], 2), np.where(rising, [low, high], [high, low]).T.ravel()
