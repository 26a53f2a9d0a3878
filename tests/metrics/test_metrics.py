"""The built-in metrics, and the storing of users' metrics and diagnostics."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from helpers.studies import write
from scipy import stats

import hpcws
from hpcws import Fit
from hpcws.metrics.bands import band_quality
from hpcws.metrics.distance import distances
from hpcws.metrics.peak import peak_errors
from hpcws.metrics.support import support_exceedance
from hpcws.metrics.truth import Truth
from hpcws.store.measures import stored_measures
from hpcws.store.reader import Store

pytestmark = pytest.mark.slow

JOB = """
replicates = 6
methods = ["Noisy", "Univ"]
metrics = ["own", "peak"]
grid = [{ signal = "Blocks", n = 32, snr = 2 }]
metric.own.function = "mine.py:own"
"""


def test_metrics_on_cases_with_known_answers():
    truth = Truth(np.array([0.0, -4, 1, 0]), step=0.5)
    assert peak_errors(Fit(np.array([0.0, 1, 0, 3])), truth, None) == {"peak_error": 1, "timing_error": 1}

    band = Fit(truth.values, lower=np.array([0.0, -3, 0, -2]), upper=np.array([1.0, -1, 4, -0.5]))
    assert band_quality(band, truth, None) == {"coverage": 0.5, "band_width": 2.125, "interval_score": 2.125 + 15}
    assert band_quality(Fit(truth.values), truth, None) == {}

    known = SimpleNamespace(coefficients=lambda wavelet, phase: np.array([9.0, 9, 3, 1, 1, -1, 0, 2]))
    fit = Fit(truth.values, diagnostics={"beta": np.array([1.0, 2.0])})
    support = support_exceedance(fit, known, SimpleNamespace(wavelet="haar", phase="wavethresh"))
    assert support["outside_by_level"].tolist() == [0.5, 0]
    assert [support[f"support_{name}"] for name in ("outside", "any", "energy")] == pytest.approx([0.25, 0.5, 0.45])

    near, far = (Fit(truth.values + shift, 2.0, (), {"component_means": np.full((2, 3), shift)}) for shift in (1, 3))
    expected = {"relative_mse_change": 8, "reconstruction_nrmse": 2 / truth.values.std(ddof=1), "component_rmse": 1}
    assert distances(far, near, truth) == pytest.approx(expected)


def test_a_band_of_known_coverage(cli):
    job = 'replicates = 400\nmethods = ["mine", "Univ"]\nmetrics = "bands"\nmethod.mine.function = "mine.py:fit"\n'
    job += 'grid = [{ signal = "Bumps", n = 128, sigma = 0.3 }]'
    cli("run", write(job, "def fit(y, true_sigma): return hpcws.Fit(y, lower=y - true_sigma, upper=y + true_sigma)"))
    fits = hpcws.load("results/job").set_index("method")
    excess = 2 * (stats.norm.pdf(1) - stats.norm.sf(1))  # E (|z| − 1)₊
    for name, value in {"coverage": 1 - 2 * stats.norm.sf(1), "interval_score": 0.3 * (2 + 40 * excess)}.items():
        assert fits.loc["mine", name].mean() == pytest.approx(value, abs=4 * fits.loc["mine", name].sem())
    assert fits.loc["mine", "band_width"].tolist() == pytest.approx([0.6] * 400)
    assert fits.loc["Univ", "coverage"].isna().all()


def test_a_users_metric_is_given_what_it_asks_for(cli):
    source = """
def own(estimate, truth, y, fit, true_sigma, power=1):
    loss, raw = np.mean(abs(estimate - truth) ** power), np.mean((y - truth) ** 2)
    return {"loss": loss, "raw": raw, "s": fit.sigma, "known": true_sigma}
