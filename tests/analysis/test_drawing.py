"""`hpcws.draw` against what a campaign's methods were given."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers.campaigns import TIME_LIMIT
from helpers.paths import CHECKOUT
from helpers.studies import write

import hpcws
from hpcws.noises.catalogue import NOISES

SOURCE = """
def curve(x, rng): return rng.uniform(1, 9) * np.sin(9 * x + rng.random())
def uniform(truth, sigma): return sigma * np.random.uniform(-1, 1, truth.size)
def shaky(truth, sigma, rng): return rng.normal(0, sigma, truth.size) * (np.nan if rng.random() < 0.3 else 1)
def seer(y, truth): return truth
"""
JOB = f"""
seed = 11
replicates = 6
keep_estimates = 6
signal_sd = 3
methods = ["Noisy", "seer"]
grid = {{ signal = ["Blocks", "curve"], n = 50, sigma = 2, noise = {[*NOISES, "uniform", "recorded"]} }}
signal.curve = {{ function = "mine.py:curve", redraw = true }}
noise.uniform.function = "mine.py:uniform"
noise.recorded.file = "noise.npy"
method.seer.function = "mine.py:seer"
"""
SMALL = {"methods": ["CV"], "replicates": 7, "grid": {"signal": ["Blocks", "Bumps"], "n": 64, "snr": [1, 2]}}


@pytest.fixture
def job(cli):
    np.save("noise.npy", np.random.default_rng(0).normal(size=500))
    return write(JOB, SOURCE)


@pytest.mark.slow
def test_the_data_are_those_that_the_methods_got(cli, job):
    cli("run", job)
    cells = [("Blocks", noise) for noise in NOISES] + [("curve", noise) for noise in ("poisson", "uniform", "recorded")]
    for signal, noise in cells:
        source = job if noise in ("ar1", "uniform", "recorded") else "results/job"
        truth, y = hpcws.draw(source, signal=signal, noise=noise)
        assert np.array_equal(y, hpcws.estimates("results/job", "Noisy", signal=signal, noise=noise))
        assert np.array_equal(truth, hpcws.estimates("results/job", "seer", signal=signal, noise=noise))


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["gaussian", "uniform"])
def test_training_data_share_no_replicate_with_the_study_and_have_its_law(job, noise):
    study, training = (hpcws.draw(job, "curve", noise=noise, replicates=400, training=flag) for flag in (False, True))
    for theirs, ours in ((study[0], training[0]), (study[1] - study[0], training[1] - training[0])):
        assert np.intersect1d(theirs[:, 1], ours[:, 1]).size == 0
        assert ours.std() == pytest.approx(theirs.std(), rel=0.03)


def test_training_data_are_repeatable_and_more_replicates_add_rows():
    few, many = (hpcws.draw(SMALL, "Bumps", snr=2, replicates=count, training=True)[1] for count in (None, 5000))
    assert few.shape == (7, 64)
    assert np.array_equal(few, many[:7])
    assert np.unique(many[:, 0]).size == 5000


@pytest.mark.slow
def test_training_on_the_studys_own_record_of_noise_is_warned_of(job, capsys):
    hpcws.draw(job, "Blocks", noise="recorded")
    assert not capsys.readouterr().err
    hpcws.draw(job, "Blocks", noise="recorded", training=True)
    assert "the same record as the study" in capsys.readouterr().err


def test_what_only_the_methods_need_may_be_missing():
    untrained = {"methods": ["net"], "method": {"net": {"function": "absent.py:net"}}, "watch": ["absent.npy"]}
    assert np.array_equal(*(hpcws.draw(job, "Bumps", snr=1)[1] for job in (SMALL, SMALL | untrained)))


@pytest.mark.slow
def test_a_replicate_whose_noise_failed_is_nan_and_warned_of(cli, capsys):
    text = JOB.replace("mine.py:uniform", "mine.py:shaky").replace(str([*NOISES, "uniform", "recorded"]), "'uniform'")
    job = write(text.replace('noise.recorded.file = "noise.npy"', "").replace("= 6", "= 20"), SOURCE)
    cli("run", job)
    _, y = hpcws.draw(job, "Blocks")
    has_failed = np.isnan(y).all(axis=1)
    assert f"{has_failed.sum()} of 20 replicates are NaN" in capsys.readouterr().err
    assert np.array_equal(y[~has_failed], hpcws.estimates("results/job", "Noisy", "Blocks"))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"signal": "Bumps"}, "2 cells match. Choose one with snr=, from: 1.0, 2.0"),
        ({"signal": "Doppler", "snr": 1}, "unknown signal 'Doppler'"),
        ({"signal": "Bumps", "snr": 3}, "no cell has snr = 3. Choose from: 1.0, 2.0"),
        ({"signal": "Bumps", "snr": 1, "n": 128}, "no cell has n = 128"),
        ({"signal": "Bumps", "sigma": 1}, "does not set the noise of these cells by sigma"),
        ({"signal": "Bumps", "snr": 1, "replicates": 0}, "a whole number from 1 on"),
        ({"signal": "Bumps", "snr": 1, "replicates": 10**9}, "would fill the memory"),
        ({"signal": "Bumps", "snr": 1, "training": "no"}, "Give True or False"),
    ],
)
def test_a_cell_that_the_job_lacks_and_other_bad_arguments_get_their_cause(arguments, cause):
    with pytest.raises(hpcws.InputError, match=cause):
        hpcws.draw(SMALL, **arguments)


@pytest.mark.slow
def test_the_model_that_the_docs_train_beats_the_baselines(cli):
    Path("train.py").write_text((CHECKOUT / "docs" / "python.md").read_text().split("```python")[2].split("```")[0])
    subprocess.run([sys.executable, "train.py"], check=True, timeout=TIME_LIMIT)
    summary = hpcws.summary("results/learned").set_index("method")
    assert summary.loc["learned", "mse_hi"] < summary.drop("learned")["mse_lo"].min()
