"""Awkward campaigns and `robustness`, whose tables and figures must fit a page, a column, a window and a terminal."""

import re
from dataclasses import replace
from functools import cache
from itertools import combinations

import pytest
from helpers.campaigns import hpcws, write_job
from helpers.paths import CHECKOUT
from helpers.plotted import assert_fit_to_print, figures_of, read_back
from helpers.printing import check_page, chromium, compile_latex, needs_browser, needs_latex

from hpcws.analysis.reading.selection import select
from hpcws.report.campaign import Choices, build_report
from hpcws.report.elements.chart import Picture
from hpcws.report.elements.page_size import PageSize
from hpcws.report.elements.table import Table
from hpcws.report.page import write_page
from hpcws.report.plotting.files import Plotter
from hpcws.report.plotting.style import load_style
from hpcws.report.typesetting.latex import as_latex
from hpcws.report.typesetting.plain_text import as_text
from hpcws.store.reader import Store

pytestmark = pytest.mark.slow

GRID = 'grid = [{ signal = ["Bumps", "HeaviSine"], n = 64, snr = [1, 3] }]\n'
LONG = [f"Universal threshold with the wavelet db{k} and WWW_{'M' * (k % 4 * 7)}" for k in range(1, 26)]
FUNCTIONS = """
import numpy as np
def wild(y, size):
    if y[0] > y[1] > y[2] or not size:
        raise ValueError(f"'{'x' * 70}' is \\"too long\\" --see /a/very/long/path/{y[0]:.1f}/{'deep/' * 20}")
    return size * y
"""
JOBS = {
    "one method": 'replicates = 1\nmethods = "CV"\ngrid = [{ signal = "Bumps", n = 64, snr = 1 }]',
    "long names": f"replicates = 6\nmethods = {LONG}\n{GRID}"
    + "".join(f'method."{name}" = {{ base = "Univ", wavelet = "db{k % 10 + 1}" }}\n' for k, name in enumerate(LONG)),
    "several noises": """
        replicates = 8
        keep_estimates = 8
        metrics = ["bands", "peak"]
        methods = ["TI-EB", "CV", "FDR", "SURE", "BAMS", "told"]
        method.told = { base = "Univ", sigma = "true" }
        noise."slowly wandering noise" = { base = "ar1", sweep = { phi = [0.3, 0.6, 0.9] } }
        [[grid]]
        signal = ["Blocks", "Doppler", "HeaviSine"]
        n = [64, 128]
        snr_db = [-3, 5, 10]
        noise = ["gaussian", "laplace", "t", "slowly wandering noise"]
    """,
    "failures": f"""
        replicates = 10
        methods = ["CV", "FDR", "wild"]
        {GRID}
        method.wild = {{ function = "mine.py:wild", sweep = {{ size = [0, 1e-9, 0.3, 1, 1e3, 1e40] }} }}
    """,
    "sweep": """
        replicates = 6
        methods = ["CV", "WS-G"]
        method.WS-G.sweep = { gamma = [1.5, 1.8, 2.1, 2.4, 2.7, 3.0], wavelet = ["db2", "db4", "sym8"] }
        grid = [{ signal = "Doppler", n = [32, 64, 128, 256, 512], sigma = 0.1 }]
    """,
    "unfinished": f'replicates = 40\nmethods = ["CV", "FDR", "Univ"]\n{GRID}',
    "robustness": (CHECKOUT / "jobs" / "robustness.toml").read_text().replace("= 100", "= 5"),
}
WIDTHS = pytest.mark.parametrize("width", [6.5, 3.3])
CAMPAIGNS = pytest.mark.parametrize("name", [*JOBS, "transposed"])


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """The report of a campaign, which is run when it is first asked for."""

    @cache
    def campaign(name):
        folder = tmp_path_factory.mktemp(name.replace(" ", "_"))
        (folder / "mine.py").write_text(FUNCTIONS)
        job = write_job(folder, JOBS[name])
        hpcws("run", job, "-o", folder, "-n", 1)
        if name == "unfinished":
            hpcws("run", job, "-o", folder, "-n", 1, "--set", "replicates=60", "--max-time", "0.001s", code=75)
        return folder

    @cache
    def report(name):
        is_transposed = name == "transposed"
        folder = campaign("several noises" if is_transposed else name)
        choices = Choices("interval_score", digits=5, transpose=True) if is_transposed else Choices()
        with Store(folder) as store:
            return build_report(store, select(store.plan), choices)

    return report


def items(report, kind):
    return [item for item in report.page.items if isinstance(item, kind)]


def write(page, folder, width=6.5):
    with Plotter(load_style(PageSize(width))) as plotter:
        return write_page(page, folder, plotter)


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as started:
        yield started


@needs_latex
@WIDTHS
@CAMPAIGNS
def test_the_latex_tables_fit_a_page(built, name, width, tmp_path):
    for number, table in enumerate(items(built(name), Table)):
        (tmp_path / f"table{number}.tex").write_text(as_latex(table, PageSize(width)))
    compile_latex(tmp_path.glob("table*.tex"), tmp_path, width)


