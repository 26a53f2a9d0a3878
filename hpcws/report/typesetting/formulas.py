"""The formulas of labels outside figures: how wide they are in a table, and as images for a page."""

import io
from dataclasses import dataclass
from functools import cache

import matplotlib
from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import MathTextParser, math_to_image

_SIZE = 10.0  # points, at which formulas are measured and drawn
_DPI = 400
_SETTINGS = {"text.usetex": False, "text.color": "black", "savefig.transparent": True, "savefig.bbox": "standard"}


@dataclass(frozen=True)
class FormulaImage:
    """A formula as a PNG file, with its height and its depth below the baseline in ems."""

    png: bytes
    height: float
    depth: float


def _font() -> FontProperties:
    return FontProperties(size=_SIZE, math_fontfamily="dejavusans")


@cache
def formula_width(source: str) -> float:
    """A bound on its width in ems. LaTeX sets more space round operators than Matplotlib does."""
    return 1.15 * MathTextParser("path").parse(f"${source}$", 72, _font()).width / _SIZE + 0.3


@cache
def formula_image(source: str) -> FormulaImage:
    size = MathTextParser("path").parse(f"${source}$", 72, _font())
    stream = io.BytesIO()
    with matplotlib.rc_context(_SETTINGS):  # type: ignore[arg-type]
        math_to_image(f"${source}$", stream, _font(), _DPI, "png")
    return FormulaImage(stream.getvalue(), size.height / _SIZE, size.depth / _SIZE)
