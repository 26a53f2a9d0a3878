"""A series with its estimates: in full for each method, and round its peak."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcws.core.arrays import Floats
from hpcws.data.record import Record
from hpcws.report.style import GREY, Look, add_legend, looks, panels, text

_ZOOM_SHARE = 0.0125  # of the record, on each side of the peak
_MOST_POINTS = 8000


def record_figure(record: Record, estimates: Mapping[str, Floats], truth: Floats | None = None) -> Figure:
    n, times = record.values.size, record.times()
    dated = times.dtype == object
    times = np.arange(n) if dated else times
    centre, reach = int(np.abs(record.values if truth is None else truth).argmax()), max(round(_ZOOM_SHARE * n), 25)
    zoom = slice(max(centre - reach, 0), centre + reach + 1)
    titles = [title for name in estimates for title in (text(name), f"{text(name)}, round the peak")]
    figure, grid = panels(titles, height=1.75 if len(estimates) > 1 else 3, columns=2, sharex="col", sharey=True)
    backdrop: dict[str, tuple[Floats, Look]] = {"observed": (record.values, {"color": GREY, "linewidth": 1.0})}
    if truth is not None:
        backdrop["truth"] = (truth, {"color": "black", "linewidth": 0.8, "linestyle": "--"})
    for (name, look), *row in zip(looks(list(estimates)).items(), grid[::2], grid[1::2], strict=True):
        for axes, part in zip(row, (slice(None), zoom), strict=True):
            for values, style in (*backdrop.values(), (estimates[name], {"color": look["color"], "linewidth": 1.0})):
                _draw(axes, times[part], values[part], style)
    figure.supxlabel("Sample" if dated or record.step is None else "Time", fontsize=10)
    figure.supylabel(text(record.units or record.label), fontsize=10)
    add_legend(figure, {name: style for name, (_, style) in backdrop.items()})
    return figure


def _draw(axes: Axes, times: np.ndarray, values: Floats, style: Look) -> None:
    """A long series is drawn by the extremes of its stretches, which looks the same and loses no peak."""
    if values.size > _MOST_POINTS:
        starts = np.linspace(0, values.size, _MOST_POINTS // 2, endpoint=False).astype(int)
        extremes = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
        times, values = np.repeat(times[starts], 2), np.column_stack(extremes).ravel()
    axes.plot(times, values, **style)
