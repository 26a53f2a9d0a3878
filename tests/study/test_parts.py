"""Declaring signals, noises, methods and metrics in a job, and what each is then given."""

from pathlib import Path

import numpy as np
import pytest
from helpers.campaigns import records
from helpers.paths import CHECKOUT
from helpers.studies import write

import hpcws
from hpcws.core.parts import Catalogue
from hpcws.noises.catalogue import NOISES
from hpcws.store.reader import Store
from hpcws.study.experiment import Experiment
from hpcws.study.kinds import CATALOGUES

pytestmark = pytest.mark.slow

JOB = 'replicates = 4\nmethods = ["Noisy"]\n{top}\n[[grid]]\nsignal = "Doppler"\nn = 64\n{grid}\n{tables}'
SOURCE = """
def steady(truth, sigma, size=1): return np.full(truth.size, size * sigma)
def short(truth, sigma): return truth[1:]
def lone(truth): return truth
def holes(truth, sigma): return truth * np.nan
def curve(x, rng): return rng.uniform(1, 9) * np.sin(9 * x + rng.random())
def word(estimate, truth): return "good"
def clash(estimate, truth): return {"mse": 1}
def pair(estimate, truth): return {"a": 1, "b": 2}
def keys(x, sweep, redraw, base): return x * sweep + redraw + base
"""


def job(top="", grid="snr = 2", tables="", source=SOURCE):
    return write(JOB.format(top=top, grid=grid, tables=tables), source)


def replays(folder="results/job", cell=0, methods=()):
    with Store(Path(folder)) as store:
        experiment = Experiment(store)
        try:
            return [experiment.replay(cell, replicate, methods) for replicate in range(store.plan.replicates)]
        finally:
            experiment.close()


def noise(text):
    return {"grid": 'snr = 2\nnoise = "it"', "tables": f"[noise.it]\n{text}"}


def metric(text):
    return {"top": 'metrics = ["it", "bands"]', "tables": f"[metric.it]\n{text}"}


@pytest.mark.parametrize(
    ("parts", "named"),
    [
        (noise('base = "t"\ndf = 2'), "[noise.it]: df = 2 is not allowed. Give the degrees of freedom, above 2"),
        (noise('base = "ar1"\nsweep.phi = [0.5, 1]'), "phi = 1 is not allowed"),
        (noise('base = "fgn"\nhurts = 0.7'), "Did you mean 'hurst'?"),
        (noise("df = 3"), 'it needs base = "gaussian"'),
        (noise('file = "short.txt"'), "noise 'it' has 63 samples, fewer than n = 64"),
        (noise('file = "flat.txt"'), "is constant"),
        (noise('file = "short.txt"\nbase = "t"'), "both base and file"),
        (noise('function = "mine.py:short"'), "(63,)"),
        (noise('function = "mine.py:lone"'), "positional"),
        (noise('function = "mine.py:holes"'), "NaN"),
        (noise('function = "mine.py:steady"\nsize = 2024-01-01'), "cannot be stored"),
        (noise('base = "t"\nwatch = "flat.txt"'), "watch names the files that a function"),
        (noise('base = "t"\nreplicates = 9'), "'replicates' stands below this table"),
        (metric('function = "mine.py:word"'), "metric 'it' cannot serve"),
        (metric('function = "mine.py:clash"'), "'mse' is a column that hpcws fills"),
        (metric('function = "mine.py:pair"\nbetter = "bigger"'), "better = 'bigger' is not allowed"),
        (metric('function = "mine.py:pair"\nbetter = { c = "higher" }'), "better names 'c'"),
        (metric('base = "bands"'), "both give"),
        (metric('base = "peak"\nbetter = "higher"'), "its own direction"),
        ({"grid": "snr = 2\nsigma = 1"}, "snr and sigma each set the size of the noise"),
        ({"grid": ""}, "'snr' is missing"),
        ({"grid": "sigma = 1e-20"}, "SNR outside"),
        ({"grid": "snr = 2\nseed = 3"}, "'seed' stands below [[grid]] 1"),
        ({"top": "signal_sd = 0"}, "signal_sd = 0 is not allowed"),
        ({"top": "keep_estimates = -1"}, "keep_estimates = -1"),
        ({"tables": "[signal.Doppler]\nredraw = true"}, "only a function of your own can be random"),
    ],
)
def test_bad_input_gets_its_cause_before_any_work(cli, parts, named):
    np.savetxt("short.txt", np.sin(np.arange(63)))
    np.savetxt("flat.txt", np.ones(99))
    assert named in cli("run", job(**parts), code=2).err
    assert not Path("results").exists()


@pytest.mark.parametrize("table", ["", "[method.CV]\nj0 = 1"])
def test_methods_below_a_table_are_found(cli, table):
    text = f'[[grid]]\nsignal = "Bumps"\nn = 8\nsnr = 1\n{table}\nmethods = ["CV"]'
    assert f"'methods' stands below {table[:11] or '[[grid]]'}" in cli("run", write(text), code=2).err


