"""TI-EB removes outliers, and keeps a signal's own peaks."""

import numpy as np
import pytest
import pywt
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

import hpcws

N = 2048


def scaled(name, snr, n=N):
    truth = hpcws.signal(name, n)
    return snr * truth / truth.std()


def contaminated(rng, share=0.05, ratio=5, n=N):
    noise = np.where(rng.random(n) < share, ratio, 1) * rng.normal(size=n)
    return noise / np.sqrt(1 - share + share * ratio**2)


def error(truth, noise, /, method="TI-EB", **options):
    return np.mean((hpcws.denoise(truth + noise, method, **options).estimate - truth) ** 2)


@pytest.mark.parametrize(
    ("draw", "goal"), [(contaminated, 0.04), (lambda rng: rng.standard_t(3, N) / 3**0.5, 0.08)], ids=["mixed", "t"]
)
def test_heavy_tailed_noise_is_removed_from_the_test_signals(draw, goal):
    rng, errors = np.random.default_rng(0), []
    for name in ("Bumps", "Blocks", "Doppler", "HeaviSine"):
        for snr in (1, 3, 7):
            truth, noise = scaled(name, snr), draw(rng)
            errors.append(error(truth, noise) / np.mean(noise**2))
            assert errors[-1] < error(truth, noise, "WS-G") / np.mean(noise**2)
    assert np.exp(np.mean(np.log(errors))) < goal


@pytest.mark.parametrize(("share", "ratio"), [(0.005, 30), (0.1, 4), (0.2, 10), (0.1, 1e4)])
def test_any_share_and_width_of_outliers(share, ratio):
    assert error(scaled("Doppler", 2), contaminated(np.random.default_rng(1), share, ratio)) < 0.04


@pytest.mark.parametrize("kind", ["white", "coloured", "varying", "poisson", "sample"])
def test_one_sided_outliers_go_under_each_kind_of_noise(kind):
    rng = np.random.default_rng(2)
    truth = 10 + scaled("Doppler", 3)
    noise, sample = lfilter([1], [1, -0.5 * (kind in ("coloured", "sample"))], rng.normal(size=(2, N)))
    spikes = 30.0 * (rng.random((2, N)) < 0.02)
    plain, spiky = (
        {"noise_sample": each} if kind == "sample" else {"noise": kind} for each in (sample, sample + spikes[1])
    )
    assert error(truth, noise + spikes[0], **spiky) < 1.5 * error(truth, noise, **plain)


@settings(max_examples=15)
@given(n=st.integers(128, 3000), place=st.floats(0, 1), power=st.integers(4, 30), sign=st.sampled_from([-1, 1]))
def test_a_single_huge_outlier_is_removed_and_named(n, place, power, sign):
    truth = 3 * np.sin(np.linspace(0, 5, n))
    y = truth + np.random.default_rng(n).normal(size=n)
    index = round(place * (n - 1))
    y[index] = sign * 10.0**power
    fit = hpcws.denoise(y, "TI-EB")
    assert np.mean((fit.estimate - truth) ** 2) < 0.25
    assert "outlier" in fit.warnings[-1]


@pytest.mark.parametrize("n", [1020, 1024])
def test_a_rough_end_is_judged_by_its_own_scale(n):
    rng, warned = np.random.default_rng(n), []
    for _ in range(10):
        y = rng.normal(size=n)
        y[-28:] *= 8
        warned.append(bool(hpcws.denoise(y, "TI-EB", sigma=1).warnings))
    assert np.mean(warned) <= 0.1


@pytest.mark.parametrize("sigma", [None, 1])
def test_an_outlier_is_left_out_with_or_without_a_known_sigma_unless_it_is_to_be_kept(sigma):
    y = np.random.default_rng(3).normal(size=N)
    y[700] = 100
    fit = hpcws.denoise(y, "TI-EB", sigma=sigma)
    assert abs(fit.estimate[700]) < 1
    assert fit.warnings == (
        'The sample at index 700 was left out as an outlier. If it is signal, set outliers = "keep".',
    )
    kept = hpcws.denoise(y, "TI-EB", sigma=sigma, outliers="keep")
    assert kept.estimate[700] > 95
    assert not kept.warnings


@pytest.mark.parametrize("name", ["Bumps", "short Bumps", "Spikes", "ECG"])
def test_true_peaks_survive_with_and_without_outliers(name):
    truth = {"short Bumps": scaled("Bumps", 7, 512), "ECG": pywt.data.ecg() / 6}.get(name)
    if truth is None:
        truth = scaled(name, 7)
    rng, top = np.random.default_rng(4), truth.argmax()
    normal = hpcws.denoise(truth + rng.normal(size=truth.size), "TI-EB")
    spiky = hpcws.denoise(truth + contaminated(rng, n=truth.size), "TI-EB")
    assert not any("outlier" in warning for warning in normal.warnings)
    for fit in (normal, spiky):
        assert truth[top] - fit.estimate[top] < 0.1 * np.ptp(truth)


@pytest.mark.parametrize("rate", [0.05, 0.7, 3])
def test_the_long_tail_of_small_counts_holds_no_outliers(rate):
    fit = hpcws.denoise(np.random.default_rng(5).poisson(rate, 8192), "TI-EB", noise="poisson")
    assert not any("outlier" in warning for warning in fit.warnings)


def test_counts_whose_zeros_differ_by_rounding_hold_no_outliers():
    rng = np.random.default_rng(6)
    y = rng.poisson(0.1, N) + 1e-17 * rng.normal(size=N)
    assert not any("outlier" in warning for warning in hpcws.denoise(y, "TI-EB", noise="poisson").warnings)
