"""A panel that shows an image, with a frame round one detail, and that detail enlarged in the far corner."""

from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from hpcws.report.elements.chart import Panel

_ENLARGED_SHARE = 0.42  # of the image's shorter side
_FRAME_COLOUR = "#ffd21f"  # stands out from every grey


def draw_pixels(axes: Axes, panel: Panel) -> None:
    """The axes count the pixels of the whole image, from its top left corner."""
    pixels = panel.pixels
    assert pixels and panel.x.limits and panel.y.limits
    width, height = panel.x.limits[1], panel.y.limits[1]
    black, white = pixels.limits
    top, left = pixels.detail_corner
    side = len(pixels.detail)
    enlarged = _ENLARGED_SHARE * min(width, height)
    x = 0 if 2 * left + side > width else width - enlarged
    y = 0 if 2 * top + side > height else height - enlarged
    grey = {"cmap": "gray", "vmin": black, "vmax": white}
    axes.imshow(pixels.whole, extent=(0, width, height, 0), **grey)  # type: ignore[arg-type]
    if enlarged > side:
        extent = x, x + enlarged, y + enlarged, y
        axes.imshow(pixels.detail, extent=extent, interpolation="none", zorder=2, **grey)  # type: ignore[arg-type]
        for corner, length in (((left, top), side), ((x, y), enlarged)):
            axes.add_patch(Rectangle(corner, length, length, fill=False, color=_FRAME_COLOUR, linewidth=0.7, zorder=3))
    axes.set(xlim=(0, width), ylim=(height, 0))
    axes.set_axis_off()
