"""The transform against wavethresh and PyWavelets, and the noise scale against NumPy."""

import numpy as np
import pytest
import pywt
from helpers.references import REFERENCES
from hypothesis import given
from hypothesis import strategies as st

import hpcws
from hpcws.core import vecmath
from hpcws.wavelets.filters import basis_of, wavelet_names
from hpcws.wavelets.public import dwt, idwt
from hpcws.wavelets.scale import mad, peak
from hpcws.wavelets.transform import decompose, pad, reconstruct


@pytest.mark.parametrize("wavelet", ["db10", "sym10"])
@pytest.mark.parametrize("name", REFERENCES)
def test_transform_matches_wavethresh(name, wavelet):
    y, expected = np.array(REFERENCES[name]["y"]), REFERENCES[name]["coefficients"][wavelet]
    # R's sym10 filter is itself orthogonal only to 1e-9, which the energy of its coefficients shows.
    tolerance = 1e-10 + 10 * abs(np.sum(np.square(expected)) / np.sum(y**2) - 1)
    np.testing.assert_allclose(decompose(y, wavelet), expected, rtol=0, atol=tolerance * np.abs(expected).max())


@pytest.mark.parametrize("wavelet", ["db1", "db4", "sym8", "coif2"])
def test_finest_level_is_a_rolled_pywavelets_step(wavelet):
    y = np.random.default_rng(1).normal(size=64)
    roll = basis_of(wavelet).h.size // 2 - 1
    _, detail = pywt.dwt(np.roll(y, -roll), wavelet, "periodization")
    ours, theirs = decompose(y, wavelet)[32:], np.roll(detail, roll)
    np.testing.assert_allclose(ours, np.sign(ours @ theirs) * theirs, atol=1e-12)


@pytest.mark.filterwarnings("ignore:Level value")
@given(st.integers(1, 8), st.sampled_from(wavelet_names()))
def test_pywavelets_phase_gives_its_very_coefficients(levels, wavelet):
    y = np.random.default_rng(levels).normal(size=2**levels)
    expected = np.concatenate(pywt.wavedec(y, wavelet, "periodization", level=levels))
    np.testing.assert_allclose(dwt(y, wavelet, phase="pywavelets"), expected, atol=1e-12)
    np.testing.assert_allclose(idwt(expected, wavelet, phase="PyWavelets"), y, atol=1e-9)


def test_an_unknown_phase_is_refused():
    with pytest.raises(hpcws.InputError, match="Did you mean 'pywavelets'"):
        dwt([1, 2], phase="pywt")


@given(st.integers(2, 300), st.sampled_from(wavelet_names()))
def test_transform_is_orthogonal(n, wavelet):
    y = np.random.default_rng(n).normal(size=n)
    coefficients = decompose(y, wavelet)
    assert np.sum(coefficients**2) == pytest.approx(np.sum(pad(y) ** 2), rel=1e-9)
    np.testing.assert_allclose(reconstruct(coefficients, wavelet, n), y, atol=1e-9)


def test_padding_repeats_the_last_sample():
    assert pad(np.arange(5.0)).tolist() == [0, 1, 2, 3, 4, 4, 3, 2]


@given(st.lists(st.integers(-3, 3).map(float) | st.floats(-1e6, 1e6), min_size=1, max_size=40))
def test_mad_and_peak_equal_numpys(values):
    x = np.array(values)
    assert mad(x) == pytest.approx(np.median(np.abs(x - np.median(x))))
    assert peak(x) == np.abs(x).max()


@given(st.floats(-700, 700), st.floats(1e-300, 1e300), st.floats(-np.pi / 2, np.pi / 2))
def test_vector_functions_equal_libm(x, positive, angle):
    assert vecmath.exp(x) == pytest.approx(np.exp(x), rel=1e-15, abs=0)
    assert vecmath.log(positive) == pytest.approx(np.log(positive), rel=1e-15, abs=0)
    assert vecmath.sin_cos(angle) == pytest.approx((np.sin(angle), np.cos(angle)), abs=1e-15)


def test_univ_written_on_dwt_and_idwt_equals_the_built_in_one():
    y = np.array(REFERENCES["bumps-256-1"]["y"])[:200]
    y.flags.writeable = False
    c = dwt(y, "SYM8")
    details = c[1:]
    threshold = 1.4826 * np.median(np.abs(details - np.median(details))) * np.sqrt(2 * np.log(details.size))
    c[1:] = np.sign(details) * np.maximum(np.abs(details) - threshold, 0)
    expected = hpcws.denoise(y, "Univ", wavelet="sym8").estimate
    np.testing.assert_allclose(idwt(c, "sym8", n=np.int64(200)), expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: dwt([1, np.nan]), "NaN at index 1"),
        (lambda: dwt(np.ones((2, 2))), "2-D"),
        (lambda: dwt([1, 2], "bior4.4"), "biorthogonal, and an orthogonal one is needed"),
        (lambda: hpcws.denoise([1, 2], wavelet="rbio2.2"), "biorthogonal, and an orthogonal one is needed"),
        (lambda: dwt([1, 2], "morl"), "continuous"),
        (lambda: dwt([1, 2], "sym88"), "Did you mean 'sym8'"),
        (lambda: idwt([1, 2], 2), "name of one"),
        (lambda: idwt([1, 2, 3]), "no power of two"),
        (lambda: idwt(pywt.wavedec(np.ones(8), "haar")), "list of levels"),
        (lambda: idwt([1, 2], n=3), "up to 2"),
        (lambda: idwt([1, 2], n=1.5), "whole number"),
    ],
)
def test_dwt_and_idwt_name_what_is_wrong(call, cause):
    with pytest.raises(hpcws.InputError, match=cause):
        call()