def test_other_spellings_give_the_same_fits(cli):
    cli("run", job(grid="snr = 10"), "-o", "plain")
    cli("run", job('metrics = ["MSE"]', 'snr_db = 20\nnoise = "Normal"'), "-o", "spelt")
    assert records("spelt") == records("plain")
    cli("run", job("signal_sd = 7", "snr = 14"), "-o", "ratio")
    cli("run", job("signal_sd = 7", "sigma = 0.5"), "-o", "sigma")
    assert hpcws.load("sigma")["mse"].tolist() == pytest.approx(hpcws.load("ratio")["mse"].tolist(), rel=1e-12)


@pytest.mark.parametrize(
    ("top", "level", "sigma"),
    [("signal_sd = 7", "snr = 2", 3.5), ("signal_sd = 7", "snr_db = -20", 70), ("", "sigma = 0.3", 0.3)],
)
def test_the_size_of_the_noise(cli, top, level, sigma):
    cli("run", job(top, f'{level}\nnoise = "it"', '[noise.it]\nfunction = "mine.py:steady"\nsweep.size = [1, 2]'))
    fits = hpcws.load("results/job")
    assert fits.groupby("noise")["mae"].max().to_dict() == pytest.approx({"it size=1": sigma, "it size=2": 2 * sigma})
    sd = 7 if top else hpcws.signal("Doppler", 64).std(ddof=1)
    assert fits["snr"].tolist() == pytest.approx([sd / sigma] * 8)


@pytest.mark.parametrize(("top", "level"), [("", "snr = 2"), ("", "sigma = 2"), ("signal_sd = 4", "snr = 2")])
def test_a_redrawn_signal_is_new_in_each_replicate_and_sets_its_own_sigma(cli, top, level):
    tables = '[signal.Doppler]\nfunction = "mine.py:curve"\nredraw = true\n[noise.it]\nfunction = "mine.py:steady"'
    cli("run", job(top, f'{level}\nnoise = "it"', tables))
    truths, fits = np.array([each.truth for each in replays()]), hpcws.load("results/job")
    sds = truths.std(axis=1, ddof=1)
    assert len(set(truths[:, 0])) == 4
    assert np.allclose(sds, 4) == bool(top)
    sigmas = np.full(4, 2) if "sigma" in level else sds / 2
    np.testing.assert_allclose(fits[["mae", "nmse"]].T, [sigmas, sigmas**2 / sds**2])
    with Store(Path("results/job")) as store:
        np.testing.assert_allclose(store.true_sigma(0, store.finished(0, 0)), sigmas)


def test_a_signal_or_noise_that_fails_now_and_then_fails_those_replicates_alone(cli):
    source = """
import warnings
def curve(x, rng): return x * (rng.random() < 0.7)
def shaky(truth, sigma, rng):
    luck = rng.random()
    assert luck < 0.7, "unlucky"
    if luck < 0.3: warnings.warn("close")
    return truth * 0 + luck
def fit(y): return y
"""
    tables = '[signal.Doppler]\nfunction = "mine.py:curve"\nredraw = true\n[noise.it]\nfunction = "mine.py:shaky"\n'
    tables += '[method.mine]\nfunction = "mine.py:fit"'
    cli("run", job("", 'snr = 1\nnoise = "it"', tables, source), "--set=replicates=40", "--set=methods=Noisy,mine")
    fits = hpcws.load("results/job").set_index(["method", "replicate"])[["status", "message", "mae"]]
    fits["message"] = fits["message"].str[:37]
    assert fits.loc["mine"].equals(fits.loc["Noisy"])
    kinds = {(fit.status, fit.message, np.digitize(fit.mae, [0.3, 0.7])) for fit in fits.itertuples()}
    assert kinds == {
        ("ok", "", 1),
        ("warning", "Noise it: UserWarning: close", 0),
        ("failed", "Noise it failed: AssertionError: unlu", 2),
        ("failed", "Signal Doppler failed: it is constant", 2),
    }


def test_a_metric_may_be_named_like_the_formats_extra_columns(cli):
    source = "def one(estimate, truth): return 1\ndef fit(y): return hpcws.Fit(y, diagnostics={'k': 2})"
    tables = '[metric.spare]\nfunction = "mine.py:one"\n[method.mine]\nfunction = "mine.py:fit"'
    cli("run", job('metrics = ["spare"]', tables=tables, source=source), "--set=methods=Noisy,mine")
    fits = hpcws.load("results/job")
    assert fits["spare"].tolist() == [1] * 8
    assert fits.query("method == 'mine'")["k"].tolist() == [2] * 4


def test_a_parameter_named_like_a_key_stays_an_option(cli):
    cli("run", job(tables='[signal.Doppler]\nfunction = "mine.py:keys"\nsweep = 2\nredraw = 3\nbase = 4'))
    np.testing.assert_allclose(replays()[0].truth, np.linspace(7, 9, 64))


