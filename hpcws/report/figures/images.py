"""The chart of an image's truth, its observation and its estimates, each with the same detail enlarged."""

import math
from collections.abc import Mapping

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.metrics.image import psnr
from hpcws.metrics.truth import Truth
from hpcws.report.elements.chart import Axis, Chart, Panel, Pixels
from hpcws.study.plan import Plan

_MOST_PIXELS = 1024  # on the longer side of a panel; a larger image is shown by the means of blocks
_DETAIL_SHARE = 1 / 6  # of the shorter side
_DETAIL_SIDES = 8, 128  # its least and its greatest side, in pixels


def image_truth(plan: Plan, cell: int, values: Floats) -> tuple[Truth, float | None]:
    """A cell's true image, and the value of white as the job's metric `image` takes it."""
    signal = plan.signals[plan.signal_of(cell)]
    given = next((metric.options.get("range") for metric in plan.metrics if metric.base == "image"), None)
    return Truth(values, full_scale=signal.full_scale), given or signal.full_scale


def images_chart(
    observed: Floats | None, estimates: Mapping[str, Floats], truth: Truth | None = None, white: float | None = None
) -> Chart:
    """With a truth, each title has the PSNR, or the MSE where the value of `white` is not known."""
    images = {} if observed is None else {"Observation": observed}
    titled = [(_title(name, values, truth, white), values) for name, values in (*images.items(), *estimates.items())]
    if truth:
        titled.insert(0, ("Truth", truth.values))
    cleanest = truth.values if truth else next(iter(estimates.values()))
    limits = (0, white) if truth and white else (float(cleanest.min()), float(cleanest.max()))
    corner, side = _busiest_square(cleanest)
    return Chart([[_panel(title, values, limits, corner, side) for title, values in titled]])


def _title(name: str, values: Floats, truth: Truth | None, white: float | None) -> str:
    if not truth:
        return name
    if white:
        return f"{name}, {psnr(values, truth, white):.2f}\u00a0dB"
    return f"{name}, MSE\u00a0{np.mean((values - truth.values) ** 2):.3g}"


def _panel(title: str, values: Floats, limits: tuple[float, float], corner: tuple[int, int], side: int) -> Panel:
    top, left = corner
    detail = values[top : top + side, left : left + side].copy()
    pixels = Pixels(_reduced(values), limits, detail, corner)
    height, width = values.shape
    return Panel(title, [], Axis(limits=(0, width)), Axis(limits=(0, height)), pixels=pixels)


def _reduced(values: Floats) -> Floats:
    block = math.ceil(max(values.shape) / _MOST_PIXELS)
    return _block_means(values, min(block, *values.shape))


def _block_means(values: Floats, block: int) -> Floats:
    """The means of squares of this side. Rows and columns that are left over are dropped."""
    rows, columns = (side // block for side in values.shape)
    return values[: rows * block, : columns * block].reshape(rows, block, columns, block).mean(axis=(1, 3))


def _busiest_square(image: Floats) -> tuple[tuple[int, int], int]:
    """The top left corner and the side of the detail: the tile in which neighbouring pixels differ the most."""
    shorter = min(image.shape)
    side = min(int(np.clip(_DETAIL_SHARE * shorter, *_DETAIL_SIDES)), shorter)
    activity = _block_means(np.hypot(*np.gradient(image)), side)
    row, column = np.unravel_index(activity.argmax(), activity.shape)
    return (int(row) * side, int(column) * side), side
