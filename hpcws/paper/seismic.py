"""The seismic part of the page. Only the paper's own record is compared with the paper's numbers."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hpcws.data.record import Record
from hpcws.methods.denoising import denoise
from hpcws.paper.comparison import beside
from hpcws.paper.studies import PaperStudy
from hpcws.paper.tables import compared
from hpcws.report.elements.chart import Picture
from hpcws.report.elements.entries import FormattedMeans, notes_on
from hpcws.report.elements.table import Row, Table
from hpcws.report.figures.record import record_figure
from hpcws.report.page import Item
from hpcws.report.tables.record import diagnostics_table

_WS = ("WS-G", "WS-L", "Wendland-only", "Semicircle-only")
_RULES = ("Univ", "FDR", "CV", "SURE")
_QUADRATURE = 48  # the paper's q for the record
_MEASURES = ["mse", "nmse", "peak_error", "timing_error"]
_DIAGNOSTICS = ["sigma", "residual_sd", "residual_roughness", "retained_energy", "peak", "peak_time"]
_CHINO_HILLS = (15_400, -44.27435, 36.89636)  # the length and range of channel 1, as the paper gives them


def is_papers_record(values: np.ndarray) -> bool:
    return bool(np.allclose((values.size, values.min(), values.max()), _CHINO_HILLS, rtol=0, atol=1e-3))


def recovery_items(study: PaperStudy) -> list[Item]:
    """The page's items on the semi-synthetic study, in which noise is added to a record that serves as the truth."""
    signal = study.results.plan.signals[study.results.plan.signal_of(0)]
    items: list[Item] = [f"The true signal is {signal.name}: {signal.origin}."]
    if is_papers_record(study.truth):
        rows = beside(study.summary, "semisynthetic", ["snr", "method"], _MEASURES)
        items.append(compared(rows, "semisynthetic", "Semi-synthetic recovery"))
    else:
        items.append(
            "It is not the paper's record, so nothing here is compared with the paper. "
            "With that record, run `hpcws paper --record CE24763.V2`."
        )
        items.append(_recovery(study))
    return [*items, study.picture("error_by_snr", "seismic_error")]


def _recovery(study: PaperStudy) -> Table:
    """Our means alone, for a record other than the paper's."""
    results = study.results
    rows: list[Row] = []
    for place, cell in enumerate(results.cells):
        columns = []
        for name in _MEASURES:
            measure = results[name]
            means = FormattedMeans(measure.means[place], measure.best[place], measure.lacking[place])
            columns.append(means.entries(means.notation.without_unit()))
        rows += [[f"{cell.snr:g}", *row] for row in zip(results.methods, *columns, strict=True)]
    return Table(
        name="semisynthetic",
        title="Semi-synthetic recovery",
        caption="The lowest mean at each SNR is in bold.",
        header=["SNR", "Method", *(results[name].field.heading for name in _MEASURES)],
        rows=rows,
        data=study.summary[["snr", "method", *(f"{name}{end}" for name in _MEASURES for end in ("", "_mcse"))]],
        label_columns=2,
        notes=notes_on(rows),
        block_columns=1,
    )


def record_items(channels: Sequence[Record]) -> list[Item]:
    """A table and a figure for each channel of the record, denoised as it is."""
    items: list[Item] = []
    diagnostics = []
    for number, record in enumerate(channels, 1):
        fits = {name: denoise(record.values, name, quadrature=_QUADRATURE) for name in _WS}
        fits |= {name: denoise(record.values, name) for name in _RULES}
        table = diagnostics_table(record, fits, f"record_{number}", f"Denoised as it is: channel {number}")
        figure = record_figure(record, {name: fit.estimate for name, fit in fits.items()})
        caption = " ".join(f"WS-G: {warning}" for warning in fits["WS-G"].warnings)
        items += [table, Picture(f"record_{number}", f"Channel {number} and its estimates", caption, figure)]
        diagnostics.append(pd.DataFrame(table.data).assign(channel=number))
    if is_papers_record(channels[0].values):
        rows = beside(pd.concat(diagnostics), "seismic_diagnostics", ["channel", "method"], _DIAGNOSTICS)
        items.append(compared(rows, "seismic_diagnostics", "Diagnostics of the record, beside the paper's"))
    return items
