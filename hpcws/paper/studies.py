"""One of the paper's studies: its own report, and what the paper's page takes from it."""

from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from hpcws.analysis.frame import frames
from hpcws.analysis.reading.selection import Selection, cells_where
from hpcws.analysis.summaries.results import Results
from hpcws.core.arrays import Floats
from hpcws.report.campaign import Report, write_report
from hpcws.report.elements.chart import Picture
from hpcws.report.plotting.files import Plotter
from hpcws.store.reader import Store

LOW_SNR = ["n=1024", "snr=0.2"]
# The conditions on the cells whose single fits the paper's tables need. No condition means all cells.
_FITS = {"primary": LOW_SNR, "laplace": LOW_SNR, "components": [], "quadrature": []}


@dataclass(frozen=True)
class PaperStudy:
    """What the paper's page needs of one finished study."""

    report: Report
    summary: pd.DataFrame  # its summary.csv
    fits: pd.DataFrame  # the single fits of the cells in _FITS
    truth: Floats  # the signal of its first cell

    @property
    def results(self) -> Results:
        return self.report.results

    def picture(self, name: str, renamed: str = "") -> Picture | None:
        """A picture of the study's report. It keeps its chart, and so is not drawn again."""
        found = self.report.picture(name)
        return found and replace(found, name=renamed or name)


def write_study(folder: Path, plotter: Plotter) -> PaperStudy:
    with Store(folder) as store:
        return study_of(store, write_report(store, Selection.of_job(store.plan), folder / "report", plotter))


def study_of(store: Store, report: Report) -> PaperStudy:
    name = store.path.parent.name
    cells = cells_where(store.plan, _FITS[name]) if name in _FITS else []
    fits = pd.concat(frames(store, cells), ignore_index=True) if cells else pd.DataFrame()
    summary = pd.DataFrame(report.page.data["summary.csv"])
    return PaperStudy(report, summary, fits, store.truth(store.plan.signal_of(0)))
