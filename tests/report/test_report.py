import csv
import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers.campaigns import SMALL, write_job
from helpers.printing import Page, compile_latex, needs_latex
from hypothesis import given
from hypothesis import strategies as st

import hpcws
from hpcws.data.writers.csvfile import write_csv
from hpcws.report.figures import typical

HOSTILE = ["<script>alert(1)</script>", "=1+1", r"_a$b^{\bad}$ & 50% #1 ~|*", "[σ 方法 é]"]


@pytest.fixture
def hostile(cli, tmp_path):
    tables = "".join(f"[method.'{name}']\nbase = 'WS-G'\nj0 = {j0}\n" for j0, name in enumerate(HOSTILE))
    names = ", ".join(f"'{name}'" for name in HOSTILE)
    text = "name = '<b>x</b>'\nmetrics = ['peak', 'support']" + SMALL.replace('"WS-G", "WS-L"', names) + tables
    cli("run", write_job(tmp_path, text), "-o", "out")
    cli("report", "out")
    return Path("out/report")


@pytest.mark.slow
def test_the_page_is_self_contained_and_names_stay_text(cli, hostile):
    page = Page(hostile / "index.html")
    assert all(name in page.text for name in [*HOSTILE, "<b>x</b>"])
    assert "script" not in {tag for tag, _ in page.tags}
    images = [attributes["src"] for tag, attributes in page.tags if tag == "img"]
    assert len(images) == len(list(hostile.glob("figures/*.png"))) > 8
    assert all(image.startswith("data:image/png") for image in images)
    links = [attributes["href"] for tag, attributes in page.tags if tag == "a"]
    assert all(link.startswith("#") or (hostile / link).stat().st_size for link in links)
    for text in [path.read_text() for path in hostile.rglob("*.csv")] + [cli("export", "out").out]:
        assert not any(field.startswith("=") for row in csv.reader(text.splitlines()) for field in row)
    summary, paired = (set(pd.read_csv(hostile / name)) for name in ("summary.csv", "paired.csv"))
    assert summary >= {
        "signal",
        "n",
        "snr",
        "noise",
        "method",
        "replicates",
        "failed",
        "mse",
        "mse_mcse",
        "nmse",
        "nmse_mcse",
    }
    assert paired >= {"reference", "method", "mse_diff", "mse_diff_lo", "mse_diff_hi", "win_rate", "win_rate_mcse"}


@pytest.mark.slow
@needs_latex
def test_the_latex_tables_compile(hostile, tmp_path):
    assert r"\textbf" in (hostile / "tables" / "cellwise_mse.tex").read_text()
    compile_latex(hostile.glob("tables/*.tex"), tmp_path)


@pytest.mark.slow
def test_a_slice_against_another_reference(cli, tmp_path):
    cli("run", write_job(tmp_path, SMALL), "-o", "out")
    cli("report", "out")
    cli("report", "out", "--n", "200", "--signal", "bumps", "--reference", "cv", "--method", "FDR,WS-L")
    paired, pooled = (pd.read_csv(f"out/report/{name}.csv") for name in ("paired", "tables/paired_pooled"))
    assert (set(paired["reference"]), set(paired["n"]), len(paired)) == ({"CV"}, {200}, 8)
    assert pooled["mse_diff"].tolist() == pytest.approx(paired.groupby("method")["mse_diff"].mean().tolist())
    assert not Path("out/report/tables/paired_by_n.csv").exists()


@pytest.mark.parametrize(
    ("words", "code"),
    [
        (["--set", "replicates=1"], 0),
        (["--set", "methods=Noisy"], 0),
        (["--max-time", "0.001s"], 75),
        (["--set", "method.mine.width=-1"], 0),
    ],
    ids=["one replicate", "one method", "nothing done", "a method that always fails"],
)
@pytest.mark.slow
def test_thin_campaigns_have_a_report(cli, words, code):
    cli("run", "example", "-o", "out", "--set", "grid.signal=Bumps", "--set", "grid.snr=1", *words, code=code)
    cli("report", "out")
    text = Page("out/report/index.html").text
    assert ("Unfinished" in text) == bool(code)
    assert not re.search(r"\bnan\b", text)


OWN = """
replicates = 5
methods = ["CV", "mine"]
method.mine.function = "mine.py:fit"
grid = [{ signal = "Bumps", n = 64, snr = [1, 2] }]
"""
FIT = """
import os, hpcws
def fit(y):
    {}
    return hpcws.Fit(y * float(os.environ.get("SHARE", 0.5)), diagnostics={{"steps": y[0]}})
"""


@pytest.fixture
def own(cli, tmp_path):
    Path("mine.py").write_text(FIT.format("open(os.environ['CALLS'], 'a').write('.') if 'CALLS' in os.environ else 0"))
    cli("run", write_job(tmp_path, OWN), "-o", "out")


def page_text(cli, *words):
    cli("report", "out", *words)
    return Page("out/report/index.html").text


@pytest.mark.slow
def test_a_reconstruction_that_cannot_be_had_is_left_out_with_the_reason(cli, own, monkeypatch):
    assert "Left out" not in page_text(cli)
    monkeypatch.setenv("SHARE", "0.6")
    assert "Left out: mine, as fitting it again did not give the stored MSE." in page_text(cli)
    assert Path("out/report/figures/reconstructions.pdf").exists()
    monkeypatch.setenv("CALLS", str(Path("calls").absolute()))
    assert "--no-refit was given" in page_text(cli, "--no-refit")
    monkeypatch.setattr(typical, "_REFIT_SECONDS", 0)
    assert "Left out: CV, mine, as fitting it again would take too long" in page_text(cli)
    assert not Path("calls").exists()


@pytest.mark.slow
def test_a_function_that_no_longer_loads_does_not_stop_the_report(cli, tmp_path, monkeypatch):
    Path("mine.py").write_text("import os\nassert 'BROKEN' not in os.environ\n" + FIT.format(""))
    cli("run", write_job(tmp_path, OWN), "-o", "out")
    monkeypatch.setenv("BROKEN", "1")
    assert "Left out: mine, as " in page_text(cli)


@pytest.mark.slow
def test_ranking_by_another_measure(cli, own):
    def best(*words):
        said = cli("report", "out", "--no-refit", *words).err
        return pd.read_csv("out/report/summary.csv").query("best == 1")["method"].tolist(), said

    means = hpcws.summary("out").pivot(index="snr", columns="method", values="max_error")
    assert best("--metric", "MAX_ERROR")[0] == means.idxmin(axis=1).tolist()
    assert best("--metric", "max_error", "--better", "higher")[0] == means.idxmax(axis=1).tolist()
    winners, said = best("--metric", "steps")
    assert (winners, "steps has no direction" in said) == ([], True)
    for words, cause in (
        (["--metric", "step"], "Did you mean 'steps'"),
        (["--metric", "steps", "--method", "CV"], "none of the chosen fits has a value of steps"),
        (["--better", "higher"], "--metric"),
        (["--metric", "steps", "--better", "up"], "no direction"),
    ):
        assert cause in cli("report", "out", *words, code=2).err


@given(st.lists(st.tuples(st.floats(), st.text('a," \né')), min_size=1))
def test_csv_reads_back_exactly(rows):
    stream = io.StringIO()
    write_csv({"x": [x for x, _ in rows], "name": np.array([name for _, name in rows], object)}, stream)
    _, *found = csv.reader(io.StringIO(stream.getvalue()))
    assert [(repr(float(x or "nan")), name) for x, name in found] == [(repr(x), name) for x, name in rows]
