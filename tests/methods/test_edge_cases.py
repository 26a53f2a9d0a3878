"""Every built-in method on constant, noiseless, short, rescaled and unusable input."""

import numpy as np
import pytest

import hpcws
from hpcws.methods.catalogue import METHODS
from hpcws.signals.donoho_johnstone import TEST_SIGNALS, bumps, grid

every_method = pytest.mark.parametrize("method", [name for name in METHODS if 1 in METHODS[name].dimensions])
NOISY = bumps(grid(300)) + np.random.default_rng(4).normal(0, 0.3, 300)


@every_method
@pytest.mark.parametrize("level", [0, 3.7, -1e9])
def test_constant_data_come_back(method, level):
    np.testing.assert_allclose(hpcws.denoise(np.full(100, level), method).estimate, level, rtol=1e-9, atol=1e-140)


@every_method
@pytest.mark.parametrize("signal", TEST_SIGNALS)
def test_a_noiseless_signal_survives(method, signal):
    clean = TEST_SIGNALS[signal](grid(1024))
    assert np.mean((hpcws.denoise(clean, method).estimate - clean) ** 2) < 0.02 * clean.var()


@every_method
def test_mostly_exact_zeros(method):
    y = np.zeros(256)
    y[100:103] = 1, -2, 1.5
    assert np.sum((hpcws.denoise(y, method).estimate - y) ** 2) < 0.5 * np.sum(y**2)


@every_method
@pytest.mark.parametrize("n", range(2, 18))
def test_short_signals_are_fitted_or_refused(method, n):
    y = np.random.default_rng(n).normal(size=n)
    if n < {"CV": 3, "BAMS": 5, "NLP": 9}.get(method, 2):
        with pytest.raises(hpcws.InputError, match="needs at least"):
            hpcws.denoise(y, method)
    else:
        estimate = hpcws.denoise(y, method).estimate
        assert estimate.shape == (n,)
        assert np.abs(estimate).max() < 2 * np.abs(y).max()


@every_method
@pytest.mark.parametrize("scale", [1e-12, 1e-5, 1e12])
def test_estimates_scale_with_the_data(method, scale):
    plain, scaled = hpcws.denoise(NOISY, method), hpcws.denoise(scale * NOISY, method)
    np.testing.assert_allclose(scaled.estimate / scale, plain.estimate, rtol=0, atol=1e-6)


@every_method
def test_input_is_unchanged_and_not_shared(method):
    y = NOISY.copy()
    assert not np.shares_memory(hpcws.denoise(y, method.lower()).estimate, y)
    assert np.array_equal(y, NOISY)


@pytest.mark.parametrize(
    ("y", "cause"),
    [
        ([1, np.nan, 2], "NaN at index 1"),
        ([1, 2, -np.inf], "infinite"),
        ([1j, 2], "complex"),
        ([], "empty"),
        (np.ones((4, 4)), "2-D"),
        ([1.0], "length 1"),
        (["a", "b"], "not numeric"),
        ([[1], [2, 3]], "ragged"),
        (np.ma.masked_equal([1, 2, 3], 2), "masked"),
        ([1e200, 1], "Rescale"),
        (np.broadcast_to(0.0, 2**40), "between 2 and"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_input_is_refused_by_name(y, cause):
    with pytest.raises(ValueError, match=cause):
        hpcws.denoise(y)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "WSG"}, "Did you mean 'WS-G'"),
        ({"gama": 2}, "Did you mean 'gamma'"),
        ({"omega": 1.5}, "from 0 to 1"),
        ({"wavelet": "db100"}, "Did you mean 'db10'"),
        ({"j0": 9}, "smaller j0"),
        ({"kappa": True}, "kappa"),
        ({"method": "NLP", "hyperparameters": [1, -1] * 7}, "C2"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(hpcws.InputError, match=cause):
        hpcws.denoise(NOISY, **options)


def test_numpy_options_and_any_array_like_serve():
    expected = hpcws.denoise(NOISY[::2].copy(), j0=1, gamma=3.0).estimate
    for y in (NOISY[::2], NOISY[::2].tolist(), NOISY[::2].astype(">f8"), NOISY[::2].astype(object)):
        assert np.array_equal(hpcws.denoise(y, j0=np.int64(1), gamma=3).estimate, expected)
