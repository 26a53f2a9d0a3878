"""The named baselines and the options of the levelwise rules, against their definitions written on PyWavelets."""

import math

import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st

import hpcws
from hpcws.methods.catalogue import METHODS

pytestmark = pytest.mark.filterwarnings("ignore:Level value")

LEVELWISE = [name for name, method in METHODS.items() if "undecimated" in method.option_fields]


def noisy(n, seed=0, sd=7):
    truth = hpcws.signal("Bumps", n)
    return truth * sd / truth.std(ddof=1) + np.random.default_rng(seed).normal(size=n)


def mad(d):
    return 1.4826 * np.median(np.abs(d - np.median(d)))


def soft(x, t):
    return np.sign(x) * np.maximum(np.abs(x) - t, 0)


def stein_risk(x, t):
    return x.size - 2 * np.sum(np.abs(x) <= t) + np.sum(np.minimum(np.abs(x), t) ** 2)


def sureshrink_threshold(x):
    universal = math.sqrt(2 * math.log(x.size))
    if np.mean(x**2) - 1 <= math.log2(x.size) ** 1.5 / math.sqrt(x.size):
        return universal
    return min([0, universal, *np.abs(x)[np.abs(x) <= universal]], key=lambda t: stein_risk(x, t))


def bayesshrink_threshold(x):
    return 1 / math.sqrt(np.mean(x**2) - 1) if np.mean(x**2) > 1 else math.inf


def neighcoeff(x, n, factor):
    energy = np.roll(x, 1) ** 2 + x**2 + np.roll(x, -1) ** 2
    return x * np.maximum(1 - factor**2 * 2 * math.log(n) / energy, 0)


def blockjs(x, n, factor):
    length = min(int(math.log(n)), x.size)
    blocks = np.resize(x, (math.ceil(x.size / length), length))
    gains = np.maximum(1 - factor**2 * 4.50524 * length / np.sum(blocks**2, axis=1, keepdims=True), 0)
    return (gains * blocks).ravel()[: x.size]


# Each takes a level over its σ, the signal's length and the factor.
DEFINITIONS = {
    "VisuShrink": lambda x, n, factor: soft(x, factor * math.sqrt(2 * math.log(n))),
    "SureShrink": lambda x, n, factor: soft(x, factor * sureshrink_threshold(x)),
    "BayesShrink": lambda x, n, factor: soft(x, factor * bayesshrink_threshold(x)),
    "NeighCoeff": neighcoeff,
}


def levels_and_sigmas(y, wavelet, j0, sigma_from):
    smooth, *levels = pywt.wavedec(y, wavelet, "periodization", level=int(math.log2(y.size)) - j0)
    samples = {"finest": [levels[-1]] * len(levels), "details": [np.concatenate(levels)] * len(levels), "level": levels}
    return smooth, levels, [mad(sample) for sample in samples[sigma_from]]


def on_pywavelets(definition, y, wavelet, j0, sigma_from="finest", factor=1):
    smooth, levels, sigmas = levels_and_sigmas(y, wavelet, j0, sigma_from)
    shrunk = [sigma * definition(d / sigma, y.size, factor) for d, sigma in zip(levels, sigmas, strict=True)]
    return pywt.waverec([smooth, *shrunk], wavelet, "periodization")


@pytest.mark.parametrize("method", DEFINITIONS)
@given(
    n=st.sampled_from([32, 128, 512]),
    seed=st.integers(0, 1000),
    sd=st.sampled_from([0.1, 2, 30]),
    wavelet=st.sampled_from(["haar", "db2", "db10", "sym4", "sym8", "coif2"]),
    j0=st.integers(0, 4),
    sigma_from=st.sampled_from(["finest", "details", "level"]),
    factor=st.sampled_from([0.6, 1, 1.5]),
)
def test_a_named_baseline_equals_its_definition(method, n, seed, sd, wavelet, j0, sigma_from, factor):
    y = noisy(n, seed, sd=sd)
    options = {"wavelet": wavelet, "j0": max(j0, 2) if sigma_from == "level" else j0}
    options |= {"sigma_from": sigma_from, "factor": factor}
    estimate = hpcws.denoise(y, method, phase="pywavelets", **options).estimate
    np.testing.assert_allclose(estimate, on_pywavelets(DEFINITIONS[method], y, **options), rtol=0, atol=1e-8)


