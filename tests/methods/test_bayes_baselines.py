"""NLP against its author's R package and its own formulas, and BAMS against numerical integration."""

import mpmath as mp
import numpy as np
import pytest
from helpers.references import REFERENCES
from hypothesis import given
from hypothesis import strategies as st

import hpcws
from hpcws.methods import bams
from hpcws.methods.nlp.estimator import to_search_space
from hpcws.methods.nlp.level import imom_modes
from hpcws.methods.nlp.sample import condense
from hpcws.methods.nlp.search import objective

WITH_NLP = [name for name, reference in REFERENCES.items() if "nlp" in reference]


@pytest.mark.parametrize("name", WITH_NLP)
def test_nlp_matches_r_and_fits_as_well(name):
    y, expected = REFERENCES[name]["y"], REFERENCES[name]["nlp"]
    given_r = hpcws.denoise(y, "NLP", hyperparameters=expected["hyperparameters"])
    np.testing.assert_allclose(given_r.estimate, expected["estimate"], rtol=0, atol=1e-6 * expected["sigma"])
    fitted = hpcws.denoise(y, "NLP")
    assert fitted.diagnostics["log_marginal"] > given_r.diagnostics["log_marginal"] - 0.5
    again = hpcws.denoise(y, "NLP", hyperparameters=fitted.diagnostics["hyperparameters"])
    np.testing.assert_allclose(again.estimate, fitted.estimate, atol=1e-9)


@given(st.floats(-6, 4), st.floats(0, 12))
def test_imom_mode_is_the_highest_maximum(log_tau, z):
    tau, found = 10**log_tau, np.empty(1)
    imom_modes(np.array([z]), tau, found)

    def height(x):
        return -2 * np.log(x) - x**2 / 2 + x * z - tau / x**2

    assert height(found[0]) >= height(np.geomspace(1e-4, 100, 20_000)).max() - 1e-9


def test_nlp_gradient_equals_differences():
    rng = np.random.default_rng(2)
    z, scratch, gradient = condense(np.abs(rng.standard_t(2, 128)), 4), np.empty(128), np.empty(14)
    p = to_search_space((1, 0.5, 1, 3, 1, 1, 30, 0.6, 0.5, 0.2, 20, 0.6, 0.4, 0.1))
    differences = [
        (objective(p + step, z, scratch, gradient) - objective(p - step, z, scratch, gradient)) / 2e-5
        for step in 1e-5 * np.eye(14)
    ]
    objective(p, z, scratch, gradient)
    np.testing.assert_allclose(gradient, differences, rtol=1e-5, atol=1e-6)


@given(st.floats(-14, 12), st.floats(-14, 12), st.floats(-12, 12), st.floats(-12, 12))
def test_the_condensed_sample_has_the_likelihood_of_the_whole(log_tau1, log_tau2, logit1, logit2):
    z = np.abs(np.random.default_rng(3).standard_t(5, 1024))
    p = np.array([logit1, -9, 0, logit2, -9, 0, log_tau1, -9, -30, 0, log_tau2, -9, -30, 0])
    short, whole = condense(z, 7), (z[8:], np.ones(1016), 2 ** np.arange(3, 11) - 8)
    assert short[0].size < 350
    gradients = np.empty((2, 14))
    values = [objective(p, sample, np.empty(1024), row) for sample, row in zip((short, whole), gradients, strict=True)]
    assert values[0] == pytest.approx(values[1], rel=1e-12)
    np.testing.assert_allclose(*gradients, rtol=1e-8, atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("tau_over_singular", [1e-3, 0.5, 1 - 1e-9, 1, 1 + 1e-12, 1 + 1e-5, 1.1, 300])
@pytest.mark.parametrize("z", [1e-6, 0.3, 2, 40, 1e3, 1e6])
def test_bams_matches_integration(z, tau_over_singular):
    s, epsilon = 2.0, 0.8
    tau, d = tau_over_singular * s / 2**0.5, z * s
    with mp.workdps(30):
        a, c = mp.sqrt(2) / s, 1 / mp.mpf(tau)

        def weight(theta):
            return a * c / 4 * mp.exp(min(a, c) * d - c * abs(theta) - a * abs(d - theta))

        cuts = sorted({0, d, *(at + sign * 8.0**k for at in (0, mp.mpf(d)) for sign in (-1, 1) for k in range(-3, 8))})
        spike = a / 2 * mp.exp((min(a, c) - a) * d)
        first, mass = mp.quad(lambda theta: theta * weight(theta), cuts), mp.quad(weight, cuts)
        expected = float((1 - epsilon) * first / (epsilon * spike + (1 - epsilon) * mass))
    assert bams.posterior_mean(-d, s, tau, epsilon) == pytest.approx(-expected, rel=1e-9, abs=0)
