"""Patch-Wiener against plain NumPy versions of its steps, its invariants, and its accuracy."""

import numpy as np
import pytest
import pywt.data
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter

from hpcws.methods.options import SigmaOptions
from hpcws.methods.patch_wiener import stacks
from hpcws.methods.patch_wiener.constants import GRAIN_KEPT, GRAIN_SIDE, MOST_REMOVED, PASSES
from hpcws.methods.patch_wiener.estimator import fit
from hpcws.methods.patch_wiener.grain import without_grain
from hpcws.methods.patch_wiener.matching import match
from hpcws.methods.patch_wiener.noise_level import noise_level
from hpcws.methods.patch_wiener.passes import _references, noise_in

CAMERA = pywt.data.camera().astype(float)
HEAD = CAMERA[90:160, 180:263]


def noisy(truth, sigma, seed=0):
    return truth + np.random.default_rng(seed).normal(0, sigma, truth.shape)


def denoised(y, sigma=None):
    return fit(y, SigmaOptions(sigma=sigma)).estimate


def rms(values):
    return np.sqrt(np.mean(values**2))


def matrices(stack, rows, columns):
    """A view of a stack, with a matrix for each lane."""
    return stack.reshape(-1, stacks.LONGEST_SIDE, stacks.LANES)[:rows, :columns].transpose(2, 0, 1)


@pytest.mark.parametrize(("rows", "columns"), [(4, 4), (16, 64), (36, 12)])
def test_a_stack_inverts_its_gram_matrices(rows, columns):
    x, g, u, w = (stacks.new_stack(rows) for _ in range(4))
    values = matrices(x, rows, columns)
    values[:] = np.random.default_rng(1).normal(size=values.shape)
    stacks.multiply(g, x, x, rows, rows, columns, True)
    stacks.invert(g, rows, 5.0, u, w, stacks.LANES)
    expected = np.linalg.inv(values @ values.transpose(0, 2, 1) + 5 * np.eye(rows))
    np.testing.assert_allclose(matrices(g, rows, rows), expected, atol=2e-3 * expected.max())


