"""The warning where a job takes σ from levels that are too short to give it."""

import pytest
from helpers.studies import write

import hpcws

JOB = 'replicates = 2\nmethods = ["it", "WS-G"]\ngrid = {{ signal = "Bumps", n = 256, snr = 3 }}\n[method.it]\n{}'


@pytest.mark.parametrize(
    ("table", "named"),
    [
        ('base = "SURE"\nby_level = true', "it"),
        ('base = "EBayes"\nby_level = true\nj0 = 4', "it"),
        ('base = "BlockJS"\nsigma_from = "level"', "it"),
        ('base = "VisuShrink"\nsigma_from = "level"\nsweep.j0 = [3, 4, 5]', "it j0=3, it j0=4"),
        ('base = "FDR"\nby_level = true\nsweep.factor = [1, 2, 3, 4, 5, 6]', "it factor=4 and 2 more"),
        ('base = "SURE"\nby_level = true\nj0 = 5', None),
        ('base = "SURE"\nby_level = true\nsigma_from = "finest"', None),
        ('base = "Univ"\nby_level = true\nsigma = "true"', None),
        ('base = "SureShrink"', None),
    ],
)
def test_a_job_is_warned_once_and_before_its_fits(cli, table, named):
    said = cli("run", write(JOB.format(table))).err
    assert said.count("too short to give it") == bool(named)
    if named:
        assert said.index(f"{named}: σ comes from each level") < said.index("fits to do")


@pytest.mark.slow
def test_the_robustness_jobs_baseline_beats_no_denoising(cli):
    said = cli("run", "robustness", "--set", "replicates=10", "--set", "methods=Univ by level,Noisy", "-o", "out").err
    assert "too short" not in said
    mse = hpcws.summary("out").pivot(index=["signal", "snr", "noise"], columns="method", values="mse")
    assert (mse["Univ by level"] / mse["Noisy"]).max() < 2


def test_a_single_fit_has_the_warning_too():
    y = hpcws.signal("Bumps", 256)
    found = [hpcws.denoise(y, "SURE", by_level=True, j0=j0).warnings for j0 in (4, 5)]
    assert [any("too short to give it" in warning for warning in warnings) for warnings in found] == [True, False]
