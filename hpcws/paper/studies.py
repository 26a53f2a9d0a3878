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
# The cells whose single fits the paper's tables need.
_FITS = {"primary": LOW_SNR, "laplace": LOW_SNR, "components": [], "quadrature": []}


@dataclass(frozen=True)
class PaperStudy:
    """truth: the signal of its first cell."""

    report: Report
    summary: pd.DataFrame
    fits: pd.DataFrame
    truth: Floats

    @property
    def results(self) -> Results:
        return self.report.results

    def picture(self, name: str, renamed: str = "") -> Picture | None:
        """As its report has it, so that it is not drawn again."""
        found = self.report.picture(name)
        return found and replace(found, name=renamed or name)


def write_study(folder: Path, plotter: Plotter) -> PaperStudy:
    with Store(folder) as store:
        return study_of(store, write_report(store, Selection.of_job(store.plan), folder / "report", plotter))


def study_of(store: Store, report: Report) -> PaperStudy:
    name = store.path.parent.name
    cells = cells_where(store.plan, _FITS[name]) if name in _FITS else []
    fits = pd.concat(frames(store, cells), ignore_index=True) if cells else pd.DataFrame()
    return PaperStudy(report, pd.DataFrame(report.page.data["summary.csv"]), fits, store.truth(store.plan.signal_of(0)))
