"""The wavelet methods on images: the transform, the rules against their definitions, and published figures."""

import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import hpcws
from hpcws.methods.catalogue import METHODS
from hpcws.wavelets.filters import basis_of
from hpcws.wavelets.pyramid import pyramid_of

pytestmark = pytest.mark.filterwarnings("ignore:Level value")

FOR_IMAGES = [name for name, method in METHODS.items() if 2 in method.dimensions]
SIDES = st.tuples(st.integers(2, 70), st.integers(2, 70))
WAVELETS = st.sampled_from(["haar", "db2", "db10", "sym4", "sym8", "coif1"])
CAMERA = hpcws.signal("Camera")
SYM8 = {"wavelet": "sym8", "levels": 4}


def denoised(y, method, **options):
    return hpcws.denoise(y, method, image=True, **options)


def noisy(truth, sigma=25, seed=0):
    return truth + np.random.default_rng(seed).normal(0, sigma, truth.shape)


CROP = noisy(CAMERA[100:164, 200:296])


@given(SIDES, WAVELETS, st.sampled_from(["wavethresh", "pywavelets"]), st.integers(0, 3))
def test_the_transform_is_orthogonal_and_inverts_for_any_sides(shape, wavelet, phase, j0):
    pyramid, basis = pyramid_of(shape, j0), basis_of(wavelet, phase)
    one, other = (pyramid.pad(y) for y in np.random.default_rng(0).normal(size=(2, *shape)))
    coefficients = pyramid.forward(one, basis)
    assert coefficients @ pyramid.forward(other, basis) == pytest.approx(np.sum(one * other), abs=1e-7)
    assert coefficients @ coefficients == pytest.approx(np.sum(one**2))
    restored = pyramid.cut(pyramid.inverse(coefficients, basis), shape)
    np.testing.assert_allclose(restored, one[: shape[0], : shape[1]], atol=1e-8)
    assert pyramid_of(pyramid.shape, j0).bounds.tolist() == pyramid.bounds.tolist()


@pytest.mark.parametrize("phase", ["wavethresh", "pywavelets"])
def test_a_product_of_two_series_has_the_products_of_their_details(phase):
    down, across = np.random.default_rng(0).normal(size=(2, 32))
    pyramid = pyramid_of((32, 32), 0)
    coefficients = pyramid.forward(np.outer(down, across), basis_of("sym4", phase))
    for j in range(5):
        diagonal = coefficients[pyramid.bounds[3 * j + 2] : pyramid.bounds[3 * j + 3]]
        expected = np.outer(*(hpcws.dwt(y, "sym4", phase=phase)[2**j : 2 ** (j + 1)] for y in (down, across)))
        np.testing.assert_allclose(np.sort(diagonal), np.sort(expected, axis=None), atol=1e-10)


THRESHOLDS = {
    "VisuShrink": lambda x: np.sqrt(2 * np.log(CROP.size)),
    "BayesShrink": lambda x: 1 / np.sqrt(np.mean(x**2) - 1) if np.mean(x**2) > 1 else np.inf,
}


@pytest.mark.parametrize("method", THRESHOLDS)
def test_a_rule_equals_the_same_rule_on_pywavelets(method):
    smooth, *levels = pywt.wavedec2(CROP, "sym8", "periodization", level=3)
    sigma = 1.4826 * stats.median_abs_deviation(levels[-1][2], axis=None)
    shrunk = [[pywt.threshold(d, sigma * THRESHOLDS[method](d / sigma), "soft") for d in level] for level in levels]
    fit = denoised(CROP, method, wavelet="sym8", levels=3)
    assert fit.sigma == pytest.approx(sigma)
    np.testing.assert_allclose(fit.estimate, pywt.waverec2([smooth, *shrunk], "sym8", "periodization"), atol=1e-8)
    assert np.array_equal(fit.estimate, denoised(CROP, method, wavelet="sym8", j0=3).estimate)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "options", "psnr"),
    [
        ("WS-G", {}, 25.61),
        ("VisuShrink", SYM8, 23.87),
        ("BayesShrink", SYM8, 27.31),
        ("WS-G", {"wavelet": "sym8", "pi": "fitted", "by_subband": True, "kappa": 0.999}, 27.69),
        ("EBayes", SYM8 | {"rule": "mean", "a": "fitted"}, 27.80),
    ],
)
def test_the_psnr_on_camera_is_that_of_an_independent_prototype(method, options, psnr):
    estimate = np.clip(denoised(noisy(CAMERA), method, **options).estimate, 0, 255).round()
    assert 10 * np.log10(255**2 / np.mean((estimate - CAMERA) ** 2)) == pytest.approx(psnr, abs=0.15)


