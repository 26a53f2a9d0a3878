"""Each noise law against its theory. A tolerance is five standard errors, taken from the replicates themselves."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats

import hpcws
from hpcws.noises.catalogue import NOISES
from hpcws.noises.recorded import RecordedNoise
from hpcws.study.plan import Cell
from hpcws.study.seeds import Streams, noise_probe, stream_keys

SIGMA = 2.0


def draws(name, truth=None, replicates=2000, **options):
    truth = hpcws.signal("HeaviSine", 200) if truth is None else truth
    law, streams = NOISES[name], Streams()
    keys = stream_keys(1, Cell("any", truth.size, 1.0, name), range(replicates))
    return np.array([law.function(truth, SIGMA, streams.at(key), **vars(law.configure(options))) for key in keys])


def agrees(by_replicate, expected):
    error = by_replicate.std(axis=0, ddof=1) / np.sqrt(len(by_replicate))
    return np.all(np.abs(by_replicate.mean(axis=0) - expected) < 5 * error)


def fractional(lags, hurst):
    return ((lags + 1.0) ** (2 * hurst) - 2 * lags ** (2 * hurst) + np.abs(lags - 1.0) ** (2 * hurst)) / 2


@pytest.mark.parametrize("name", NOISES)
def test_every_law_has_mean_zero_variance_sigma_squared_and_independent_replicates(name):
    noise = draws(name, **({"df": 6} if name == "t" else {}))  # with a fourth moment, for the standard error
    assert agrees(noise.mean(axis=1), 0)
    assert agrees(np.mean(noise**2, axis=1), SIGMA**2)
    assert agrees(np.mean(noise[::2] * noise[1::2], axis=1), 0)


@pytest.mark.parametrize(
    ("name", "options", "correlation"),
    [
        *((name, {}, lambda lags: lags == 0) for name in ("gaussian", "laplace", "contaminated", "varying", "poisson")),
        ("t", {"df": 6}, lambda lags: lags == 0),
        ("ar1", {"phi": 0.9}, lambda lags: 0.9**lags),
        ("ar1", {"phi": -0.5}, lambda lags: (-0.5) ** lags),
        ("fgn", {"hurst": 0.8}, lambda lags: fractional(lags, 0.8)),
        ("fgn", {"hurst": 0.2}, lambda lags: fractional(lags, 0.2)),
    ],
)
def test_autocorrelation(name, options, correlation):
    noise, lags = draws(name, **options), np.array([0, 1, 2, 5, 20, 150])
    products = np.transpose([np.mean(noise[:, lag:] * noise[:, : 200 - lag], axis=1) for lag in lags])
    assert agrees(products, SIGMA**2 * correlation(lags))


@given(st.integers(2, 20), st.floats(-0.999, 0.999), st.floats(0.01, 0.99))
def test_correlated_noise_has_exactly_its_covariance(n, phi, hurst):
    """The noise is linear in the normal draws, so unit vectors in their place give its covariance to rounding."""

    class Units:
        index = size = 0

        def standard_normal(self, size):
            self.size = size
            return 1.0 * (np.arange(size) == self.index)

    lags = np.arange(n)
    for name, options, correlation in (("ar1", [phi], phi**lags), ("fgn", [hurst], fractional(lags, hurst))):
        rng, rows = Units(), []
        while not rows or rng.index < rng.size:
            rows.append(NOISES[name].function(np.zeros(n), 1.0, rng, *options))
            rng.index += 1
        np.testing.assert_allclose(np.transpose(rows) @ rows, linalg.toeplitz(correlation), atol=1e-11)


@pytest.mark.parametrize(
    ("name", "options", "tail"),
    [
        *((name, {}, stats.norm.sf) for name in ("gaussian", "ar1", "fgn")),
        ("laplace", {}, stats.laplace(scale=0.5**0.5).sf),
        ("t", {"df": 3}, stats.t(3, scale=3**-0.5).sf),
        ("t", {"df": 10}, stats.t(10, scale=0.8**0.5).sf),
        (
            "contaminated",
            {"share": 0.1, "ratio": 4},
            lambda z: 0.9 * stats.norm.sf(z * 2.5**0.5) + 0.1 * stats.norm.sf(z * 2.5**0.5 / 4),
        ),
    ],
)
def test_tails(name, options, tail):
    noise, z = draws(name, **options)[..., None] / SIGMA, np.array([0.3, 1, 2, 3.3])
    assert agrees(np.mean(noise > z, axis=1), tail(z))
    assert agrees(np.mean(noise < -z, axis=1), tail(z))


def test_varying_noise_is_normal_with_its_profile():
    profile = 3.0 ** ((1 - np.cos(4 * np.pi * np.arange(201) / 200)) / 2)
    assert profile.max() / profile.min() == pytest.approx(3)
    standard = draws("varying", np.zeros(201), ratio=3, cycles=2) / (SIGMA * profile / np.sqrt(np.mean(profile**2)))
    assert agrees(standard**2, 1)
    assert agrees(np.mean(np.abs(standard) > 2.5, axis=1), 2 * stats.norm.sf(2.5))


@pytest.mark.parametrize(("lowest", "background", "lift"), [(1.0, 0, 0), (-3.0, 0, 3), (1.0, 2, 2 * 2.0)])
def test_poisson_noise_makes_whole_counts_of_the_right_law(lowest, background, lift):
    truth = lowest + np.array([0.0, 2, 4])
    intensity = truth + lift
    count_size = SIGMA**2 / intensity.mean()
    counts = (draws("poisson", truth, 4000, background=background) + intensity) / count_size
    np.testing.assert_allclose(counts, counts.round(), atol=1e-9)
    law = stats.poisson(intensity[1:] / count_size)
    for count in law.ppf([[0.05], [0.5], [0.98]]):
        assert agrees(counts[:, 1:].round() <= count, law.cdf(count))


def test_poisson_noise_keeps_its_variance_at_any_snr():
    assert agrees(np.mean(draws("poisson", 1e12 * np.linspace(1, 2, 50)) ** 2, axis=1), SIGMA**2)


@given(st.integers(2, 12), st.integers(0, 30), st.integers(0, 2**32))
def test_all_stretches_of_a_record_together_have_mean_zero_and_variance_sigma_squared(n, extra, seed):
    record = 100 + np.random.default_rng(seed).normal(size=n + extra) * np.arange(1, n + extra + 1)
    stretches = np.array([RecordedNoise(record, n).cut(start, SIGMA) for start in range(extra + 1)])
    assert [stretches.mean(), np.mean(stretches**2)] == pytest.approx([0, SIGMA**2], abs=1e-9)
    assert np.corrcoef(stretches[-1], record[-n:])[0, 1] == pytest.approx(1)


def test_a_noise_sample_may_start_anywhere_but_in_the_noise():
    stretches, rng = RecordedNoise(np.arange(12.0), 4), np.random.default_rng(0)
    assert {stretches.start(rng) for _ in range(200)} == set(range(9))
    for taken in range(9):
        found = {stretches.start_apart(taken, rng) for _ in range(200)}
        assert found == {start for start in range(9) if abs(start - taken) >= 4}


def test_gaussian_and_laplace_draws_are_those_of_format_1():
    assert noise_probe() == [-0.005332637991599715, -1.1965520862743022]