"""
    cli("run", write(JOB + "metric.own.power = 2", source))
    fits = hpcws.load("results/job")
    assert fits["loss"].tolist() == pytest.approx(fits["mse"].tolist())
    assert fits["raw"].tolist() == pytest.approx(fits.query("method == 'Noisy'")["mse"].repeat(2).tolist())
    assert fits["s"].equals(fits["sigma"])
    assert fits["known"].tolist() == pytest.approx([hpcws.signal("Blocks", 32).std(ddof=1) / 2] * 12)


@pytest.mark.parametrize(
    ("result", "columns"),
    [("value", ["own power=1", "own power=2"]), ("{'loss': value}", ["loss power=1", "loss power=2"])],
)
def test_a_metric_can_be_swept_and_has_a_direction(cli, result, columns):
    source = f"def own(estimate, truth, power):\n value = np.mean(abs(estimate - truth) ** power)\n return {result}"
    cli("run", write(JOB + 'metric.own.sweep.power = [1, 2]\nmetric.own.better = "higher"', source))
    fits = hpcws.load("results/job")
    np.testing.assert_allclose(fits[columns], fits[["mae", "mse"]])
    with Store(Path("results/job")) as store:
        assert [stored_measures(store)[name].better for name in (*columns, "peak_error")] == [
            "higher",
            "higher",
            "lower",
        ]


def test_a_metric_that_fails_costs_the_fit_nothing_else(cli):
    source = "def own(estimate, truth):\n assert estimate[0] > truth[0], 'below'\n return estimate[0] - truth[0]"
    cli("run", write(JOB, source), "--set", "replicates=20", "-o", "out")
    cli("run", "job.toml", "--set", "replicates=20", "--set", "metrics=peak", "-o", "without")
    fits, without = hpcws.load("out"), hpcws.load("without")
    failed = fits["own"].isna()
    assert 5 < failed.sum() < 35
    assert (fits["own"][~failed] > 0).all()
    assert fits["status"].tolist() == np.where(failed, "warning", "ok").tolist()
    assert set(fits["message"][failed]) == {"Metric own failed: AssertionError: below"}
    assert fits[["mse", "peak_error"]].equals(without[["mse", "peak_error"]])
    assert "assert estimate[0] > truth[0]" in cli("replay", "out", "--failed").out


def test_numbers_that_the_trial_did_not_show_are_kept_too(cli):
    source = "def own(estimate, truth, fit): return {'cut': fit.diagnostics['threshold'], 'mse': 7}"
    output = cli("run", write(JOB + 'metric.own.better = { cut = "higher" }', source), "--set", "methods=Univ")
    assert "may fail on real ones: KeyError" in output.err
    fits = hpcws.load("results/job")
    assert fits["cut"].equals(fits["threshold"])
    assert set(fits["mse_own"]) == {7}
    with Store(Path("results/job")) as store:
        assert [stored_measures(store)[name].better for name in ("cut", "mse_own")] == ["higher", "lower"]


def test_a_users_scalar_diagnostics_are_kept(cli):
    source = """
def fit(y):
    found = {"first": y[0], "sure": True, "mse": 3, "beta": np.array(4), "shape": y, "word": "a"}
    return hpcws.Fit(y * 0 + y[0], diagnostics=found | ({"rare": np.int64(5)} if y[0] > 0 else {}))
def own(estimate, truth): return estimate[0]
"""
    cli("run", write(JOB + 'method.mine.function = "mine.py:fit"', source), "--set", "methods=mine,WS-G")
    fits = hpcws.load("results/job").set_index("method")
    own = fits.loc["mine"]
    assert own["first"].tolist() == own["own"].tolist()
    assert own[["sure", "mse_diagnostic", "beta_diagnostic"]].drop_duplicates().to_numpy().tolist() == [[1, 3, 4]]
    assert own["rare"].fillna(0).tolist() == (5 * (own["first"] > 0)).tolist()
    assert 0 < own["rare"].count() < 6
    assert fits.loc["WS-G", "first"].isna().all()
    assert not {"shape", "word"} & set(fits)


@pytest.mark.parametrize(("count", "width", "stored"), [(16, 11, 16), (17, 3, 16), (5, 48, 3)])
def test_diagnostics_that_do_not_fit_the_record_are_not_dropped_in_silence(cli, count, width, stored):
    source = f"def fit(y): return hpcws.Fit(y, diagnostics={{f'd{{k:0{width - 1}}}': k for k in range({count})}})"
    cli("run", write(JOB + 'method.mine.function = "mine.py:fit"', source), "--set=methods=mine", "--set=metrics=mse")
    fit = hpcws.load("results/job").iloc[0]
    assert fit.filter(regex=r"^d\d+$").tolist() == list(range(stored))
    assert fit["status"] == ("ok" if stored == count else "warning")
    assert (f"Only {stored} of {count}" in fit["message"]) == (stored < count)
