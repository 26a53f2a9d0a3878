"""The cross-fitted "NAME tuned": against the export, in simulated studies whose truth is known, and in a report."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers.studies import write
from helpers.written import Written, fits

import hpcws
from hpcws.analysis.reading.measures import BASIC
from hpcws.analysis.reading.selection import select
from hpcws.analysis.summaries.columns import paired_columns, summary_columns
from hpcws.analysis.summaries.results import analyse
from hpcws.study.parts import MethodSpec

JOB = """
replicates = 23
keep_estimates = 10
methods = ["Univ", "mine"]
metrics = ["peak"]
grid = { signal = ["Blocks", "Doppler"], n = 128, snr = [1, 3] }

[method.mine]
base = "VisuShrink"
label = 'Mine, $\\lambda$'
sweep = { factor = [0.35, 0.4, 0.45, 0.5, 0.55, 0.6], j0 = [2, 3] }
"""
CELL = ["signal", "snr"]


def sweep_of(errors, rival=None, **job):
    """A store with a cell for each (points, replicates) array of MSEs. Its reference is the method "rival"."""
    points = [MethodSpec(name=f"mine k={k}", family="mine", point={"k": k}) for k in range(len(errors[0]))]
    rivals = np.ones((len(errors), len(errors[0][0]))) if rival is None else rival
    cells = [dict(enumerate([against, *cell])) for against, cell in zip(rivals, map(list, errors), strict=True)]
    cells = [{name: fits(list(values)) for name, values in cell.items()} for cell in cells]
    return Written(*cells, specs=[MethodSpec(name="rival"), *points], **job)


def tuned(store, **selection):
    measures = {name: BASIC[name] for name in ("mse", "nmse")}
    return analyse(store, select(store.plan, tuned=["mine"], **selection), measures)


def cross_fitted(export, measure="mse"):
    """The tuned method's rows of the export."""
    points = export[export["method"].str.startswith("mine")].assign(fold=lambda rows: (rows["replicate"] - 1) % 5)
    chosen = []
    for _, cell in points.groupby(CELL, observed=True):
        for fold, rows in cell.groupby("fold"):
            means = cell[cell["fold"] != fold].groupby("method", observed=True)[measure].mean()
            chosen.append(rows[rows["method"] == means.idxmin()])
    return pd.concat(chosen)


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tuning")
    hpcws.run(write(JOB, name=str(folder / "job.toml")), folder / "out", ranks=1)
    return folder / "out"


def test_each_fold_has_the_fits_of_the_point_that_is_best_on_the_others(campaign):
    export = hpcws.load(campaign)
    rows = cross_fitted(export)
    assert rows.groupby(CELL, observed=True)["method"].nunique().max() > 1
    summary = hpcws.summary(campaign, tuned=["mine"])
    found = summary.query("method == 'mine tuned'").set_index(CELL)
    for measure in ("mse", "mae", "peak_error"):
        np.testing.assert_allclose(found[measure], rows.groupby(CELL, observed=True)[measure].mean()[found.index])
    assert (set(found["replicates"]), set(found["oracle"]), set(found["kept"])) == ({23}, {1}, {10})
    first_ten = rows.query("replicate <= 10").groupby(CELL, observed=True)["mse"].mean()
    np.testing.assert_allclose(found["bias2"] + found["variance"], first_ten[found.index])

    pairs = export.query("method == 'Univ'").merge(rows, on=[*CELL, "replicate"])
    pairs = pairs.assign(gap=pairs["mse_x"] - pairs["mse_y"], won=pairs["mse_x"] < pairs["mse_y"])
    paired = hpcws.paired(campaign, tuned="MINE").query("method == 'mine tuned'").set_index(CELL)
    expected = pairs.groupby(CELL, observed=True)[["gap", "won"]].mean().loc[paired.index]
    np.testing.assert_allclose(paired[["mse_diff", "win_rate"]], expected)


def test_the_other_methods_keep_their_numbers(campaign):
    with_tuned = hpcws.summary(campaign, tuned=["mine"]).query("method != 'mine tuned'").reset_index(drop=True)
    ranks = ["best", "near_best"]
    pd.testing.assert_frame_equal(with_tuned.drop(columns=ranks), hpcws.summary(campaign).drop(columns=ranks))


@pytest.mark.slow
def test_a_report_shows_the_tuned_method_and_its_points_and_otherwise_points_to_it(cli, campaign):
    cli("report", campaign, "-o", "plain", "--signal", "Blocks", "--snr", "1")
    assert "hpcws report --tuned mine" in Path("plain/index.html").read_text()
    words = ["--tuned", "mine", "--method", "Univ", "--reference", "mine tuned", "--metric", "mae"]
    cli("report", campaign, "-o", "tuned", *words)
    page = Path("tuned/index.html").read_text()
    assert "--tuned mine" not in page
    assert "Left out" not in page
    assert "tuned (oracle)" in Path("tuned/tables/pooled.md").read_text()
    assert set(pd.read_csv("tuned/paired.csv")["reference"]) == {"mine tuned"}
    expected = cross_fitted(hpcws.load(campaign), "mae").drop_duplicates([*CELL, "fold"])
    listed = pd.read_csv("tuned/tables/tuned_points.csv")
    assert set(zip(listed["signal"], listed["snr"], listed["fold"] - 1, listed["point"], strict=True)) == set(
        zip(expected["signal"], expected["snr"], expected["fold"], expected["method"], strict=True)
    )


