"""What a figure shows, in the units of its data and whatever its width and style. `plotting` draws it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from numpy.typing import ArrayLike

INK = "ink"


@dataclass(frozen=True)
class Look:
    """How a series is drawn.

    colour: a place in the style's cycle of colours, INK for that of its text, or a colour as Matplotlib names it.
    marker: one of Matplotlib's, or "" for none. dashes: the lengths of dashes and gaps, in line widths.
    width, size: of lines and markers, as multiples of the style's. A width of 0 leaves the points unjoined.
    """

    colour: int | str = INK
    marker: str = ""
    dashes: tuple[float, ...] = ()
    width: float = 1.0
    size: float = 1.0
    hollow: bool = False


@dataclass(frozen=True)
class Series:
    """Points, drawn over those of earlier series. Those that are not finite are left out.

    x_bars, y_bars, band: the lower and the upper end at each point. boxes: the same along x, drawn as a box.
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
    """Panels that are given the same Axis object share its range, and neighbours among them its numbers.

    log: logarithmic, if the values allow it and span enough; all axes with one label are decided together.
    ticks: where to put them, if there is room. guides: values to mark with a line.
    names: of categories, which lie at 0, 1, …, from the left or from the top.
    lanes: shade every other category of a vertical axis, where each holds several marks.
    grid: False gives an x axis no grid lines, and ticks only where it shows their numbers.
    """

    label: str = ""
    log: bool = False
    ticks: Sequence[float] = ()
    names: Sequence[str] = ()
    guides: Sequence[float] = ()
    limits: tuple[float, float] | None = None
    lanes: bool = False
    grid: bool = True


@dataclass(frozen=True)
class Tile:
    """A square with a text, where two categories meet. Its colour shows a share from 0 to 1."""

    x: int
    y: int
    text: str
    share: float


@dataclass(frozen=True)
class Panel:
    title: str
    series: Sequence[Series]
    x: Axis = field(default_factory=Axis)
    y: Axis = field(default_factory=Axis)
    tiles: Sequence[Tile] = ()


Grid = Sequence[Sequence[Panel | None]]


@dataclass(frozen=True, eq=False)
class Chart:
    """Panels in rows and columns, with None for a gap. Columns that a width has no room for continue below.

    height: of a panel, in lines of text; or of each category, if its y axis has names. 0 leaves it to the layout.
    notes: printed under the panels. has_head: the first row names the columns, so each file must start with it.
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
    """A figure of a page. `name` is that of its first file."""

    name: str
    title: str
    caption: str
    chart: Chart
