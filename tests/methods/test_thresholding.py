"""The thresholding rules against wavethresh, BlockJS against its definition, and the options that methods share."""

import math

import numpy as np
import pytest
from helpers.references import REFERENCES

import hpcws
from hpcws.methods.catalogue import METHODS
from hpcws.signals.donoho_johnstone import doppler
from hpcws.wavelets.public import dwt, idwt

FITS = [
    pytest.param(name, fit, id=f"{name}-{fit['method']}-{fit['options']}")
    for name, reference in REFERENCES.items()
    for fit in reference["fits"]
    if "beta" not in fit
]
NOISY = np.array(REFERENCES["blocks-256-3"]["y"])


@pytest.mark.parametrize(("name", "expected"), FITS)
def test_rule_matches_wavethresh(name, expected):
    fit = hpcws.denoise(REFERENCES[name]["y"], expected["method"], **expected["options"])
    key = "thresholds" if "thresholds" in expected else "threshold"
    thresholds = [math.inf if value is None else value for value in np.atleast_1d(expected[key])]
    np.testing.assert_allclose(fit.diagnostics[key], thresholds, rtol=1e-9)
    assert any("rejected no" in warning for warning in fit.warnings) == (min(thresholds) == math.inf)
    np.testing.assert_allclose(fit.estimate, expected["estimate"], rtol=0, atol=1e-8 * fit.sigma)


def test_cv_ends_on_clean_data():
    clean = doppler(np.linspace(0, 1, 1024))
    np.testing.assert_allclose(hpcws.denoise(clean, "CV").estimate, clean, atol=1e-3)


def test_cv_by_level_is_refused_with_the_reason():
    with pytest.raises(hpcws.InputError, match="lack the finest level"):
        hpcws.denoise(NOISY, "CV", by_level=True)


@pytest.mark.parametrize("method", ["Univ", "FDR", "CV", "SURE", "BAMS", "EBayes", "BlockJS"])
def test_a_known_sigma_takes_the_place_of_the_estimate(method):
    plain = hpcws.denoise(NOISY, method)
    assert np.array_equal(hpcws.denoise(NOISY, method, sigma=plain.sigma).estimate, plain.estimate)
    known = hpcws.denoise(NOISY, method, sigma=plain.sigma / 4)
    assert known.sigma == plain.sigma / 4
    assert np.sum((known.estimate - NOISY) ** 2) < np.sum((plain.estimate - NOISY) ** 2)


@pytest.mark.parametrize("method", [name for name, method in METHODS.items() if "wavelet" in method.option_fields])
def test_cycle_spinning_is_the_mean_over_shifts(method):
    y = NOISY[:64]
    fits = [hpcws.denoise(np.roll(y, shift), method) for shift in range(3)]
    spun = hpcws.denoise(y, method, shifts=3)
    expected = np.mean([np.roll(fit.estimate, -shift) for shift, fit in enumerate(fits)], axis=0)
    np.testing.assert_allclose(spun.estimate, expected, rtol=0, atol=1e-12)
    assert spun.sigma == fits[0].sigma
    np.testing.assert_equal(dict(spun.diagnostics), dict(fits[0].diagnostics))


def test_all_shifts_make_a_rule_translation_invariant():
    y = NOISY[:32]
    spun = hpcws.denoise(y, "Univ", shifts=1000).estimate
    np.testing.assert_allclose(hpcws.denoise(np.roll(y, 5), "Univ", shifts=32).estimate, np.roll(spun, 5), atol=1e-12)


def test_spinning_shifts_the_padded_signal():
    y, padded = NOISY[:50], np.concatenate((NOISY[:50], NOISY[49:35:-1]))
    assert np.array_equal(*(hpcws.denoise(each, "Univ", shifts=4).estimate[:50] for each in (y, padded)))


def test_a_warning_at_any_shift_is_given_once():
    y = np.zeros(64)
    y[10:12] = 4, -4  # one large Haar coefficient, which a shift splits into two small ones
    options = {"wavelet": "haar", "sigma": 1.5}
    assert not hpcws.denoise(y, "FDR", **options).warnings
    (warning,) = hpcws.denoise(y, "FDR", shifts=8, **options).warnings
    assert warning.startswith("At one shift or more: FDR rejected no")


@pytest.mark.parametrize(("n", "j0", "first"), [(256, None, 3), (256, 0, 0), (4096, None, 4)])
def test_blockjs_follows_its_definition(n, j0, first):
    y = 20 * doppler(np.linspace(0, 1, n)) + np.random.default_rng(n).normal(size=n)
    c = dwt(y)
    sigma = np.median(np.abs(c[n // 2 :] - np.median(c[n // 2 :]))) / 0.6745
    for j in range(first, n.bit_length() - 1):
        level, length = c[2**j : 2 ** (j + 1)], min(int(math.log(n)), 2**j)
        blocks = np.resize(level, (math.ceil(level.size / length), length))  # repeats the start to fill the last
        factors = np.maximum(1 - 4.50524 * length * sigma**2 / np.sum(blocks**2, axis=1, keepdims=True), 0)
        level[:] = (factors * blocks).ravel()[: level.size]
    np.testing.assert_allclose(hpcws.denoise(y, "BlockJS", j0=j0).estimate, idwt(c), rtol=0, atol=1e-12)


@pytest.mark.parametrize("method", ["SURE", "FDR"])
def test_by_level_leaves_alone_a_level_that_is_all_signal(method):
    c = np.random.default_rng(0).normal(size=64)
    c[1:4] = 50, -40, 30
    estimate = hpcws.denoise(idwt(c), method, by_level=True, sigma=1).estimate
    np.testing.assert_allclose(dwt(estimate)[1:4], c[1:4])