@pytest.mark.parametrize("shape", [(70, 83), (9, 60), (60, 11)])
def test_a_group_is_the_nearest_patches_of_its_window(shape):
    side, size, remoteness = 4, 12, 0.01
    window = min(shape[0], 30), min(shape[1], 30)
    pilot = (noisy(HEAD, 10)[: shape[0], : shape[1]] / 10).astype(np.float32)
    patches = sliding_window_view(pilot, (side, side))
    rows, columns = np.indices(patches.shape[:2])
    references = _references(shape, side, 4, 0)
    for reference, group in zip(references, match(pilot, references, side, size, window, remoteness), strict=True):
        own = divmod(reference, shape[1])
        distances = np.mean((patches - patches[own]) ** 2, axis=(2, 3))
        distances += remoteness * np.hypot(rows - own[0], columns - own[1])
        for places, centre, length, span in zip((rows, columns), own, shape, window, strict=True):
            first = np.clip(centre - (span - side) // 2, 0, length - span)
            distances[(places < first) | (places > first + span - side)] = np.inf
        assert reference in group
        found = np.sort(distances[np.divmod(np.unique(group), shape[1])])
        np.testing.assert_allclose(found, np.sort(distances, axis=None)[:size], rtol=1e-3)


def plain_pass(image, pilot, constants):
    side, size = constants.side, constants.size
    taper = np.sin(np.pi * (np.arange(side) + 0.5) / side) ** constants.taper
    taper = np.outer(taper, taper).ravel()
    offsets = (np.arange(side)[:, None] * image.shape[1] + np.arange(side)).ravel()
    total, weights = np.zeros((2, image.size))
    references = _references(image.shape, side, constants.step, 0)
    window = tuple(min(constants.window, length) for length in image.shape)
    for corners in match(pilot, references, side, size, window, constants.remoteness):
        pixels = corners[:, None] + offsets
        x, y = pilot.ravel()[pixels].astype(float), image.ravel()[pixels].astype(float)
        y -= constants.trust * x.mean(axis=0) + (1 - constants.trust) * y.mean(axis=0)
        x -= x.mean(axis=0)
        if not constants.mixes_patches:
            x, y = x.T, y.T
        c = constants.variance * x.shape[1]
        identity = np.eye(len(x))
        removal = c * np.linalg.inv(x @ x.T + c * constants.mixes_patches + constants.ridge * c * identity)
        weight = taper / (np.sum((identity - removal) ** 2) / len(x) + constants.least_noise / size)
        noise = min(1, MOST_REMOVED / removal.diagonal().mean()) * removal @ y
        np.add.at(total, pixels, weight * (noise if constants.mixes_patches else noise.T))
        np.add.at(weights, pixels, np.broadcast_to(weight, pixels.shape))
    return (total / weights).reshape(image.shape)


@pytest.mark.parametrize("constants", PASSES)
def test_a_pass_equals_its_formula(constants):
    image = (noisy(HEAD, 25)[:41, :54] / 25).astype(np.float32)
    pilot = image if constants is PASSES[0] else (HEAD[:41, :54] / 25).astype(np.float32)
    assert rms(noise_in(image, pilot, constants, 0) - plain_pass(image, pilot, constants)) < 0.005


@pytest.mark.parametrize("shape", [(4, 30), (70, 120)])
def test_the_grain_is_what_exceeds_the_variance_of_the_noise(shape):
    removed = noisy(np.zeros(shape), np.linspace(0.5, 2, shape[1])).astype(np.float32)
    variance = uniform_filter(removed**2, GRAIN_SIDE)
    grain = removed * np.maximum(variance - 1, 0) / variance
    np.testing.assert_allclose(without_grain(removed), removed - GRAIN_KEPT * grain, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("sigma", [25, None])
def test_it_reaches_the_psnr_of_bm3d_on_camera(sigma):
    estimate = denoised(noisy(CAMERA, 25), sigma).clip(0, 255).round()
    assert 20 * np.log10(255 / rms(estimate - CAMERA)) > 29.9


@pytest.mark.parametrize(("sigma", "most"), [(1e-3, 1.001), (0.1, 1.001), (2, 0.9), (100, 0.3), (1000, 0.15)])
def test_it_helps_at_any_noise_level(sigma, most):
    y = noisy(HEAD, sigma)
    assert rms(denoised(y, sigma) - HEAD) < most * rms(y - HEAD)


@pytest.mark.parametrize("sigma", [50, 250, 1e150])
def test_too_large_a_sigma_still_smooths(sigma):
    assert rms(denoised(noisy(np.zeros((60, 60)), 25), sigma)) < 5


@settings(max_examples=40)
@given(st.integers(2, 60), st.integers(2, 60), st.sampled_from([None, 1.0]))
def test_any_sides_are_denoised(height, width, sigma):
    y = noisy(np.zeros((height, width)), 1)
    estimate = denoised(y, sigma)
    assert estimate.shape == y.shape
    assert estimate.dtype == np.float64
    assert estimate.flags.c_contiguous
    assert estimate.std() < (0.5 if min(y.shape) >= 8 else 1) * y.std()


@pytest.mark.parametrize("sigma", [None, 20])
@pytest.mark.parametrize(("scale", "offset"), [(257, 0), (1e-90, 0), (1e90, 0), (1, 1e9), (-1, 255)])
def test_the_estimate_follows_the_scale_and_offset_of_the_data(scale, offset, sigma):
    y = noisy(HEAD, 20)
    plain = fit(y, SigmaOptions(sigma=sigma))
    moved = fit(scale * y + offset, SigmaOptions(sigma=sigma and abs(scale) * sigma))
    assert moved.sigma == pytest.approx(abs(scale) * plain.sigma, rel=1e-6, abs=0)
    assert rms((moved.estimate - offset) / scale - plain.estimate) < 0.05


def test_it_repeats_itself_and_leaves_its_input_alone():
    y = noisy(HEAD, 20)
    first = denoised(y)
    denoised(noisy(CAMERA[:50, :33], 5))
    np.testing.assert_array_equal(denoised(y), first)
    np.testing.assert_array_equal(y, noisy(HEAD, 20))


@pytest.mark.parametrize("sigma", [None, 3])
@pytest.mark.parametrize("level", [0, 7.3, -1e100])
def test_a_constant_image_stays_as_it_is(level, sigma):
    y = np.full((20, 31), float(level))
    np.testing.assert_array_equal(denoised(y, sigma), y)


def test_a_drawing_without_noise_stays_as_it_is():
    y = np.zeros((64, 80))
    y[10:40, 20:70] = 100
    y[30:50, 5:30] = 255
    np.testing.assert_allclose(denoised(y), y, atol=1e-9)


def test_a_hot_pixel_is_kept_and_spoils_nothing():
    y = noisy(HEAD, 20)
    error = rms(denoised(y, 20) - HEAD)
    truth = HEAD.copy()
    truth[30, 40] = y[30, 40] = 1e12
    assert rms(denoised(y, 20) - truth) < 1.1 * error


@pytest.mark.parametrize("sigma", [15, 50])
def test_sigma_is_found_in_spite_of_texture(sigma):
    rows, columns = np.indices(CAMERA.shape)
    striped = CAMERA + 40 * np.sin(2.5 * rows + 2 * columns) * (columns > 200)
    assert noise_level(noisy(striped, sigma)) == pytest.approx(sigma, rel=0.04)


def test_sigma_is_found_in_spite_of_saturation():
    assert noise_level(noisy(1.3 * CAMERA, 10).clip(0, 255).round()) == pytest.approx(10, rel=0.1)