@needs_browser
@CAMPAIGNS
def test_the_page_fits_a_phone_and_a_desktop(built, browser, name, tmp_path):
    """With all of its tables, but only its smallest figure, as each takes a second and all are shown alike."""
    report = built(name)
    smallest = min(items(report, Picture), key=lambda picture: len(picture.chart.panels))
    sections = [
        replace(section, items=[item for item in section.items if item is smallest or not isinstance(item, Picture)])
        for section in report.page.sections
    ]
    assert check_page(browser, write(replace(report.page, sections=sections), tmp_path))


@CAMPAIGNS
def test_the_tables_fit_a_terminal(built, name, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    for table in items(built(name), Table):
        text = as_text(table)
        assert max(map(len, text.splitlines())) <= 80, text
        assert all(str(entry).replace("−", "-") in text for entry in set(table.entries))


@WIDTHS
@pytest.mark.parametrize("name", JOBS)
def test_the_figures_fit_a_page_and_their_texts_lie_apart(built, name, width):
    for picture in items(built(name), Picture):
        for figure in figures_of(picture.chart, width):
            assert_fit_to_print(figure, width, picture.name)


@pytest.mark.parametrize(
    ("name", "wanted", "unwanted"),
    [
        (
            "one method",
            {"reconstructions"},
            {"error_by_snr", "error_by_n", "boxes", "accuracy_by_time", "paired", "sigma"},
        ),
        ("sweep", {"error_by_n", "error_by_option_gamma", "error_by_option_wavelet"}, {"error_by_snr", "coverage"}),
        (
            "several noises",
            {"error_by_noise", "error_by_slowly wandering noise_phi", "coverage", "bias_variance"},
            set(),
        ),
    ],
)
def test_the_figures_follow_the_design(built, name, wanted, unwanted):
    drawn = {picture.name for picture in items(built(name), Picture)}
    assert wanted <= drawn
    assert not unwanted & drawn


@pytest.mark.parametrize("name", ["robustness", "several noises"])
def test_no_figure_of_cells_drops_a_signal_or_a_noise(built, name):
    report = built(name)
    signals, noises = ({getattr(cell, key) for cell in report.results.cells} for key in ("signal", "noise"))
    for picture in items(report, Picture):
        if picture.name not in ("accuracy_by_time", "paired", "win_rates"):
            panels = picture.chart.panels
            words = {word for panel in panels for word in (*panel.title.split(", "), *panel.y.names)}
            assert signals <= words, picture.name
            assert noises <= words or picture.name.endswith(("_phi", "_df")), picture.name


@WIDTHS
def test_columns_follow_the_signal_and_rows_the_other_factors_in_every_file(built, width):
    panels = read_back(built("robustness").picture("error_by_noise"), width).panels
    assert sorted(panel.title for panel in panels) == sorted(
        f"{signal}, SNR {snr}, n = 1024" for signal in ("Bumps", "Blocks", "Doppler", "HeaviSine") for snr in (1, 3)
    )
    for first, second in combinations(panels, 2):
        same_signal, same_snr, _ = map(str.__eq__, first.title.split(", "), second.title.split(", "))
        if first.file == second.file:
            assert (same_signal, same_snr) == (first.column == second.column, first.row == second.row)


@WIDTHS
def test_long_names_can_still_be_told_apart(built, width):
    names = read_back(built("long names").picture("boxes"), width).panels[0].y.names
    assert all(sum(f" db{k} " in name for name in names) == 1 for k in range(1, 26))


def test_the_main_figure_and_the_ratios_show_every_cell(built):
    report = built("several noises")
    for name in ("error_by_noise", "error_ratio"):
        panels = report.picture(name).chart.panels
        assert len({panel.title for panel in panels}) * len(panels[0].y.names) == len(report.results.cells)


def test_a_sweep_is_one_line_in_the_other_figures(built):
    report = built("sweep")
    nmse = report.results["nmse"].means.mean.mean(axis=0)
    assert read_back(report.picture("error_by_n")).legend == ["CV", report.results.methods[1 + nmse[1:].argmin()]]


def test_swept_options_are_named_in_words(built):
    assert read_back(built("sweep").picture("error_by_option_gamma")).panels[-1].x.label == "Sparsity exponent γ"
    picture = built("several noises").picture("error_by_slowly wandering noise_phi")
    assert read_back(picture).panels[-1].x.label == "Correlation φ of the AR(1) noise"


@needs_latex
def test_the_files_of_an_unfinished_campaign_fit_a_column_and_say_that_it_is(built, tmp_path):
    folder = write(built("unfinished").page, tmp_path / "report", 3.3).parent
    for path in [*folder.glob("tables/*.tex"), *folder.glob("tables/*.md")]:
        assert "Unfinished: 480 of 720 fits are done." in re.sub(r"(?m)^%.*", "", path.read_text()), path
    assert all("Unfinished" in read_back(picture).notes for picture in items(built("unfinished"), Picture))
    compile_latex(folder.glob("figures/*.pdf"), tmp_path, 3.3)
    for path in folder.glob("figures/*.pdf"):  # journals ask for embedded TrueType fonts
        assert (b"/FontFile2" in path.read_bytes(), b"/Type3" in path.read_bytes()) == (True, False)