@pytest.mark.slow
@pytest.mark.parametrize("kept", [0, 10])
def test_figures_draw_the_tuned_methods_own_numbers_and_its_typical_fit(cli, kept):
    cli("run", write(JOB), "--set", f"keep_estimates={kept}", "--set", "grid.signal=Blocks")
    rows = cross_fitted(hpcws.load("results/job"))

    def line(name, **choices):
        figure = hpcws.figure("results/job", name, tuned="mine", **choices)
        (found,) = (line for axes in figure.axes for line in axes.lines if "tuned" in line.get_label())
        return found.get_ydata()

    np.testing.assert_allclose(line("error_by_snr"), rows.groupby("snr")["nmse"].mean())
    candidates = np.sort(rows.query(f"snr == 1 and replicate <= {kept or 23}")["mse"])
    error = np.mean((line("reconstructions", snr=1) - hpcws.signal("Blocks", 128)) ** 2)
    assert error == pytest.approx(candidates[(candidates.size - 1) // 2])


@pytest.mark.slow
def test_among_equally_good_points_tuning_gains_nothing_and_its_intervals_cover():
    """Each cell is a study of its own, in which every method's true mean is 1 and every true win rate is a half."""
    rng = np.random.default_rng(0)
    studies = 800
    errors = rng.chisquare(30, (studies, 21, 40)) / 30
    results = tuned(sweep_of(errors[:, 1:], errors[:, 0]))
    means = results["mse"].means
    chance = 4 * means.mean[:, -1].std() / np.sqrt(studies)
    assert means.mean[:, 1:-1].min(axis=1).mean() < 1 - 5 * chance
    assert means.mean[:, -1].mean() == pytest.approx(1, abs=chance)

    def coverage(estimates, truth):
        low, high = estimates[:, -1].interval()
        return np.mean((low <= truth) & (truth <= high))

    for estimates, truth in ((means, 1), (results["mse"].difference, 0), (results.log_ratios, 0)):
        assert coverage(estimates, truth) == pytest.approx(0.95, abs=0.03)
    assert (
        coverage(results["mse"].wins, 0.5) > 0.94
    )  # the allowance errs on the wide side for what it did not choose by


def test_where_one_point_is_clearly_best_the_tuned_method_equals_it(monkeypatch):
    monkeypatch.setattr("hpcws.analysis.reading.measures.stored_measures", lambda store: {})
    errors = np.random.default_rng(0).uniform(2, 3, (1, 4, 12))
    errors[0, 2] -= 1.5
    store = sweep_of(errors)
    results = analyse(store, select(store.plan, tuned=["mine"]))
    for columns in (summary_columns(results), paired_columns(results)):
        rows = pd.DataFrame(columns).set_index("method").drop(columns="oracle", errors="ignore")
        pd.testing.assert_series_equal(rows.loc["mine tuned"], rows.loc["mine k=2"], check_names=False)


def test_a_point_gains_nothing_by_failing_and_a_chosen_points_failure_is_counted():
    gives_up = [0.1, np.nan] * 15
    fails_once = [np.nan] + [1] * 29
    results = tuned(sweep_of([[gives_up, fails_once, [2] * 30]]))
    assert results["mse"].means.mean[0, -1] == 1
    assert (results.tallies["replicates"][0, -1], results.tallies["failed"][0, -1]) == (29, 1)


def test_a_cell_that_lacks_a_fold_has_no_tuned_value_and_the_others_keep_theirs(capsys):
    results = tuned(sweep_of([[[1] * 6, [2] * 6], [[1] * 4 + [None] * 2, [2] * 4 + [None] * 2]]))
    assert results["mse"].means.count[:, -1].tolist() == [6, 0]
    assert "no value in 1 of 2 cells. Finish the campaign" in capsys.readouterr().err


def test_too_few_replicates_are_refused_with_the_cause():
    with pytest.raises(hpcws.InputError, match="each of 5 folds, and the campaign has 4"):
        tuned(sweep_of([[[1] * 4, [2] * 4]]))
    with pytest.raises(hpcws.InputError, match=r"each of 5 folds.*Finish the campaign"):
        tuned(sweep_of([[[1, 1, 1, None, None, 1]] * 2]))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--tuned", "mien"], "unknown sweep 'mien'. Choose the sweep to tune from: mine"),
        (["--tuned", "Univ"], "'Univ' is a single method, not a sweep"),
        (["--reference", "mine tuned"], "Add --tuned mine"),
    ],
)
def test_what_is_no_sweep_is_refused(cli, campaign, words, cause):
    assert cause in cli("report", campaign, *words, code=2).err


def test_a_method_of_the_jobs_own_keeps_the_name():
    specs = [MethodSpec(name="mine tuned"), MethodSpec(name="mine k=1", family="mine", point={"k": 1})]
    with pytest.raises(hpcws.InputError, match="has a method 'mine tuned' of its own"):
        tuned(Written({"a": [1] * 5, "b": [1] * 5}, specs=specs))


def test_where_every_point_fails_so_does_the_tuned_method():
    results = tuned(sweep_of([[[1] * 5, [2] * 5], [[np.nan] * 5] * 2]))
    assert results.tallies["failed"][:, -1].tolist() == [0, 5]


def test_points_that_the_job_has_dropped_do_not_compete():
    store = sweep_of([[[2] * 5, [1] * 5]])
    store.plan = replace(store.plan, job_methods=2)
    assert tuned(store)["mse"].means.mean[0, -1] == 2
