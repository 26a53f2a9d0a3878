"""The arguments about figures, --plot, --width and --style, and the saving of one plot.

The modules that draw are slow to import, so they load only when a plot is saved.
"""

from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from hpcws.core.arrays import Floats
from hpcws.core.errors import notify
from hpcws.core.files import replacing
from hpcws.data.record import Record

if TYPE_CHECKING:
    from hpcws.methods.fit import Fit
    from hpcws.metrics.truth import Truth
    from hpcws.report.elements.chart import Chart


def add_width_and_style(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--width", metavar="W", help="of figures and LaTeX tables, such as 3.3in, 85mm or 345pt (default: 6.5in)"
    )
    parser.add_argument("--style", metavar="FILE", help="a Matplotlib style sheet for the figures, or its name")


def plot_path(text: str) -> Path:
    if Path(text).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise ArgumentTypeError(f"'{text}' cannot name a plot. End it in .png, .pdf or .svg, or put --plot last.")
    return Path(text)


def save_plot(path: Path, record: Record, estimates: Mapping[str, Floats], truth: Floats | None = None) -> None:
    from hpcws.report.figures.record import record_figure

    _save(path, record_figure(record, estimates, truth))


def save_fits_plot(path: Path, record: Record, fits: Mapping[str, "Fit"]) -> None:
    from hpcws.report.figures.record import fits_figure

    _save(path, fits_figure(record, fits))


def save_images_plot(
    path: Path,
    observed: Floats,
    estimates: Mapping[str, Floats],
    truth: "Truth | None" = None,
    white: float | None = None,
) -> None:
    from hpcws.report.figures.images import images_chart

    _save(path, images_chart(observed, estimates, truth, white))


def _save(path: Path, chart: "Chart") -> None:
    from hpcws.report.elements.page_size import PageSize
    from hpcws.report.plotting.files import check_drawable, files_of
    from hpcws.report.plotting.layout import layouts_of
    from hpcws.report.plotting.style import load_style

    suffix = path.suffix.lower().removeprefix(".")
    style = load_style(PageSize())
    check_drawable(style)
    (layout,) = layouts_of(chart, style, may_split=False)
    with replacing(path) as partial:
        partial.write_bytes(files_of(layout, style, [suffix])[suffix])
    notify(f"wrote {path}")
