"""TI-EB on a record whose gaps are bridged by lines."""

import numpy as np
import pytest
from scipy.signal import lfilter

import hpcws

N = 4096
TRUTH = 8 + hpcws.signal("HeaviSine", N)
GAPS = {
    "scattered": np.random.default_rng(0).random(N) < 0.3,
    "half": (np.arange(N) + 128) // 256 % 2 == 1,
}


def noise_and_options(kind, rng):
    red = lfilter([0.75**0.5], [1, -0.5], rng.normal(size=2 * N))
    return {
        "white": (rng.normal(size=N), {}),
        "coloured": (red[:N], {"noise": "coloured"}),
        "sample": (red[:N], {"noise_sample": red[N:]}),
        "varying": (np.linspace(0.4, 1.5, N) * rng.normal(size=N), {"noise": "varying"}),
        "poisson": (rng.poisson(8 * TRUTH) / 8 - TRUTH, {"noise": "poisson"}),
    }[kind]


@pytest.mark.parametrize("gaps", GAPS)
@pytest.mark.parametrize("kind", ["white", "coloured", "sample", "varying", "poisson"])
def test_the_noise_is_found_and_removed_as_without_the_gaps(kind, gaps):
    noise, options = noise_and_options(kind, np.random.default_rng(1))
    missing = GAPS[gaps]
    fit = hpcws.denoise(np.where(missing, np.nan, TRUTH + noise), "TI-EB", gaps="fill", **options)
    assert fit.sigma == pytest.approx(noise.std(), rel=0.08)
    assert np.mean((fit.estimate - TRUTH)[~missing] ** 2) < 0.06 * noise.var()
    assert not fit.warnings


def test_the_band_does_not_claim_to_know_the_signal_in_a_gap():
    truth = 5 * np.sin(np.arange(N) / 20)
    missing = GAPS["half"]
    y = np.where(missing, np.nan, truth + np.random.default_rng(2).normal(size=N))
    fit = hpcws.denoise(y, "TI-EB", gaps="fill")
    assert np.mean(((fit.lower < truth) & (truth < fit.upper))[missing]) > 0.9
    assert np.median((fit.upper - fit.lower)[~missing]) < 1.5


def test_an_outlier_beside_a_gap_is_found_and_bridged_samples_are_none():
    y = TRUTH + np.random.default_rng(3).normal(size=N)
    y[127] += 1000
    fit = hpcws.denoise(np.where(GAPS["half"], np.nan, y), "TI-EB", gaps="fill")
    assert "The sample at index 127" in fit.warnings[0]
    assert np.abs(fit.estimate - TRUTH)[:400].max() < 2
