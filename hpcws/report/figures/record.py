"""A series with its estimates: in full for each method, round its peak, and by frequency."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hpcws.analysis.records import on_log_scale, power_spectrum
from hpcws.core.arrays import Floats
from hpcws.data.record import Record
from hpcws.methods.fit import Fit
from hpcws.report.elements.chart import Axis, Chart, Look, Panel, Series
from hpcws.report.elements.looks import BLUE, DARK_GREY, DASHED, GREEN, GREY, ORANGE

_ZOOM_SHARE = 0.0125  # of the record, on each side of the peak
_DEPTH = 0.01  # of the record's least power, below which an estimate's spectrum is not followed
_BANDED = "estimate, with its 95 % band"
_LOOKS = {
    "observed": Look(GREY, width=0.8),
    "truth": Look(width=0.7, dashes=(4.0, 2.0)),
    "estimate": Look(BLUE, width=0.8),
    "removed": Look(GREEN, width=0.6),
    "noise, as the method took it": Look(ORANGE, dashes=DASHED),
}
_BROAD = 2.8  # the width of a line that must show on both sides of another


def record_figure(record: Record, estimates: Mapping[str, Floats], truth: Floats | None = None) -> Chart:
    """The observation and each estimate, in full and round the peak."""
    rows = _rows_in_time(record, {name: Fit(estimate) for name, estimate in estimates.items()}, truth)
    return _chart(rows, len(estimates))


def fits_figure(record: Record, fits: Mapping[str, Fit]) -> Chart:
    """The observation and each fit, in full and round the peak; below each fit, what it removed, and the spectra."""
    frequency = Axis("Frequency, cycles " + ("a unit of time" if record.step else "a sample"), log=True)
    observed, *estimates = _rows_in_time(record, fits, None)
    rows, power, removed = [observed], Axis("Power", log=True), Axis(observed[0].y.label)
    for (name, fit), (whole, zoom) in zip(fits.items(), estimates, strict=True):
        residual = Series("removed", whole.series[0].x, record.values - fit.estimate, _LOOKS["removed"])
        spectra = Panel(f"{name}, power spectra", _spectra(record, fit), frequency, power)
        rows += [[whole, zoom], [Panel(f"{name}, removed", [residual], whole.x, removed), spectra]]
    chart = _chart(rows, len(fits))
    if any(fit.lower is not None for fit in fits.values()):
        return replace(chart, legend=[(_BANDED if key == "estimate" else key, look) for key, look in chart.legend])
    return chart


def _chart(rows: list[list[Panel]], methods: int) -> Chart:
    drawn = {series.name for row in rows for panel in row for series in panel.series}
    legend = [(name, look) for name, look in _LOOKS.items() if name in drawn]
    return Chart(rows, legend, height=10 if methods == 1 else 7.5 if methods < 6 else 4.4)


def _rows_in_time(record: Record, fits: Mapping[str, Fit], truth: Floats | None) -> list[list[Panel]]:
    """The observation has the first row to itself, since an estimate that is close to it would cover it."""
    n, times = record.values.size, record.times()
    dated = times.dtype == object
    times = np.arange(n) if dated else times
    shown = record.values if truth is None else truth
    centre, reach = int(np.abs(shown - np.median(shown)).argmax()), max(round(_ZOOM_SHARE * n), 25)
    zoom = slice(max(centre - reach, 0), centre + reach + 1)
    label = "Sample" if dated or record.step is None else "Time"
    parts = {"": slice(None), ", round the peak": zoom}
    views = [(suffix, part, Axis(label), Axis(_value_label(record))) for suffix, part in parts.items()]

    def lines(fit: Fit | None, part: slice) -> list[Series]:
        observed = Series("observed", times[part], record.values[part], _LOOKS["observed"])
        if fit is None:
            return [replace(observed, look=replace(observed.look, colour=DARK_GREY))]
        series = [replace(observed, look=replace(observed.look, width=_BROAD)) if part is zoom else observed]
        if truth is not None:
            series.append(Series("truth", times[part], truth[part], _LOOKS["truth"]))
        band = None if fit.lower is None or fit.upper is None else (fit.lower[part], fit.upper[part])
        return [*series, Series("estimate", times[part], fit.estimate[part], _LOOKS["estimate"], band=band)]

    rows = [("Observed", None), *fits.items()]
    return [[Panel(name + suffix, lines(fit, part), x, y) for suffix, part, x, y in views] for name, fit in rows]


def _value_label(record: Record) -> str:
    name = record.label or "Value"
    return f"{name} ({record.units})" if record.units and record.units not in name else name


def _spectra(record: Record, fit: Fit) -> list[Series]:
    frequencies, observed = power_spectrum(record.values)
    least = _DEPTH * observed.min()
    curves = {"observed": (frequencies, observed), "estimate": power_spectrum(fit.estimate)}
    if (noise := fit.diagnostics.get("noise_spectrum")) is not None:
        curves["noise, as the method took it"] = on_log_scale(np.linspace(0, 0.5, noise.size), noise)
    elif not math.isnan(fit.sigma):
        curves["noise, as the method took it"] = frequencies, np.full(frequencies.size, fit.sigma**2)
    series = []
    for key, (at, power) in curves.items():
        shown = at >= frequencies[0]
        look = replace(_LOOKS[key], width=_BROAD) if key == "observed" else _LOOKS[key]
        series.append(
            Series(key, at[shown] / abs(record.step or 1), np.where(power > least, power, np.nan)[shown], look)
        )
    return series
