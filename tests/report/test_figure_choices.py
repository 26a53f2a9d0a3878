"""What an author chooses: `hpcws.figure`, widths, styles, labels and the spread."""

import os
import re
import shutil
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from helpers.campaigns import TIME_LIMIT, family, finish, started, wait_until, write_job
from helpers.campaigns import hpcws as command
from helpers.plotted import assert_fit_to_print, figures_of, read_back, read_figures, texts_of
from helpers.printing import check_page, chromium, compile_latex, needs_browser, needs_latex
from matplotlib.backends.backend_pdf import PdfPages

import hpcws
from hpcws.analysis.reading.selection import select
from hpcws.core.lease import is_running
from hpcws.report.campaign import Choices, build_report
from hpcws.report.elements.chart import Picture
from hpcws.report.elements.labels import check_labels
from hpcws.report.elements.looks import own_method
from hpcws.report.elements.page_size import page_size
from hpcws.report.elements.table import Table
from hpcws.report.typesetting.plain_text import as_markdown
from hpcws.store.reader import Store
from hpcws.study.parts import MethodSpec

pytestmark = pytest.mark.slow

RED = "#d55e00"
PLAIN = "_a$b^2$"
FUNCTIONS = """
import numpy as np
def box(y, width=3):
    return np.convolve(y, np.ones(width) / width, "same")
def reach(estimate, truth):
    return float(np.ptp(estimate - truth))
"""
JOB = rf"""
replicates = 4
methods = ["CV", "twin", "box", "other", '{PLAIN}']
metrics = ["reach"]
grid = [{{ signal = "Bumps", n = 64, snr = [1, 3], noise = "ar1" }}]
signal.Bumps.label = 'Bumps $f_1$'
noise.ar1 = {{ sweep = {{ phi = [0.2, 0.6] }}, label = 'AR, $\sigma^2 < 1$' }}
metric.reach = {{ function = "mine.py:reach", label = '$\max |e| - \min |e|$' }}
method.twin = {{ base = "CV", label = 'Twin & co, $\lambda = \sqrt{{2 \log n}}$ for \$5' }}
method.box = {{ function = "mine.py:box", sweep = {{ width = [3, 5] }} }}
method.other = {{ function = "mine.py:box", width = 9 }}
method.'{PLAIN}'.base = "Univ"
"""
TWIN = r"Twin & co, $\lambda = \sqrt{2 \log n}$ for \$5"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("choices")
    (folder / "mine.py").write_text(FUNCTIONS)
    command("run", write_job(folder, JOB), "-o", folder / "out", "-n", 1)
    return folder / "out"


@pytest.fixture(scope="module")
def written(folder):
    sheet = folder.parent / "journal.mplstyle"
    sheet.write_text("font.family: STIXGeneral  # as Times\nmathtext.fontset: stix\nsavefig.bbox: tight\n")
    command("report", folder, "--width", "3.3in", "--style", sheet, "--spread", "sd")
    return folder / "report"


def built(folder, **choices):
    with Store(folder) as store:
        return build_report(store, select(store.plan), Choices(**choices))


def test_a_figure_holds_the_summarys_means_for_the_chosen_cells_and_methods(folder):
    figure = hpcws.figure(folder, "error_by_snr", noise="ar1 phi=0.6", method=["CV", "other"], width="85mm")
    (panel,) = read_figures([figure]).panels
    rows = hpcws.summary(folder).query("noise == 'ar1 phi=0.6'").set_index("method")
    assert figure.get_figwidth() == pytest.approx(85 / 25.4)
    assert sorted(series.name for series in panel.series) == ["CV", "other"]
    for series in panel.series:
        assert np.array([series.x, series.y]) == pytest.approx(rows.loc[series.name, ["snr", "nmse"]].to_numpy().T)


