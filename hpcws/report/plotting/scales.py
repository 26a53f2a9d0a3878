"""The range of each axis of a chart, and whether it is logarithmic."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from hpcws.core.arrays import Floats
from hpcws.report.elements.chart import Axis, Chart, Series

_MARGIN = 0.06  # of the values' range, on each side
_LOG_HELPS = 4  # the ratio of an axis's largest value to its least, from which a logarithmic scale helps
_LINEAR_FAILS = 100  # and from which a linear scale would hide the small values
_LARGEST = 1e300  # beyond which Matplotlib's transforms overflow
_LARGEST_POWER = 305  # of ten, at the end of a logarithmic axis
_ARROWS_NOTE = "An arrowhead ends an interval that reaches 0, which a log scale cannot show."


@dataclass(frozen=True)
class _Values:
    """The finite values along an axis. ends: those of intervals and bands."""

    points: Floats
    ends: Floats


def with_scales(chart: Chart) -> Chart:
    """The chart with the limits and the scale of each axis settled.

    Axes with one label have one kind of scale, and the label says if it is logarithmic. The limits hold every interval.
    """
    x_axes = _settled(chart, vertical=False)
    y_axes = _settled(chart, vertical=True)
    chart = chart.with_panels(lambda panel: replace(panel, x=x_axes[panel.x], y=y_axes[panel.y]))
    for panel in chart.panels:
        for axis, vertical in ((panel.x, False), (panel.y, True)):
            if axis.log and np.any(_values(axis, panel.series, vertical).ends <= 0):
                return chart.with_notes([_ARROWS_NOTE])
    return chart


def _settled(chart: Chart, vertical: bool) -> dict[Axis, Axis]:
    """For each y axis of the chart, or each x axis, one with its scale and its limits."""
    members: dict[Axis, list[Series]] = {}
    for panel in chart.panels:
        members.setdefault(panel.y if vertical else panel.x, []).extend(panel.series)
    values = {axis: _values(axis, series, vertical) for axis, series in members.items()}
    settled = {}
    for label in {axis.label for axis in values}:
        alike = {axis: found for axis, found in values.items() if axis.label == label}
        log = all(axis.log for axis in alike) and _suits_log(list(alike.values()))
        shown = f"{label} (log scale)".strip() if log else label
        for axis, found in alike.items():
            settled[axis] = replace(axis, label=shown, log=log, limits=_limits(axis, found, log))
    return settled


def _values(axis: Axis, members: Sequence[Series], vertical: bool) -> _Values:
    points: list[ArrayLike] = [axis.guides]
    ends: list[ArrayLike] = []
    for series in members:
        points.append(series.y if vertical else series.x)
        spans = [series.y_bars, series.band] if vertical else [series.x_bars]
        for span in spans:
            ends += span or ()
    return _Values(_finite(points), _finite(ends))


def _finite(arrays: Sequence[ArrayLike]) -> Floats:
    values = np.concatenate([np.empty(0), *(np.asarray(each, float).ravel() for each in arrays)])
    return np.clip(values[np.isfinite(values)], -_LARGEST, _LARGEST)


def _suits_log(axes: Sequence[_Values]) -> bool:
    """An interval that reaches 0 needs a linear scale, and gets one unless that would hide the values."""
    axes = [axis for axis in axes if axis.points.size]
    if not axes or any(axis.points.min() < 1 / _LARGEST for axis in axes):
        return False
    least_ratio = _LINEAR_FAILS if any(np.any(axis.ends <= 0) for axis in axes) else _LOG_HELPS
    return any(axis.points.max() / least_ratio >= axis.points.min() for axis in axes)


def _limits(axis: Axis, found: _Values, log: bool) -> tuple[float, float]:
    if axis.names:
        return -0.5, len(axis.names) - 0.5
    if axis.limits:
        return axis.limits
    values = np.concatenate([found.points, found.ends])
    if log:
        values = np.log10(values[values > 0])
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
    size = max(abs(low), abs(high), float(log))
    if high - low > 1e-10 * size > 1 / _LARGEST:
        margin = _MARGIN * (high - low)
    else:  # the values are as good as equal
        margin = _MARGIN * (size if size > 1 / _LARGEST**0.9 else 1)
    if log:
        return 10 ** max(low - margin, -_LARGEST_POWER), 10 ** min(high + margin, _LARGEST_POWER)
    return low - margin, high + margin