@pytest.mark.parametrize("method", FOR_IMAGES)
@given(shape=SIDES, scale=st.sampled_from([1e-9, 1e9]))
def test_every_method_takes_any_sides_and_scales_with_the_image(method, shape, scale):
    y = noisy(CAMERA[200 : 200 + shape[0], 200 : 200 + shape[1]])
    estimate = denoised(y, method).estimate
    assert estimate.shape == shape
    if method not in ("SURE", "FDR"):  # their threshold is a coefficient, which rounding may move across it
        np.testing.assert_allclose(denoised(scale * y, method).estimate / scale, estimate, atol=0.5)


def test_shifts_go_along_both_axes():
    shifts = [(down, across) for down in range(3) for across in range(3)]
    fits = [denoised(np.roll(CROP, shift, (0, 1)), "BayesShrink", levels=3).estimate for shift in shifts]
    expected = np.mean([np.roll(fit, np.negative(shift), (0, 1)) for fit, shift in zip(fits, shifts, strict=True)], 0)
    np.testing.assert_allclose(denoised(CROP, "BayesShrink", levels=3, shifts=3).estimate, expected, atol=1e-10)


@pytest.mark.parametrize("likelihood", ["gaussian", "laplace"])
def test_a_fitted_pi_maximises_the_marginal_likelihood_of_each_subband(likelihood):
    """The marginals follow from the posterior of the spike at π = ½, which `theory` gives."""
    method = "WS-G" if likelihood == "gaussian" else "WS-L"
    options = {"wavelet": "db2", "levels": 2, "omega": 0.7, "kappa": 1, "sigma": 25}
    smooth, *levels = pywt.wavedec2(CROP, "db2", "periodization", level=2)

    def shrunk(d):
        prior = {"omega": 0.7, "beta": np.abs(d).max(), "sigma": 25, "likelihood": likelihood}
        spike = hpcws.theory.shrinkage(d.ravel(), pi=0.5, **prior).p_spike
        best = optimize.minimize_scalar(
            lambda pi: -np.log(pi * spike + (1 - pi) * (1 - spike)).sum(), bounds=(0, 1), options={"xatol": 1e-9}
        )
        return hpcws.theory.shrinkage(d.ravel(), pi=best.x, **prior).mean.reshape(d.shape)

    expected = pywt.waverec2([smooth, *(list(map(shrunk, level)) for level in levels)], "db2", "periodization")
    np.testing.assert_allclose(
        denoised(CROP, method, pi="fitted", by_subband=True, **options).estimate, expected, atol=0.01
    )


def test_a_fitted_pi_raises_the_log_marginal_of_a_series_too():
    y = noisy(CAMERA[250])
    fitted, schedule = (hpcws.denoise(y, pi=pi).diagnostics["log_marginal"] for pi in ("fitted", "schedule"))
    assert fitted > schedule


def test_a_fitted_rate_finds_that_of_the_true_prior():
    rng = np.random.default_rng(0)
    c = rng.normal(size=2**15)
    c[2**14 :] += rng.laplace(0, 1 / 0.3, 2**14) * (rng.random(2**14) < 0.4)
    fitted, true = (hpcws.denoise(hpcws.idwt(c), "EBayes", a=a, sigma=1, levels=1) for a in ("fitted", 0.3))
    assert fitted.diagnostics["slab_weight"] == pytest.approx([0.4], abs=0.03)
    assert np.abs(fitted.estimate - true.estimate).max() < 0.1


@pytest.mark.parametrize("method", [name for name in METHODS if name not in FOR_IMAGES])
def test_a_method_for_series_is_refused_by_name(method):
    with pytest.raises(hpcws.InputError, match=f"{method} works on series alone. For images, choose from: WS-G"):
        denoised(CROP, method)


@pytest.mark.parametrize(
    ("y", "options", "cause"),
    [
        (CROP, {"undecimated": True}, "for series alone. For images, use shifts"),
        (CROP, {"j0": 6}, "at least 65 pixels on each side and got 64"),
        (CROP, {"j0": 2, "levels": 2}, "Keep one of them"),
        (CROP, {"axis": 0}, "axis"),
        (CROP[0], {}, "must be 2-D"),
        (CROP[:1], {}, "sides of 2 or more"),
        (np.stack([CROP] * 3, axis=-1), {}, "Turn colour to grey"),
        (np.where(CROP[3, 5] == CROP, np.nan, CROP), {}, r"nan at index \(3, 5\)"),
    ],
)
def test_bad_input_gets_its_cause(y, options, cause):
    with pytest.raises(hpcws.InputError, match=cause):
        denoised(y, "VisuShrink", **options)


def test_a_table_of_numbers_is_not_taken_for_an_image():
    with pytest.raises(hpcws.InputError, match="image=True"):
        hpcws.denoise(CROP)
    with pytest.raises(hpcws.InputError, match="Patch-Wiener works on images alone"):
        hpcws.denoise(CROP[0], "Patch-Wiener")