def test_a_figure_leaves_the_callers_matplotlib_alone_and_follows_a_matplotlibrc(folder, tmp_path):
    (tmp_path / "matplotlibrc").write_text("font.size: 10\naxes.grid: False\n")  # both are Matplotlib's defaults
    script = f"""
import sys, matplotlib, hpcws
matplotlib.use("svg")
matplotlib.rcParams["lines.linewidth"] = 2
before = dict(matplotlib.rcParams)
figure = hpcws.figure({str(folder)!r}, "error_by_snr", method="CV,other")
assert figure._repr_png_().startswith(b"\\x89PNG")
assert dict(matplotlib.rcParams) == before and "matplotlib.pyplot" not in sys.modules
axes = figure.axes[0]
print(axes.title.get_fontsize(), axes.get_xgridlines()[0].get_visible(), axes.lines[0].get_linewidth())
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, timeout=TIME_LIMIT)
    assert done.stdout.split() == [b"10.0", b"False", b"2.0"], done.stderr


@pytest.mark.parametrize("style", ["ggplot", "dark_background", "classic"])
def test_a_named_style_gives_its_colours_and_the_figure_still_fits(folder, style, tmp_path):
    figure = hpcws.figure(folder, "error_by_snr", style=style)
    sheet = dict(matplotlib.rcParamsDefault) | dict(matplotlib.style.library[style])
    allowed = map(matplotlib.colors.to_hex, [*sheet["axes.prop_cycle"].by_key()["color"], sheet["text.color"]])
    assert {series.colour for series in read_figures([figure]).panels[0].series} <= set(allowed)
    assert_fit_to_print(figure, 6.5)


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="pdftotext is not installed")
def test_a_figure_can_join_a_file_of_several_pages(folder, tmp_path):
    with PdfPages(tmp_path / "all.pdf") as pages:
        pages.savefig(hpcws.figure(folder, "error_by_ar1_phi"))
    text = subprocess.run(["pdftotext", tmp_path / "all.pdf", "-"], capture_output=True, timeout=TIME_LIMIT).stdout
    assert "Correlation φ" in text.decode()


def test_the_files_have_the_width_and_the_font(written):
    for path in written.glob("figures/*.pdf"):
        content = path.read_bytes()
        assert re.search(rb"/MediaBox \[ 0 0 237\.6 ", content) and b"STIXGeneral" in content, path
    assert len(list(written.glob("figures/*.pdf"))) > 8


@pytest.mark.skipif(sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="figures are drawn in turn")
@pytest.mark.parametrize(("victim", "code"), [("command", -signal.SIGKILL), ("drawing process", 1)])
def test_a_death_while_figures_are_drawn_leaves_no_process(folder, tmp_path, victim, code):
    with started("report", folder, "-o", tmp_path, "--no-refit") as process:
        drawers = wait_until(lambda: (found := family(process.pid)[1:])[1:] and found)
        (process if victim == "command" else drawers[0]).kill()
        assert "Traceback" not in finish(process, code).stderr
    wait_until(lambda: not any(is_running(each.pid) for each in drawers))


@pytest.mark.parametrize("text", ["3.3in", "83.82mm", "8.382 cm", "238.491pt", 3.3])
def test_widths(text):
    assert page_size(text).width == pytest.approx(3.3)


@pytest.mark.parametrize(
    ("words", "sheet", "said"),
    [
        (["--width", "3.3"], "", "in, cm, mm or pt"),
        (["--width", "1in"], "", "from 2.5in to 20in"),
        (["--spread", "iqr"], "", "choose from"),
        (["--style", "gplot"], "", "ggplot"),
        (["--style", "s"], "font.size: 9\nfont.sise: 9", "line 2: 'font.sise'"),
        (["--style", "s"], "font.size: big", "font.size"),
        (["--style", "s"], "savefig.dpi: 1e9", "cannot draw"),
    ],
)
def test_a_bad_choice_is_refused_before_anything_is_written(cli, folder, words, sheet, said):
    Path("s").write_text(sheet)
    assert said in cli("report", folder, "-o", "report", *words, code=2).err
    if words[0] != "--spread":
        assert said in cli("paper", "-o", "paper", *words, code=2).err
    assert [path.name for path in Path().iterdir()] == ["s"]


@pytest.mark.parametrize(
    ("name", "choices", "said"),
    [
        ("error_by_n", {}, "no figure 'error_by_n'. Choose from: .*error_by_snr.*reconstructions"),
        ("reconstructions", {"no_refit": True}, "estimates are not kept"),
        ("paired", {"colour": "red"}, "unknown choice 'colour'. Choose from: .*width"),
        ("paired", {"metric": "reach", "better": "up"}, "no direction"),
    ],
)
def test_a_bad_figure_name_or_choice_gets_the_choices(folder, name, choices, said):
    with pytest.raises(hpcws.InputError, match=said):
        hpcws.figure(folder, name, **choices)


def test_a_method_has_one_colour_in_every_figure_and_selection_and_only_the_first_function_is_red(folder):
    report, colours = built(folder), {}
    charts = [read_back(item) for item in report.page.items if isinstance(item, Picture)]
    charts.append(read_figures([hpcws.figure(folder, "error_by_snr", method=["CV", "other", PLAIN], metric="mae")]))
    for series in (series for chart in charts for panel in chart.panels for series in panel.series):
        colours.setdefault(series.name.partition(" width")[0], set()).add(series.colour)
    assert all(len(colours[name]) == 1 for name in ("CV", TWIN, "box", "other", PLAIN.replace("$", r"\$")))
    assert [name for name, found in colours.items() if RED in found] == ["box"]


@pytest.mark.parametrize(
    ("references", "own"), [([None, "a.R:f"], ""), ([None, "a.R:f", "b.py:f"], "2"), (["b.py:f", "c.py:f"], "")]
)
def test_red_goes_to_no_rival_in_r_nor_to_one_of_a_users_reference(folder, references, own):
    with Store(folder) as store:
        plan, function = store.plan, store.plan.methods[2].function
    methods = [
        MethodSpec(name=str(place), function=reference and replace(function, reference=reference))
        for place, reference in enumerate(references)
    ]
    assert own_method(replace(plan, methods=methods, reference="0")) == own


def test_figures_show_labels_and_plain_names(folder):
    report = built(folder, metric="reach", refit=False)
    for figure in figures_of(report.picture("error_by_snr").chart, 3.3):
        assert_fit_to_print(figure, 3.3)
    texts = {
        text.get_text().replace("\u00a0", " ") for text in texts_of(*figures_of(report.picture("error_by_snr").chart))
    }
    assert {TWIN, r"_a\$b^2\$", r"AR, $\sigma^2 < 1$, phi = 0.2", "All panels: Bumps $f_1$, n = 64."} <= texts
    assert any(text.startswith(r"Mean $\max |e| - \min |e|$") for text in texts)


def test_each_format_has_the_labels_mathematics_and_keeps_a_name_plain(written):
    latex, markdown = ((written / "tables" / f"quality.{suffix}").read_text() for suffix in ("tex", "md"))
    assert r"$\lambda = \sqrt{2 \log n}$" in latex and r"\_a\$b\textasciicircum{}2\$" in latex
    assert r"Twin \& co, $\lambda = \sqrt{2 \log n}$ for \$5" in markdown and r"\_a\$b^2\$" in markdown
    assert r"$\max \vert e\vert  - \min" in (written / "tables" / "metrics.md").read_text()
    page = (written / "index.html").read_text()
    assert r'alt="\sigma^2 &lt; 1"' in page and PLAIN in page
    assert "\ntwin," in (written / "tables" / "pooled.csv").read_text()
    for path in written.rglob("*.*"):
        assert path.suffix in (".png", ".pdf") or not re.search("[\ufdd0-\ufdef]", path.read_text()), path


@needs_latex
def test_labelled_tables_and_figures_fit_a_column(written, tmp_path):
    compile_latex([*written.glob("tables/*.tex"), *written.glob("figures/*.pdf")], tmp_path, 3.3)


@needs_browser
def test_the_labelled_page_fits_a_phone_and_a_desktop(written, tmp_path):
    with chromium(tmp_path) as browser:
        assert check_page(browser, written / "index.html")


@pytest.mark.parametrize(
    ("label", "said"),
    [
        (r"$\lamda$", r"unknown symbol: \\lamda"),
        ("US$", "none closes"),
        ("$x^{2$", "xpected|brace"),
        ("$\beta$", "control"),
    ],
)
def test_broken_mathematics_gets_its_cause(label, said):
    with pytest.raises(hpcws.InputError, match=f"method 'mine'.*({said})"):
        check_labels([MethodSpec(name="mine", label=label)])


def test_a_broken_label_stops_the_report_before_anything_is_written(cli):
    job = 'replicates = 2\nmethods = ["CV"]\ngrid = [{ signal = "Bumps", n = 64, snr = 1 }]\nmethod.CV.label = "$a^$"'
    cli("run", write_job(Path(), job), "-o", "out")
    assert "the label of method 'CV'" in cli("report", "out", code=2).err
    assert not Path("out/report").exists()


def test_the_spread_is_the_sd_over_replicates(folder):
    tables = {item.name: item for item in built(folder, spread="sd", refit=False).page.items if isinstance(item, Table)}
    sds = hpcws.load(folder).query("method == 'CV'").groupby(["snr", "noise"])["nmse"].std().to_numpy()
    by_cell, pooled = tables["cellwise_nmse"], tables["pooled"]
    entries = [*(row[by_cell.label_columns] for row in by_cell.rows), pooled.rows[0][1]]
    for entry, sd in zip(entries, [*sds, np.sqrt(np.mean(sds**2))], strict=True):
        digit = 10.0 ** -len(entry.value.partition(".")[2])
        assert int(entry.error.strip("()")) * digit == pytest.approx(sd, abs=digit / 2)
    assert "SD over" in as_markdown(pooled)


@pytest.mark.parametrize("name", ["paired_pooled", "paired_by_snr", "paired_wins", "win_rates", "paired_pooled_reach"])
def test_ties_are_shown_where_there_are_any(folder, written, name):
    assert re.search(r"(?is)\bties\b.*\| +100\.0 \|", (written / "tables" / f"{name}.md").read_text())
    with Store(folder) as store:
        untied = build_report(store, select(store.plan, methods=["CV", "other"]), Choices(refit=False))
    (table,) = (item for item in untied.page.items if isinstance(item, Table) and item.name == name)
    assert not re.search(r"(?i)\bties\b", as_markdown(table))


def test_accepted_edits_are_in_the_provenance(folder):
    with Store(folder) as store:
        store.plan.accepted.append("mine.py was edited, and the fits of box were kept.")
        page = build_report(store, select(store.plan), Choices(refit=False)).page
    assert ["mine.py was edited, and the fits of box were kept."] in page.sections[-1].items[-2].rows