def test_oracles_get_their_inputs_and_are_marked(cli):
    source = """
def fit(y, truth, true_sigma): return hpcws.Fit(truth, true_sigma)
def modest(y, truth=None, true_sigma=None): return y if truth is None and true_sigma is None else None
def own(y, true_sigma): return hpcws.Fit(y, true_sigma)
"""
    tables = """[method]
        seer.function = "mine.py:fit"
        modest.function = "mine.py:modest"
        own = { function = "mine.py:own", true_sigma = 9 }
        told = { base = "WS-G", sigma = "true" }
        given = { base = "WS-G", sigma = 0.25 }"""
    cli("run", job("", "sigma = 0.25", tables, source), "--set", "methods=seer,modest,own,told,given")
    fits = hpcws.load("results/job").set_index("method")
    assert set(fits["status"]) == {"ok"}
    assert fits.loc["seer", "mse"].tolist() == [0] * 4
    assert fits.groupby("method")["sigma"].max().dropna().to_dict() == {
        "seer": 0.25,
        "own": 9,
        "told": 0.25,
        "given": 0.25,
    }
    assert fits.loc["told", "mse"].tolist() == fits.loc["given", "mse"].tolist()
    with Store(Path("results/job")) as store:
        assert [spec.name for spec in store.plan.methods if spec.oracle] == ["seer", "told"]


def test_stretches_of_a_record_and_a_noise_sample_apart_from_them(cli):
    np.savetxt("ramp.txt", np.arange(192.0) ** 2)
    source = "def fit(y, truth, noise_sample): return hpcws.Fit(noise_sample + truth)"
    parts = noise('file = "ramp.txt"\n[method.mine]\nfunction = "mine.py:fit"')
    cli("run", job(**parts, source=source), "--set=methods=mine", "--set=replicates=30")
    starts = []
    for each in replays(methods=[0]):
        steps = [np.diff(series - each.truth) for series in (each.y, each.fits[0].estimate)]
        starts.append([step[0] / (step[1] - step[0]) - 0.5 for step in steps])  # a parabola tells where it was cut
    np.testing.assert_allclose(starts, np.round(starts), atol=1e-6)
    assert np.abs(np.diff(np.round(starts))).min() >= 64
    assert len(set(np.round(starts)[:, 0])) > 20
    assert (
        "3n = 195 samples, and has 192" in cli("run", "job.toml", "--set=methods=mine", "--set=grid.n=65", code=2).err
    )


def test_a_noise_sample_is_a_fresh_draw_of_the_same_law_and_leaves_the_noise_alone(cli):
    source = """
def fit(y, truth, noise_sample):
    products = {"cross": y - truth, "lag": np.roll(noise_sample, 1), "square": noise_sample}
    return hpcws.Fit(y, diagnostics={name: np.mean(noise_sample * other) for name, other in products.items()})
"""
    name = job("", 'sigma = 2\nnoise = "ar1"', '[method.mine]\nfunction = "mine.py:fit"', source)
    cli("run", name, "--set=replicates=300", "--set=methods=mine", "-o", "asked")
    cli("run", name, "--set=replicates=300", "-o", "plain")
    fits = hpcws.load("asked")
    assert fits["mse"].equals(hpcws.load("plain")["mse"])
    for column, expected in {"cross": 0, "lag": 4 * 0.5 * 63 / 64, "square": 4}.items():
        assert fits[column].mean() == pytest.approx(expected, abs=4 * fits[column].sem())


def test_a_table_that_the_job_leaves_out_is_named(cli):
    tables = '[method.mine]\nfunction = "absent.py:f"\n[noise.heavy]\nbase = "t"\n[metric.m]\nfunction = "a.py:f"'
    said = cli("run", job(tables=tables)).err
    assert "[method.mine] will not be used, as `methods` does not list it" in said
    assert "[noise.heavy] will not be used, as no [[grid]] names it" in said
    assert "[metric.m] will not be used" in said
    assert "warning" not in cli("run", job()).err


def test_the_built_in_noise_of_the_docs_needs_only_its_file_and_its_place_in_the_list(cli, monkeypatch):
    scope = {}
    exec((CHECKOUT / "docs" / "development.md").read_text().split("```python")[1].split("```")[0], scope)
    monkeypatch.setitem(CATALOGUES, "noise", Catalogue("noise", [*NOISES.values(), *scope["PARTS"]]))
    assert "the samples in one period" in cli("list", "noises").out
    assert "period = 2 is not allowed" in cli("run", job(**noise('base = "hum"\nperiod = 2')), code=2).err
    cli("run", job(**noise('base = "hum"\nsweep.period = [8, 16]')))
    assert hpcws.load("results/job")["nmse"].tolist() == pytest.approx([0.25] * 8)
