"""`hpcws.denoise` on series with gaps, and on arrays of several series."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hpcws
from hpcws.methods.catalogue import METHODS

N = 2048
TRUTH = 4 * np.sin(np.arange(N) / 80)
Y = TRUTH + np.random.default_rng(0).normal(size=N)
GAPS = {
    "long": np.arange(N) // 256 % 2 == 1,
    "short": np.arange(N) // 6 % 2 == 1,
    "scattered": np.random.default_rng(1).random(N) < 0.3,
}


@pytest.mark.parametrize("pattern", GAPS)
@pytest.mark.parametrize(
    "method", [name for name, each in METHODS.items() if "sigma" in each.option_fields and 1 in each.dimensions]
)
def test_gaps_are_kept_out_of_every_methods_noise(method, pattern):
    missing = GAPS[pattern]
    fit = hpcws.denoise(np.where(missing, np.nan, Y), method, gaps="fill")
    # Lines that passed for samples would bring σ below 0.7 of that of the whole record.
    assert fit.sigma == pytest.approx(hpcws.denoise(Y, method).sigma, rel=0.15)
    assert np.mean((fit.estimate - TRUTH)[~missing] ** 2) < 0.7
    assert np.isfinite(fit.estimate).all() and np.array_equal(fit.filled, missing)
    assert not any("gap-filled" in warning for warning in fit.warnings)


@pytest.mark.parametrize("options", [{"by_level": True}, {"sigma_from": "level"}])
def test_scales_by_level_are_those_of_the_measured_samples(options):
    missing = GAPS["long"]
    fit = hpcws.denoise(np.where(missing, np.nan, Y), "Univ", j0=5, gaps="fill", **options)
    alone = hpcws.denoise(Y[~missing], "Univ", j0=5, **options)
    assert np.array_equal(fit.estimate[~missing], alone.estimate)


def test_a_gap_is_a_line_whatever_lies_under_its_mask():
    missing = (np.arange(N) < 9) | (np.abs(np.arange(N) - 600) <= 50)
    fit = hpcws.denoise(np.ma.array(np.where(missing, 1e200, Y), mask=missing), gaps="fill")
    assert np.array_equal(fit.estimate, hpcws.denoise(np.where(missing, np.inf, Y), gaps="fill").estimate)
    np.testing.assert_allclose(fit.estimate[549:652], np.linspace(fit.estimate[549], fit.estimate[651], 103))
    assert set(fit.estimate[:9]) == {fit.estimate[9]}


def test_a_data_frame_has_its_series_in_columns_and_its_own_missing_values():
    frame = pd.DataFrame({"a": [1, None, 5], "b": [0.5, 1.5, None]}).convert_dtypes()
    assert hpcws.denoise(frame, "Noisy", axis=0, gaps="fill").estimate.T.tolist() == [[1, 3, 5], [0.5, 1.5, 1.5]]


def test_filling_changes_nothing_without_gaps_and_keeps_a_known_sigma():
    fit = hpcws.denoise(Y, gaps="fill")
    assert np.array_equal(fit.estimate, hpcws.denoise(Y).estimate) and not fit.filled.any()
    assert hpcws.denoise(np.where(GAPS["long"], np.nan, Y), gaps="fill", sigma=3).sigma == 3
    assert hpcws.denoise([1, None, None, 4], "Noisy", gaps="fill").estimate.tolist() == [1, 2, 3, 4]


@settings(max_examples=20)
@given(st.lists(st.integers(1, 3), min_size=1, max_size=2), st.integers(-3, 2), st.sampled_from(["CV", "TI-EB"]))
def test_each_series_along_an_axis_is_fitted_as_if_alone(others, axis, method):
    axis = axis if -len(others) - 1 <= axis <= len(others) else 0
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(*others, 70)) * rng.uniform(1, 9, (*others, 1))
    rows[..., 0, 20:25] = np.nan
    fit = hpcws.denoise(np.moveaxis(rows, -1, axis), method, axis=axis, gaps="fill")
    for index in np.ndindex(*others):
        alone = hpcws.denoise(rows[index], method, gaps="fill")
        assert fit.sigma[index] == alone.sigma
        for name in ("estimate", "filled", "lower") if method == "TI-EB" else ("estimate", "filled"):
            np.testing.assert_array_equal(np.moveaxis(getattr(fit, name), axis, -1)[index], getattr(alone, name))
        for name, value in alone.diagnostics.items():
            np.testing.assert_array_equal(fit.diagnostics[name][index], value)


def test_each_series_has_its_own_noise_sample_or_shares_one():
    y = np.column_stack([Y[:256], 5 * Y[256:512]])
    quiet = np.random.default_rng(2).normal(size=(300, 2)) * [1, 5]
    quiet[7, 1] = np.nan
    own = hpcws.denoise(y, "TI-EB", axis=0, noise_sample=quiet, gaps="fill").estimate[:, 1]
    assert np.array_equal(own, hpcws.denoise(y[:, 1], "TI-EB", noise_sample=np.delete(quiet[:, 1], 7)).estimate)
    shared = hpcws.denoise(y, "TI-EB", axis=0, noise_sample=quiet[:, 0]).estimate[:, 1]
    assert np.array_equal(shared, hpcws.denoise(y[:, 1], "TI-EB", noise_sample=quiet[:, 0]).estimate)


def test_a_warning_names_its_series():
    fit = hpcws.denoise([Y - TRUTH, Y + np.linspace(0, 500, N)], axis=1)
    assert fit.warnings and all(warning.startswith("series 1: ") for warning in fit.warnings)


@pytest.mark.parametrize(
    ("y", "arguments", "cause"),
    [
        (np.ones((3, 40)), {}, "2-D.*axis=-1"),
        (np.ones((3, 40)), {"gaps": "fill"}, "2-D.*axis=-1"),
        (np.ones((3, 40)), {"axis": 2}, "no axis 2"),
        (np.ones((3, 40)), {"axis": True}, "axis cannot be True"),
        (np.ones((0, 40)), {"axis": 1}, "empty"),
        ([[1, 2, 3], [1, 2]], {"axis": 1}, "ragged"),
        ([1, np.nan, 3], {}, 'NaN at index 1.*gaps="fill"'),
        ([np.ones(3), np.ma.masked_equal([1, 2, 3], 2)], {"axis": 1}, 'series 1: .*masked.*gaps="fill"'),
        ([np.nan, np.nan, 3], {"gaps": "fill"}, "lacks 2 of its 3"),
        ([1, 2, *[np.nan] * 30], {"gaps": "fill", "j0": 3}, "at least 9 samples and got 2"),
        ([1, 2, 3], {"gaps": True}, "gaps cannot be True"),
        (np.ones((3, 40)), {"axis": 1, "method": "TI-EB", "noise_sample": np.ones((2, 40))}, "one for each"),
    ],
)
def test_refusals(y, arguments, cause):
    with pytest.raises(hpcws.InputError, match=cause):
        hpcws.denoise(y, **arguments)
