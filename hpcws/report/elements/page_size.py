"""The size that a table or a figure may have on a printed page."""

import re
from dataclasses import dataclass

from hpcws.core.errors import InputError

_PER_INCH = {"in": 1.0, "cm": 2.54, "mm": 25.4, "pt": 72.27}  # TeX's point, in which LaTeX prints \columnwidth
_NARROWEST, _WIDEST = 2.5, 20.0  # inches
_FULL_WIDTH = 6.5  # US letter with margins of an inch


@dataclass(frozen=True)
class PageSize:
    """The width and the height of a text block, in inches."""

    width: float = _FULL_WIDTH

    @property
    def height(self) -> float:
        """A narrow block is taken to be no higher than that of LaTeX's `article`."""
        return 9.0 if self.width >= _FULL_WIDTH else 7.6


def page_size(width: object) -> PageSize:
    """The text block of a width such as "3.3in". A number counts as inches, and None as the full width."""
    if width is None:
        return PageSize()
    text = f"{width}in" if isinstance(width, int | float) else str(width)
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+) ?(in|cm|mm|pt)", text.strip().lower())
    if not found:
        raise InputError(f"'{width}' is not a width. Give a number with in, cm, mm or pt, as in 3.3in, 85mm or 345pt.")
    inches = float(found[1]) / _PER_INCH[found[2]]
    if not _NARROWEST <= inches <= _WIDEST:
        raise InputError(f"a width of {text} is out of range. Choose one from {_NARROWEST:g}in to {_WIDEST:g}in.")
    return PageSize(inches)
