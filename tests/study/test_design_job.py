"""A job with every kind of part gives one answer, however it is run."""

import random
import time
from pathlib import Path

import numpy as np
import pytest
from helpers.campaigns import family, fits_done, hpcws, kill, records, started, wait_until
from helpers.studies import kept_estimates

pytestmark = pytest.mark.trial

JOB = """
signal_sd = 7
keep_estimates = 50
metrics = ["bands", "hits"]
methods = ["WS-G", "hard", "bayes", "told"]

[[grid]]
signal = ["Doppler", "curves"]
n = 1024
snr = [1, 3]
noise = ["gaussian", "heavy", "slow", "site", "bursts"]

[noise.heavy]
base = "t"
df = 3

[noise.slow]
base = "ar1"
sweep = { phi = [0.5, 0.9] }

[noise.site]
file = "quiet.npy"

[noise.bursts]
function = "mine.py:bursts"

[signal.curves]
function = "mine.py:curve"
redraw = true

[metric.hits]
function = "mine.py:hits"
better = "higher"

[method.hard]
base = "Univ"
rule = "hard"

[method.bayes]
function = "mine.py:smooth"

[method.told]
base = "WS-G"
sigma = "true"
"""
SOURCE = """
import os, time
import numpy as np
import hpcws

def bursts(truth, sigma, rng):
    return sigma * np.random.normal(size=truth.size) * np.where(rng.random(truth.size) < 0.1, 3, 1 / 3)

def curve(x, rng):
    return np.sin(2 * np.pi * rng.uniform(1, 4) * x) + (x > rng.uniform(0.2, 0.8))

def hits(estimate, truth):
    return np.mean(np.abs(estimate - truth) < 1)

def smooth(y, rng):
    time.sleep(float(os.environ.get("DAWDLE", 0)))
    width = rng.integers(5, 20)
    estimate = np.convolve(y, np.ones(width) / width, "same")
    return hpcws.Fit(estimate, diagnostics={"width": width}, lower=estimate - 2, upper=estimate + 2)
"""


def results(folder):
    return records(folder), kept_estimates(folder)


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("design")
    (folder / "job.toml").write_text(JOB)
    (folder / "mine.py").write_text(SOURCE)
    np.save(folder / "quiet.npy", np.random.default_rng(0).normal(size=9000).cumsum())
    assert "9,600 fits: 0 failed" in hpcws("run", folder / "job.toml", "-o", folder / "alone", "-n", 1).stdout
    return folder / "job.toml", results(folder / "alone")


def test_on_three_ranks(alone, tmp_path):
    hpcws("run", alone[0], "-o", tmp_path, "-n", 3)
    assert results(tmp_path) == alone[1]


def test_as_merged_shards(alone, tmp_path):
    for part in (1, 2, 3):
        hpcws("run", alone[0], "-o", tmp_path / str(part), "-n", 1, "--shard", f"{part}/3")
    hpcws("merge", *(tmp_path / part for part in "312"), "-o", tmp_path / "whole")
    assert results(tmp_path / "whole") == alone[1]


def test_after_ten_kills(alone, tmp_path, monkeypatch):
    rng, out = random.Random(1), Path(tmp_path, "out")
    monkeypatch.setenv("DAWDLE", "0.1")  # so that no machine finishes before its tenth kill
    for _ in range(10):
        before = fits_done(out)
        with started("run", alone[0], "-o", out, "-n", 2) as process:
            wait_until(lambda done=before: fits_done(out) > done or process.poll() is not None)
            time.sleep(rng.uniform(0, 0.2))
            kill(family(process.pid))
        assert process.returncode == -9
    monkeypatch.delenv("DAWDLE")
    hpcws("resume", out, "-n", 2)
    assert results(out) == alone[1]