@pytest.mark.parametrize("method", DEFINITIONS)
def test_by_default_a_baseline_is_soft_from_level_0_with_the_finest_mad_in_wavethreshs_phase(method):
    y = noisy(200)
    c = hpcws.dwt(y)
    sigma = mad(c[128:])
    for j in range(8):
        c[2**j : 2 ** (j + 1)] = sigma * DEFINITIONS[method](c[2**j : 2 ** (j + 1)] / sigma, 256, 1)
    fit = hpcws.denoise(y, method)
    assert fit.sigma == pytest.approx(sigma)
    np.testing.assert_allclose(fit.estimate, hpcws.idwt(c, n=200), rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    ("method", "signal", "wavelab"),
    [
        ("VisuShrink", "Bumps", 2.10),
        ("VisuShrink", "Blocks", 1.69),
        ("SureShrink", "Bumps", 0.56),
        ("SureShrink", "Blocks", 0.44),
    ],
)
def test_the_errors_are_within_a_tenth_of_wavelabs(method, signal, wavelab):
    truth = hpcws.signal(signal, 1025)[1:]  # WaveLab samples at i/n, which changes the narrow peaks of Bumps
    truth *= 7 / truth.std(ddof=1)
    observations = truth + np.random.default_rng(0).normal(size=(1000, 1024))
    errors = [np.mean((hpcws.denoise(y, method, wavelet="sym8", j0=3).estimate - truth) ** 2) for y in observations]
    assert np.mean(errors) == pytest.approx(wavelab, rel=0.1)


@pytest.mark.parametrize("sigma_from", ["finest", "details", "level"])
def test_sigma_and_thresholds_go_by_level_apart(sigma_from):
    y = noisy(256)
    options = {"wavelet": "db4", "j0": 3, "sigma_from": sigma_from, "factor": 0.9}

    def one_for_all(x, n, factor):
        return soft(x, factor * math.sqrt(2 * math.log(n - 8)))

    def one_for_each(x, n, factor):
        return soft(x, factor * math.sqrt(2 * math.log(x.size)))

    for by_level, definition in ((False, one_for_all), (True, one_for_each)):
        estimate = hpcws.denoise(y, "Univ", by_level=by_level, phase="pywavelets", **options).estimate
        np.testing.assert_allclose(estimate, on_pywavelets(definition, y, **options), rtol=0, atol=1e-9)


def test_one_sure_threshold_is_chosen_on_the_levels_over_their_own_sigmas():
    y = noisy(256)
    _, levels, sigmas = levels_and_sigmas(y, "db4", 4, "level")
    x = np.concatenate([d / sigma for d, sigma in zip(levels, sigmas, strict=True)])
    best = min(np.abs(x), key=lambda t: stein_risk(x, t))
    estimate = hpcws.denoise(y, "SURE", wavelet="db4", j0=4, sigma_from="level", phase="pywavelets").estimate
    expected = on_pywavelets(lambda x, n, factor: soft(x, best), y, "db4", 4, "level")
    np.testing.assert_allclose(estimate, expected, rtol=0, atol=1e-9)


def test_blockjs_takes_the_phase_the_factor_and_the_source_of_sigma():
    y = noisy(512)
    options = {"wavelet": "sym6", "j0": 4, "sigma_from": "level", "factor": 0.8}
    estimate = hpcws.denoise(y, "BlockJS", phase="pywavelets", **options).estimate
    np.testing.assert_allclose(estimate, on_pywavelets(blockjs, y, **options), rtol=0, atol=1e-9)


@pytest.mark.parametrize("rule", ["soft", "hard"])
@pytest.mark.parametrize("method", ["Univ", "SURE", "FDR", "CV", "VisuShrink", "SureShrink", "BayesShrink", "EBayes"])
def test_the_factor_multiplies_the_thresholds_that_are_applied(method, rule):
    y = noisy(256)
    plain, scaled = (hpcws.denoise(y, method, rule=rule, factor=factor) for factor in (1, 0.7))
    key = "thresholds" if "thresholds" in plain.diagnostics else "threshold"
    np.testing.assert_allclose(scaled.diagnostics[key], 0.7 * plain.diagnostics[key])
    thresholds = np.repeat(np.broadcast_to(scaled.diagnostics[key], 8), 2 ** np.arange(8))
    d = hpcws.dwt(y)[1:]
    expected = soft(d, thresholds) if rule == "soft" else d * (np.abs(d) > thresholds)
    np.testing.assert_allclose(hpcws.dwt(scaled.estimate)[1:], expected, atol=1e-9)


