"""The whole paper, killed on the way and resumed, against its printed tables."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers.campaigns import family, finish, fits_done, started, status, wait_until
from helpers.plotted import assert_fit_to_print, figures_of
from helpers.printing import Page, check_page, chromium, compile_latex, needs_browser, needs_latex

import hpcws
from hpcws.analysis.reading.selection import Selection
from hpcws.core.lease import is_running
from hpcws.data.record import Record
from hpcws.paper import comparison, seismic
from hpcws.paper.page import paper_page, theory_section
from hpcws.paper.studies import study_of
from hpcws.report.campaign import Choices, build_report
from hpcws.report.elements.chart import Picture
from hpcws.report.elements.page_size import PageSize
from hpcws.report.elements.table import Table
from hpcws.report.typesetting.latex import as_latex
from hpcws.signals.recorded import synthetic_quake
from hpcws.store.reader import Store
from hpcws.study.jobfile import PAPER_STUDIES

pytestmark = [pytest.mark.trial, pytest.mark.timeout(1800)]


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    with started("paper", "-o", folder):
        wait_until(lambda: fits_done(folder / "laplace") > 10_000, 900)
    assert not status(folder)["complete"]
    with started("paper", "-o", folder) as process:
        finish(process, seconds=900)
    return folder


def table(paper, name):
    return pd.read_csv(paper / "tables" / f"{name}.csv")


def test_every_fit_is_done_and_every_link_leads_somewhere(paper):
    assert {key: status(paper)[key] for key in ("done", "failed")} == {"done": 141_600, "failed": 0}
    page = Page(paper / "index.html")
    assert all((paper / attributes["href"].partition("#")[0]).exists() for tag, attributes in page.tags if tag == "a")
    assert "not the paper's record" in page.text


@pytest.mark.parametrize("method", ["WS-G", "WS-L", "Univ", "FDR", "CV", "SURE", "NLP"])
def test_the_gaussian_cells_agree(paper, method):
    """z is worked out here from the fits, apart from the page's own."""
    mse = hpcws.load(paper / "primary").query("method == @method").groupby(["signal", "n", "snr"])["mse"]
    printed = comparison.paper_table("gaussian_mse").query("method == @method").set_index(["signal", "n", "snr"])
    ours = mse.agg(["mean", "sem", "std"]).loc[printed.index]
    z = (ours["mean"] - printed["mse"]) / np.sqrt(
        ours["sem"] ** 2 + np.maximum(printed["mcse"], ours["std"] / 10) ** 2 + 1e-6 / 12
    )
    assert len(z) == 36
    assert np.sqrt(np.mean(z**2)) <= (2 if method == "NLP" else 1.6)
    assert z.abs().max() <= 4.5
    assert table(paper, "gaussian_mse").query("method == @method")["z"].tolist() == pytest.approx(z.tolist())


def test_the_other_tables_agree(paper):
    cells = pd.concat(table(paper, name) for name in ("gaussian_mse", "laplace_mse", "extended_snr"))
    assert (cells.query("method != 'BAMS'")["z"].abs() <= 3.5).mean() >= 0.98
    for name in ("hyperparameters", "basis"):
        assert table(paper, name).query("quantity == 'nmse'")["difference"].abs().max() <= 0.03
    assert table(paper, "support")["z"].abs().max() <= 3.5
    nmse = table(paper, "gaussian_overall").query("quantity == 'nmse'").set_index("method")["ours"]
    assert [nmse["NLP"], nmse["BAMS"]] == pytest.approx([0.287, 0.360], rel=0.03)
    assert table(paper, "ablation")["ours"].notna().all()


def test_ws_never_warns_of_saturation_on_the_papers_cells(paper):
    for study in ("primary", "laplace", "components"):
        assert not hpcws.load(paper / study)["message"].str.contains("support").any()


@pytest.mark.parametrize(("victim", "code", "advice"), [("command", 75, "interrupted"), ("writer", 1, "fits are kept")])
def test_stopping_the_reports_leaves_no_process(paper, victim, code, advice):
    with started("paper", "-o", paper, "-n", 2) as process:
        assert "writing the reports" in process.stderr.readline()
        writers = wait_until(lambda: family(process.pid)[1:])
        if victim == "command":
            process.terminate()
        else:
            writers[0].kill()
        assert advice in finish(process, code).stderr
    wait_until(lambda: not any(is_running(writer.pid) for writer in writers))


def test_the_papers_own_record_is_compared_with_its_tables(paper):
    """A stand-in with that record's length and range."""
    with Store(paper / "seismic") as store:
        report = build_report(store, Selection.of_job(store.plan), Choices(refit=False))
        study = study_of(store, report)
    values = np.clip(2 * study.truth, -44.27435, 36.89636)
    items = seismic.recovery_items(replace(study, truth=values)) + seismic.record_items([Record(values, 0.005)] * 3)
    sizes = {item.name: len(item.data) for item in items if hasattr(item, "rows")}
    assert (sizes["semisynthetic"], sizes["seismic_diagnostics"]) == (48 * 4, 24 * 6)


@needs_latex
def test_the_latex_tables_fit_a_page(paper, tmp_path):
    compile_latex([*paper.rglob("tables/*.tex"), *paper.rglob("figures/*.pdf")], tmp_path)
    for name in ("pooled", "cellwise_mse", "cellwise_nmse", "paired_pooled"):
        assert (paper / "primary" / "report" / "tables" / f"{name}.tex").read_text().count(r"\toprule") == 1


@needs_latex
def test_the_page_and_the_primary_study_fit_a_page_and_a_column(paper, tmp_path):
    studies = {}
    for name in PAPER_STUDIES:
        with Store(paper / name) as store:
            choices = Choices(refit=name == "primary")
            studies[name] = study_of(store, build_report(store, Selection.of_job(store.plan), choices))
    page, _ = paper_page(studies, theory_section(), seismic.record_items([synthetic_quake()]))
    items = [*page.items, *studies["primary"].report.page.items]
    for number, table in enumerate(item for item in items if isinstance(item, Table)):
        (tmp_path / f"table{number}.tex").write_text(as_latex(table, PageSize(3.3)))
    compile_latex(tmp_path.glob("table*.tex"), tmp_path, 3.3)
    for chart, name in {item.chart: item.name for item in items if isinstance(item, Picture)}.items():
        for width in (6.5, 3.3):
            for figure in figures_of(chart, width):
                assert_fit_to_print(figure, width, name)


@needs_browser
def test_the_pages_fit_a_phone_and_show_eight_methods_whole_on_a_desktop(paper, tmp_path):
    with chromium(tmp_path) as browser:
        for page in (paper / "index.html", paper / "primary" / "report" / "index.html"):
            assert set(check_page(browser, page).values()) == {1}
