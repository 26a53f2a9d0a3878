"""What a figure shows, in the units of its data and whatever its width and style. `plotting` draws it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from numpy.typing import ArrayLike

from hpcws.core.arrays import Floats

INK = "ink"  # stands for the colour of the style's text


@dataclass(frozen=True)
class Look:
    """How a series is drawn."""

    colour: int | str = INK  # a place in the style's cycle of colours, INK, or a colour as Matplotlib names it
    marker: str = ""  # one of Matplotlib's, or "" for none
    dashes: tuple[float, ...] = ()  # the lengths of dashes and gaps, in line widths
    width: float = 1.0  # of the line, as a multiple of the style's; 0 leaves the points unjoined
    size: float = 1.0  # of the markers, as a multiple of the style's
    hollow: bool = False  # leaves all markers unfilled


@dataclass(frozen=True)
class Series:
    """A set of points, which is drawn over the earlier series of its panel. Points that are not finite are left out.

    x_bars, y_bars, band: the lower and the upper end at each point.
    boxes: the same along x, drawn as a box.
    hollow: which of the markers to leave unfilled.
    """

    name: str
    x: ArrayLike
    y: ArrayLike
    look: Look
    x_bars: tuple[ArrayLike, ArrayLike] | None = None
    y_bars: tuple[ArrayLike, ArrayLike] | None = None
    band: tuple[ArrayLike, ArrayLike] | None = None
    boxes: tuple[ArrayLike, ArrayLike] | None = None
    hollow: ArrayLike = False


@dataclass(frozen=True, eq=False)
class Axis:
    """The x or y axis of one or more panels.

    Panels that are given the same Axis object share its range, and neighbours among them show its numbers once.
    """

    label: str = ""
    log: bool = False  # logarithmic, if the values allow it and span enough; axes with one label are decided together
    ticks: Sequence[float] = ()  # where to put ticks, if their numbers fit
    names: Sequence[str] = ()  # of categories, which lie at 0, 1, …, from the left or from the top
    guides: Sequence[float] = ()  # values to mark with a line
    limits: tuple[float, float] | None = None  # by default, they follow the values
    striped: bool = False  # shades every other category of a y axis, for when each holds several marks
    grid: bool = True  # False gives an x axis no grid lines, and ticks only where it shows their numbers


@dataclass(frozen=True)
class Tile:
    """A square with a text, where two categories meet. Its colour shows a share from 0 to 1."""

    x: int
    y: int
    text: str
    share: float


@dataclass(frozen=True, eq=False)
class Pixels:
    """A grey image that fills its panel, whose axes' limits give its size.

    whole: the image, perhaps at a lower resolution.
    limits: the values that show as black and as white.
    detail: a square of it, at full resolution, whose top left pixel is at the row and column `detail_corner`.
    """

    whole: Floats
    limits: tuple[float, float]
    detail: Floats
    detail_corner: tuple[int, int]


@dataclass(frozen=True)
class Panel:
    """One plot of a chart, with its two axes. It becomes an `Axes` of Matplotlib."""

    title: str
    series: Sequence[Series]
    x: Axis = field(default_factory=Axis)
    y: Axis = field(default_factory=Axis)
    tiles: Sequence[Tile] = ()
    pixels: Pixels | None = None


Grid = Sequence[Sequence[Panel | None]]


@dataclass(frozen=True, eq=False)
class Chart:
    """Panels in rows and columns, with None for a gap. Columns that do not fit the page's width continue below.

    height: of a panel, in lines of text; or of each category, if its y axis has names. 0 leaves it to the layout.
    notes: printed under the panels.
    has_head: whether the first row names the columns, so that each file must start with it.
    """

    rows: Grid
    legend: Sequence[tuple[str, Look]] = ()
    height: float = 0
    notes: Sequence[str] = ()
    has_head: bool = False

    @property
    def panels(self) -> list[Panel]:
        return [panel for row in self.rows for panel in row if panel]

    def with_notes(self, notes: Sequence[str]) -> "Chart":
        return replace(self, notes=[*self.notes, *notes]) if notes else self

    def with_panels(self, change: Callable[[Panel], Panel]) -> "Chart":
        return replace(self, rows=[[panel and change(panel) for panel in row] for row in self.rows])


@dataclass(frozen=True)
class Picture:
    """A chart as an item of a page, with its title and caption. `name` is that of its first file."""

    name: str
    title: str
    caption: str
    chart: Chart