@pytest.mark.parametrize("method", [name for name, method in METHODS.items() if "phase" in method.option_fields])
def test_every_method_on_the_transform_shrinks_pywavelets_coefficients_in_that_phase(method):
    """A lone coefficient of that transform stays alone, where in another phase it would be spread over many."""
    c = np.zeros(128)
    c[20] = 50
    y = pywt.waverec(np.split(c, 2 ** np.arange(7)), "sym4", "periodization")
    estimate = hpcws.denoise(y, method, wavelet="sym4", phase="pywavelets", sigma=1).estimate
    found = np.concatenate(pywt.wavedec(estimate, "sym4", "periodization", level=7))
    assert np.abs(np.delete(found, 20)).max() < 1e-8
    assert found[20] > 20 or method in ("SURE", "FDR")  # their threshold is the coefficient itself


UNDECIMATED = [
    *((name, {}) for name in LEVELWISE if name not in ("SURE", "FDR", "CV")),
    ("SURE", {"by_level": True}),
    ("FDR", {"by_level": True}),
    ("Univ", {"by_level": True, "rule": "hard"}),
    ("BlockJS", {"j0": 0}),
]


@pytest.mark.parametrize(("method", "options"), UNDECIMATED)
@pytest.mark.parametrize(
    ("n", "more"),
    [(64, {}), (50, {"wavelet": "haar", "j0": 2}), (32, {"wavelet": "sym4", "phase": "pywavelets"})],
)
def test_the_undecimated_rule_is_the_mean_over_all_shifts(method, options, n, more):
    y = noisy(n, sd=3)
    options = {"sigma": 1.1, **options, **more}
    padded = np.concatenate((y, y[::-1]))[: 1 << (n - 1).bit_length()]
    fits = [hpcws.denoise(np.roll(padded, shift), method, **options) for shift in range(padded.size)]
    expected = np.mean([np.roll(fit.estimate, -shift) for shift, fit in enumerate(fits)], axis=0)
    found = hpcws.denoise(y, method, undecimated=True, **options)
    np.testing.assert_allclose(found.estimate, expected[:n], rtol=0, atol=1e-9)
    np.testing.assert_equal(dict(found.diagnostics), dict(hpcws.denoise(y, method, **options).diagnostics))


@pytest.mark.parametrize("method", ["SURE", "FDR", "CV", "VisuShrink"])
def test_sigma_and_a_threshold_for_all_levels_come_from_the_unshifted_signal(method):
    y = noisy(64, sd=3)
    plain = hpcws.denoise(y, method)
    expected = np.zeros(64)
    for shift in range(64):
        c = hpcws.dwt(np.roll(y, shift))
        c[1:] = soft(c[1:], plain.diagnostics["threshold"])
        expected += np.roll(hpcws.idwt(c), -shift) / 64
    found = hpcws.denoise(y, method, undecimated=True)
    assert found.sigma == plain.sigma
    np.testing.assert_allclose(found.estimate, expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("method", LEVELWISE)
@pytest.mark.parametrize("y", [[1.0, 3.0, 2.0], [0.0] * 8, [5.0] * 7])
def test_tiny_and_constant_signals_pass_the_undecimated_transform(method, y):
    estimate = hpcws.denoise(y, method, undecimated=True).estimate
    assert np.isfinite(estimate).all()
    assert np.ptp(y) or np.allclose(estimate, y)


@pytest.mark.parametrize(
    ("method", "options", "cause"),
    [
        ("Univ", {"undecimated": True, "shifts": 4}, "already takes every shift"),
        ("CV", {"sigma_from": "level"}, "lack the finest level"),
        ("EBayes", {"factor": 2}, 'Set rule = "hard" or "soft"'),
        ("VisuShrink", {"factor": 0}, "0.001 to 1000"),
        ("SureShrink", {"sigma_from": "all"}, '"finest" level, all shrunk "details"'),
    ],
)
def test_options_that_cannot_serve_are_refused(method, options, cause):
    with pytest.raises(hpcws.InputError, match=cause):
        hpcws.denoise(np.arange(64.0), method, **options)
