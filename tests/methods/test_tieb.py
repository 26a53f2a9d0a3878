"""TI-EB's frames and gains, and its accuracy in white noise."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hpcws
from hpcws.methods.tieb.constants import Constants
from hpcws.methods.tieb.fourier import WholeFourier, WindowedFourier
from hpcws.methods.tieb.gains import posterior_gains
from hpcws.methods.tieb.undecimated import Undecimated
from hpcws.signals.donoho_johnstone import TEST_SIGNALS, grid
from hpcws.signals.recorded import ecg


def frames(n):
    wavelets = [Undecimated(name, n, mirrored) for name in ("haar", "coif1", "sym8") for mirrored in (True, False)]
    return [*wavelets, WindowedFourier(32, n), WholeFourier(n, True), WholeFourier(n, False)]


@given(n=st.integers(32, 300), seed=st.integers(0, 99))
def test_each_frame_keeps_all_at_gain_one_and_nearly_nothing_at_gain_zero(n, seed):
    y = np.random.default_rng(seed).normal(size=n)
    y -= y.mean()
    for frame in frames(n):
        coefficients = frame.decompose(y)
        shape = frame.energies(coefficients).shape
        kept, lost = (frame.shrink(y, coefficients, np.full(shape, gain)) for gain in (1.0, 0.0))
        np.testing.assert_allclose(kept, y, atol=1e-9)
        assert np.sum(lost**2) < 0.1 * np.sum(y**2)


def test_white_noise_has_unit_energy_in_each_frame():
    y = np.random.default_rng(0).normal(size=2**15)
    for frame in frames(y.size):
        assert frame.energies(frame.decompose(y))[slice(*frame.octaves[0])].mean() == pytest.approx(1, abs=0.05)


def test_the_fitted_mixture_finds_the_bayes_rule_of_a_known_prior():
    rng, n, variance = np.random.default_rng(1), 200_000, 14.0
    d = rng.normal(size=n) + (rng.random(n) < 0.2) * rng.normal(0, variance**0.5, n)
    slab = 0.2 * np.exp(-(d**2) / (2 + 2 * variance)) / np.sqrt(1 + variance)
    bayes = slab / (slab + 0.8 * np.exp(-(d**2) / 2)) * variance / (1 + variance)
    (gain,) = posterior_gains(d[None] ** 2, np.array([[0, 1]]), 2 * n, 1.0, Constants())
    assert np.mean(((gain - bayes) * d) ** 2) < 0.01  # the Bayes risk itself is 0.33


@pytest.mark.parametrize("law", ["normal", "laplace"])
def test_it_beats_nlp_and_the_observation(law):
    rng, ratios = np.random.default_rng(3), []
    for truth in [*(signal(grid(1000)) for signal in TEST_SIGNALS.values()), ecg().values]:
        for snr in (0.5, 2, 7):
            ys = truth + getattr(rng, law)(0, truth.std() / snr, (5, truth.size))
            ours, nlp, noisy = (
                np.mean([(hpcws.denoise(y, name).estimate - truth) ** 2 for y in ys])
                for name in ("TI-EB", "NLP", "Noisy")
            )
            assert ours < noisy
            ratios.append(ours / nlp)
    assert np.exp(np.mean(np.log(ratios))) < 0.7


def test_sigma_is_found_where_the_finest_octave_is_full():
    y = 20 * np.sin(2.6 * np.arange(2048)) + np.random.default_rng(5).normal(size=2048)
    assert hpcws.denoise(y, "TI-EB").sigma == pytest.approx(1, rel=0.2)
