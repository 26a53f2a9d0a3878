"""The figures of one record with its estimates: in full, round its peak, and by frequency."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hpcws.analysis.records import on_log_scale, power_spectrum
from hpcws.core.arrays import Floats
from hpcws.data.readers.tables.timing import TIME_NAME
from hpcws.data.record import Record
from hpcws.methods.fit import Fit
from hpcws.report.elements.chart import Axis, Chart, Look, Panel, Series
from hpcws.report.elements.looks import BLUE, DARK_GREY, DASHED, GREEN, GREY, ORANGE

_ZOOM_SHARE = 0.0125  # of the record, on each side of the peak
_LEAST_ZOOM = 25  # samples, on each side of the peak
_POWER_FLOOR = 0.01  # of the record's least power, below which an estimate's spectrum is not drawn
_NOISE = "noise, as the method took it"
_BANDED = "estimate, with its 95 % band"
_LOOKS = {
    "observed": Look(GREY, width=0.8),
    "truth": Look(width=0.7, dashes=(4.0, 2.0)),
    "estimate": Look(BLUE, width=0.8),
    "removed": Look(GREEN, width=0.6),
    _NOISE: Look(ORANGE, dashes=DASHED),
}
_BROAD = 2.8  # the width of a line that must show on both sides of another


def record_figure(record: Record, estimates: Mapping[str, Floats], truth: Floats | None = None) -> Chart:
    """The observation and each estimate, in full and round the peak."""
    rows = _rows_in_time(record, {name: Fit(estimate) for name, estimate in estimates.items()}, truth)
    return _chart(rows, len(estimates))


def fits_figure(record: Record, fits: Mapping[str, Fit]) -> Chart:
    """The observation and each fit, in full and round the peak; below each fit, what it removed, and the spectra."""
    per = "a unit of time" if _is_time(record) else "a unit of the axis"
    frequency = Axis("Frequency, cycles " + (per if _even_step(record) else "a sample"), log=True)
    observed, *estimates = _rows_in_time(record, fits, None)
    power = Axis("Power", log=True)
    removed = Axis(observed[0].y.label)
    rows = [observed]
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
    if methods == 1:
        return Chart(rows, legend, height=10)
    return Chart(rows, legend, height=7.5 if methods < 6 else 4.4)


def _rows_in_time(record: Record, fits: Mapping[str, Fit], truth: Floats | None) -> list[list[Panel]]:
    """A row for the observation and one for each fit, each with the whole record and a zoom on its peak.

    The observation has a row to itself, since an estimate that is close to it would cover it.
    """
    times = record.times()
    has_dates = times.dtype == object
    if has_dates:
        times = np.arange(record.values.size)
    zoom = _round_the_peak(record.values if truth is None else truth)
    label = "Time" if _is_time(record) else record.origin.axis or "Axis"
    if has_dates or record.step is None:
        label = "Sample"
    whole_axes = Axis(label), Axis(_value_label(record))
    zoom_axes = Axis(label), Axis(_value_label(record))

    def lines(fit: Fit | None, part: slice) -> list[Series]:
        look = _LOOKS["observed"]
        if fit is None:
            look = replace(look, colour=DARK_GREY)
        elif part is zoom:
            look = replace(look, width=_BROAD)
        series = [Series("observed", times[part], record.values[part], look)]
        if fit is None:
            return series
        if truth is not None:
            series.append(Series("truth", times[part], truth[part], _LOOKS["truth"]))
        band = None if fit.lower is None or fit.upper is None else (fit.lower[part], fit.upper[part])
        return [*series, Series("estimate", times[part], fit.estimate[part], _LOOKS["estimate"], band=band)]

    def row(name: str, fit: Fit | None) -> list[Panel]:
        return [
            Panel(name, lines(fit, slice(None)), *whole_axes),
            Panel(f"{name}, round the peak", lines(fit, zoom), *zoom_axes),
        ]

    return [row("Observed", None), *(row(name, fit) for name, fit in fits.items())]


def _is_time(record: Record) -> bool:
    """Whether the axis is taken for time, and not for another quantity such as a spectrum's wavenumber."""
    heading = record.origin.axis
    return record.origin.is_even and (not heading or bool(TIME_NAME.fullmatch(heading)))


def _even_step(record: Record) -> float | None:
    return record.step if record.origin.is_even else None


def _round_the_peak(values: Floats) -> slice:
    peak = int(np.nanargmax(np.abs(values - np.nanmedian(values))))
    reach = max(round(_ZOOM_SHARE * values.size), _LEAST_ZOOM)
    return slice(max(peak - reach, 0), peak + reach + 1)


def _value_label(record: Record) -> str:
    name = record.label or "Value"
    return f"{name} ({record.units})" if record.units and record.units not in name else name


def _spectra(record: Record, fit: Fit) -> list[Series]:
    """The power spectra of the record, of the estimate, and of the noise that the method assumed."""
    frequencies, observed = power_spectrum(np.where(np.isnan(record.values), fit.estimate, record.values))
    floor = _POWER_FLOOR * observed.min()
    curves = {"observed": (frequencies, observed), "estimate": power_spectrum(fit.estimate)}
    noise = fit.diagnostics.get("noise_spectrum")
    if noise is not None:
        curves[_NOISE] = on_log_scale(np.linspace(0, 0.5, noise.size), noise)
    elif not math.isnan(fit.sigma):
        curves[_NOISE] = frequencies, np.full(frequencies.size, fit.sigma**2)
    series = []
    for name, (at, power) in curves.items():
        shown = at >= frequencies[0]
        x = at[shown] / abs(_even_step(record) or 1)
        y = np.where(power > floor, power, np.nan)[shown]
        look = replace(_LOOKS[name], width=_BROAD) if name == "observed" else _LOOKS[name]
        series.append(Series(name, x, y, look))
    return series
