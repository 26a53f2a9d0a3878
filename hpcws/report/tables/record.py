"""The table of diagnostics for the fits of one record."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hpcws.analysis.records import diagnose
from hpcws.data.record import Record
from hpcws.methods.fit import Fit
from hpcws.report.elements.numbers import level, plain
from hpcws.report.elements.table import Table

# The heading and the significant digits of each diagnostic.
_COLUMNS = {
    "sigma": ("σ", 3),
    "residual_sd": ("Residual SD", 4),
    "residual_roughness": ("Residual roughness", 4),
    "retained_energy": ("Retained energy", 4),
    "peak": ("Peak", 4),
}


def diagnostics_table(record: Record, fits: Mapping[str, Fit], name: str, source: str) -> Table:
    """A row for the record itself and one for each fit. `source` starts the title."""
    everything = {"Observed": Fit(record.values, math.nan), **fits}
    diagnostics = [{"method": method, **diagnose(*_without_gaps(record, fit))} for method, fit in everything.items()]
    rows = []
    for row in diagnostics:
        numbers = [plain(row[key], digits) for key, (_, digits) in _COLUMNS.items()]
        rows.append([row["method"], *numbers, level(row["peak_time"])])
    step = f"step {record.step:g}" if record.step else ""
    title = ", ".join(filter(None, (source, record.label, f"{record.values.size:,} samples", step, record.units)))
    caption = "Roughness is the SD of the residual's differences; energy is the estimate's over the record's."
    header = ["Method", *(heading for heading, _ in _COLUMNS.values()), "Peak time"]
    data = {key: [row[key] for row in diagnostics] for key in diagnostics[0]}
    return Table(name, title, caption, header, rows, data)


def _without_gaps(record: Record, fit: Fit) -> tuple[Record, Fit]:
    is_measured = ~np.isnan(record.values)
    if is_measured.all():
        return record, fit
    closed_up = replace(record, values=record.values[is_measured], stamps=record.times()[is_measured])
    return closed_up, Fit(fit.estimate[is_measured], fit.sigma)
