"""PSNR and SSIM against scikit-image."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

import hpcws
from hpcws.metrics.image import image_quality
from hpcws.metrics.truth import Truth

CAMERA = hpcws.signal("Camera")


@given(
    height=st.integers(11, 80),
    width=st.integers(11, 80),
    sigma=st.sampled_from([0.002, 0.1, 0.5]),
    kind=st.sampled_from([(255, None), (65535, None), (65535, 4095), (None, 1.0)]),
)
def test_both_equal_scikit_images_on_the_clipped_and_rounded_estimate(height, width, sigma, kind):
    full_scale, given_range = kind
    white = given_range or full_scale
    saved = np.round if full_scale else np.asarray
    truth = saved(CAMERA[150 : 150 + height, 200 : 200 + width] / 255 * white)
    estimate = truth + np.random.default_rng(height).normal(0, sigma * white, truth.shape)
    found = image_quality(hpcws.Fit(estimate), Truth(truth, full_scale=full_scale), None, given_range)
    scored = saved(np.clip(estimate, 0, white))
    ssim = structural_similarity(
        truth, scored, gaussian_weights=True, sigma=1.5, use_sample_covariance=False, data_range=white
    )
    psnr = peak_signal_noise_ratio(truth, scored, data_range=white)
    assert found == pytest.approx({"psnr": psnr, "ssim": ssim}, rel=1e-9, abs=1e-12)


def test_an_estimate_that_rounds_to_the_truth_is_perfect():
    found = image_quality(hpcws.Fit(CAMERA + 0.3), Truth(CAMERA, full_scale=255), None, None)
    assert found == pytest.approx({"psnr": np.inf, "ssim": 1})
