"""The table of a series' diagnostics."""

import math
from collections.abc import Mapping

from hpcws.analysis.records import diagnose
from hpcws.data.record import Record
from hpcws.methods.fit import Fit
from hpcws.report.elements.numbers import level, plain
from hpcws.report.elements.table import Table

_COLUMNS = {
    "sigma": ("σ", 3),
    "residual_sd": ("Residual SD", 4),
    "residual_roughness": ("Residual roughness", 4),
    "retained_energy": ("Retained energy", 4),
    "peak": ("Peak", 4),
}


def diagnostics_table(record: Record, fits: Mapping[str, Fit], name: str, source: str) -> Table:
    everything = {"Observed": Fit(record.values, math.nan), **fits}
    found = [{"method": method, **diagnose(record, fit)} for method, fit in everything.items()]
    rows = [
        [row["method"], *(plain(row[key], digits) for key, (_, digits) in _COLUMNS.items()), level(row["peak_time"])]
        for row in found
    ]
    step = f"step {record.step:g}" if record.step else ""
    title = ", ".join(filter(None, (source, record.label, f"{record.values.size:,} samples", step, record.units)))
    caption = "Roughness is the SD of the residual's differences; energy is the estimate's over the record's."
    header = ["Method", *(heading for heading, _ in _COLUMNS.values()), "Peak time"]
    return Table(name, title, caption, header, rows, {key: [row[key] for row in found] for key in found[0]})
