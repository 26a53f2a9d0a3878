"""Kept estimates: what they hold, and how they come through extensions, merges and damage."""

import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from helpers.campaigns import records
from helpers.studies import kept_estimates, write

import hpcws
from hpcws.store.reader import Store

pytestmark = pytest.mark.slow

JOB = """
replicates = 6
keep_estimates = 4
methods = ["Noisy", "CV"]
grid = [{ signal = ["Bumps", "Wave"], n = [16, 50], snr = 1 }]
"""


def status(cli, folder):
    counts = json.loads(cli("status", folder, "--json").out)
    return counts["done"], counts["damaged"]


def test_the_kept_estimates_are_those_of_the_fits(cli):
    cli("run", write(JOB), "-o", "out")
    which = {"signal": "Wave", "n": 50}
    observed, estimates = (hpcws.estimates("out", method=method, **which) for method in ("Noisy", "CV"))
    assert estimates.shape == (4, 50)
    assert estimates.tolist() == [hpcws.denoise(y, "CV").estimate.tolist() for y in observed]
    stored = hpcws.load("out").query("method == 'CV' and signal == 'Wave' and n == 50")["mse"]
    np.testing.assert_allclose(np.mean((estimates - hpcws.signal("Wave", 50)) ** 2, axis=1), stored[:4])
    with h5py.File("out/results.h5") as file:
        assert file["estimates/1"][-200:].tolist() == estimates.ravel().tolist()


@pytest.mark.parametrize("redraw", ["true", "false"])
def test_a_linear_smoother_has_its_known_bias_and_variance(cli, redraw):
    source = (
        "def fit(y, truth): return 0.6 * (y - truth) + truth + 0.2\ndef curve(x, rng): return rng.normal(size=x.size)"
    )
    job = f"""replicates = 300\nkeep_estimates = 200\nmethods = "mine"\nmethod.mine.function = "mine.py:fit"
        signal.curve = {{ function = "mine.py:curve", redraw = {redraw} }}
        grid = {{ signal = "curve", n = 256, sigma = 0.5 }}"""
    cli("run", write(job, source), "-o", "out")
    row, variance = hpcws.summary("out").iloc[0], 0.3**2
    # The mean of 200 estimates keeps a 200th of their variance. Each tolerance is four standard errors.
    assert row["variance"] == pytest.approx(variance * 199 / 200, abs=4 * variance * (2 / 200 / 256) ** 0.5)
    assert row["bias2"] == pytest.approx(0.2**2 + variance / 200, abs=4 * 2 * 0.2 * 0.3 / (200 * 256) ** 0.5)
    assert row["bias2"] + row["variance"] == pytest.approx(hpcws.load("out")["mse"][:200].mean(), rel=1e-12)


@pytest.mark.parametrize(
    ("first", "to_do"),
    [
        (["keep_estimates=0"], 32),
        (["keep_estimates=3"], 8),
        (["replicates=2"], 32),
        (["methods=CV", "grid.n=50"], 36),
    ],
)
def test_an_extension_equals_a_fresh_run(cli, first, to_do):
    cli("run", write(JOB), "-o", "fresh")
    cli("run", "job.toml", "-o", "grown", *(f"--set={setting}" for setting in first))
    assert f"{to_do} of 48 fits to do" in cli("run", "job.toml", "-o", "grown", "--dry-run").out
    assert f"{to_do} of 48 fits to do" in cli("run", "job.toml", "-o", "grown").err
    assert (records("grown"), kept_estimates("grown")) == (records("fresh"), kept_estimates("fresh"))
    assert "to do" not in cli("run", "job.toml", "-o", "grown", "--set", "keep_estimates=1").err
    assert kept_estimates("grown") == kept_estimates("fresh")


def test_fits_outside_the_job_stay_done_without_estimates(cli):
    cli("run", write(JOB), "-o", "out", "--set", "keep_estimates=0")
    cli("run", "job.toml", "-o", "out", "--set=methods=CV", "--set=grid.signal=Wave", "--set=replicates=2")
    assert json.loads(cli("status", "out", "--json").out)["kept"] == 44


def test_shards_merge_with_their_estimates(cli):
    cli("run", write(JOB), "-o", "whole")
    for part in (1, 2):
        cli("run", "job.toml", "--shard", f"{part}/2", "-o", f"s{part}")
    cli("merge", "s1", "s2", "-o", "merged")
    assert kept_estimates("merged") == kept_estimates("whole")


def test_a_torn_estimate_is_never_given_out_and_is_computed_again(cli):
    cli("run", write(JOB), "-o", "out")
    before = kept_estimates("out")
    with Store(Path("out")) as store, store.path.open("r+b") as file:
        file.seek(store.estimate_offset(1, 3, 2) + 8 * 49)
        file.write(bytes(8))
        file.flush()
        assert store.kept(1, 3)[0].tolist() == [1, 2, 4]
    assert status(cli, "out") == (47, 1)
    assert "1 of 48 fits to do" in cli("resume", "out").err
    assert kept_estimates("out") == before


def test_a_failed_fit_has_no_estimate_and_is_done(cli):
    job = JOB + 'method.CV.function = "mine.py:fit"'
    cli("run", write(job, "def fit(y): return y if y[0] > 0 else y * np.nan"), "-o", "out")
    fits = hpcws.load("out").query("method == 'CV' and replicate <= 4")
    assert set(fits["status"]) == {"ok", "failed"}
    assert status(cli, "out") == (48, 0)
    with Store(Path("out")) as store:
        kept = [number for cell in range(4) for number in store.kept(1, cell)[0]]
    assert kept == fits.query("status == 'ok'")["replicate"].tolist()
    assert "0 of 48 fits to do" in cli("run", "job.toml", "-o", "out", "--dry-run", "--set=keep_estimates=4").out


def test_a_job_that_would_not_fit_the_disk_is_refused_with_its_size(cli, monkeypatch):
    huge = ("--set=grid.n=1000000", "--set=replicates=1000", "--set=keep_estimates=1000")
    monkeypatch.setattr(shutil, "disk_usage", lambda place: SimpleNamespace(total=10**12, free=31 * 10**9))
    for words in (["run"], ["run", "--dry-run"], ["submit", "--dry-run"]):
        said = cli(words[0], write(JOB), *words[1:], *huge, code=2).err
        assert "would take 32 GB, 100% of it for kept estimates" in said
        assert "31 GB free" in said
    assert not list(Path().glob("results/*/*"))
