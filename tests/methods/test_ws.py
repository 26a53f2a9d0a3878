"""WS against its author's R package, and `hpcws.theory` against numerical integration and the paper's theorems."""

import mpmath as mp
import numpy as np
import pytest
from helpers.references import REFERENCES
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import hpcws
from hpcws import theory
from hpcws.signals.donoho_johnstone import TEST_SIGNALS, grid
from hpcws.wavelets.transform import decompose

LIKELIHOODS = ["gaussian", "laplace"]
WS_FITS = [
    pytest.param(name, fit, id=f"{name}-{fit['method']}-{fit['options']}")
    for name, reference in REFERENCES.items()
    for fit in reference["fits"]
    if "beta" in fit
]


@pytest.mark.parametrize(("name", "expected"), WS_FITS)
def test_fit_matches_r(name, expected):
    fit = hpcws.denoise(REFERENCES[name]["y"], expected["method"], **expected["options"])
    assert fit.sigma == pytest.approx(expected["sigma"], rel=1e-8)
    np.testing.assert_allclose(fit.diagnostics["beta"], expected["beta"], rtol=1e-8)
    gain = fit.diagnostics["log_marginal"] - expected["log_marginal"]
    distance = np.abs(fit.estimate - expected["estimate"]).max() / fit.sigma
    if "omega" in expected["options"] or expected["method"].endswith("only"):
        assert distance < 1e-6
        assert abs(gain) < 1e-5
    else:
        assert fit.diagnostics["converged"]
        assert gain > -0.01
        assert distance < 0.03 or gain > 0.01


def exact_moments(z, b, likelihood):
    """(M0/L(z|0), M1/M0) for the Wendland and the semicircle slab, by 30-digit integration."""
    with mp.workdps(30):
        z, b = mp.mpf(z), mp.mpf(b)
        nearest = min(z, b)
        log_l = (lambda t: -((z - t) ** 2) / 2) if likelihood == "gaussian" else (lambda t: -abs(z - t))
        unit = 1 / max(1, z - b) if likelihood == "gaussian" else 1
        cuts = {-b, 0, b, *(nearest + unit * k for k in (-64, -16, -4, 0, 4, 16, 64))}
        cuts = sorted(cut for cut in cuts if -b <= cut <= b)
        slabs = [lambda u: 1.5 * (1 - abs(u)) ** 4 * (1 + 4 * abs(u)), lambda u: 2 / mp.pi * mp.sqrt(max(1 - u * u, 0))]
        results = []
        for slab in slabs:
            scale = slab(max(nearest - unit, 0) / b)  # mpmath's tolerance is absolute

            def weight(t, slab=slab, scale=scale):
                return slab(t / b) / scale * mp.exp(log_l(t) - log_l(nearest))

            mass = mp.quad(weight, cuts)
            mean = nearest + mp.quad(lambda t, weight=weight: (t - nearest) * weight(t), cuts) / mass
            results.append((mass * scale / b * mp.exp(log_l(nearest) - log_l(0)), mean))
        return results


@pytest.mark.slow
@pytest.mark.parametrize("likelihood", LIKELIHOODS)
@pytest.mark.parametrize("b", [0.05, 1, 2, 3.5, 6, 8, 12, 17, 40, 1e3, 1e6])
def test_moments_match_high_precision_integration(b, likelihood):
    z = np.array([0.01, 1.3, 4, 7.99, 8.01, 63 / b, 65 / b, b / 2, abs(b - 8), 0.999 * b, b, b + 2, 30 * b + 50])
    posterior = theory.shrinkage(z, pi=0.9, omega=0.3, beta=b, likelihood=likelihood)
    for k, point in enumerate(z):
        (mass_w, mean_w), (mass_s, mean_s) = exact_moments(point, b, likelihood)
        weights = np.array([0.9, 0.03 * mass_w, 0.07 * mass_s])
        shares = weights / weights.sum()
        expected = [*shares, mean_w, mean_s, shares[1] * mean_w + shares[2] * mean_s]
        fields = ["p_spike", "p_wendland", "p_semicircle", "mean_wendland", "mean_semicircle", "mean"]
        found = [getattr(posterior, field)[k] for field in fields]
        np.testing.assert_allclose(found, np.array(expected, float), rtol=0, atol=1e-7, err_msg=f"z = {point}")


rules = st.fixed_dictionaries(
    {
        "pi": st.floats(0, 1),
        "omega": st.floats(0, 1),
        "beta": st.floats(-1, 6).map(lambda power: 10**power),
        "likelihood": st.sampled_from(LIKELIHOODS),
    }
)


@given(rules)
def test_rule_is_odd_bounded_and_monotone(rule):
    d = np.unique(np.concatenate([np.linspace(0, 20, 200), np.linspace(0, 3, 200) * rule["beta"]]))
    right, left = theory.shrinkage(d, **rule), theory.shrinkage(-d, **rule)
    assert np.array_equal(left.mean, -right.mean)
    assert np.array_equal(left.p_spike, right.p_spike)
    assert right.mean[0] == 0
    assert np.all(right.mean < rule["beta"])
    assert np.diff(right.mean).min() > -1e-8
    np.testing.assert_allclose(right.p_spike + right.p_wendland + right.p_semicircle, 1)


@given(rules)
def test_endpoint_rules(rule):
    d = np.linspace(-3, 3, 40) * rule["beta"]
    assert not theory.shrinkage(d, **rule | {"pi": 1}).mean.any()
    assert not theory.shrinkage(d, **rule | {"omega": 1}).p_semicircle.any()
    assert not theory.shrinkage(d, **rule | {"omega": 0}).p_wendland.any()
    alone = theory.shrinkage(d, **rule | {"pi": 0, "omega": 1})
    assert not alone.p_spike.any()
    np.testing.assert_allclose(alone.mean, alone.mean_wendland, rtol=1e-15)


@pytest.mark.slow
@given(st.floats(0.01, 0.99), st.floats(0, 1), st.floats(0.5, 20))
def test_tail_limits(pi, omega, beta):
    rule = {"pi": pi, "omega": omega, "beta": beta}
    assert theory.shrinkage(1e9, **rule).mean == pytest.approx(beta, abs=1e-7)

    def tilted(theta, power):
        slab = omega * theory.wendland_density(theta, beta) + (1 - omega) * theory.semicircle_density(theta, beta)
        return theta**power * slab * np.exp(theta)

    a0, a1 = (quad(tilted, -beta, beta, args=(power,), points=[0])[0] for power in (0, 1))
    limit = (1 - pi) * a1 / (pi + (1 - pi) * a0)
    assert theory.shrinkage(1e9, **rule, likelihood="laplace").mean == pytest.approx(limit, abs=1e-6)


@pytest.mark.parametrize(
    ("density", "variance"), [(theory.wendland_density, 9 / 14), (theory.semicircle_density, 9 / 4)]
)
def test_slabs_are_densities_with_the_stated_variance(density, variance):
    assert quad(density, -4, 4, args=(3,), points=[-3, 0, 3])[0] == pytest.approx(1)
    assert quad(lambda theta: theta**2 * density(theta, 3), -3, 3)[0] == pytest.approx(variance)


@pytest.mark.parametrize("noise", LIKELIHOODS)
@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_risk_decomposes_and_agrees_with_simulation(likelihood, noise):
    rule = {"pi": 0.8, "omega": 0.4, "beta": 9, "sigma": 2, "likelihood": likelihood}
    theta = np.array([0, 3, -8, 14])
    exact = theory.risk(theta, **rule, noise=noise)
    np.testing.assert_allclose(exact.risk, exact.bias**2 + exact.variance, rtol=1e-12)
    rng, shape = np.random.default_rng(5), (100_000, theta.size)
    errors = rng.normal(0, 2, shape) if noise == "gaussian" else rng.laplace(0, 2**0.5, shape)
    miss = theory.shrinkage(theta + errors, **rule).mean - theta
    for sample, expected in ((miss, exact.bias), (miss**2, exact.risk)):
        assert np.all(np.abs(sample.mean(axis=0) - expected) < 4 * sample.std(axis=0) / shape[0] ** 0.5)


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
@pytest.mark.parametrize("beta", [1, 50, 1e5, 1e12])
def test_fixed_quadrature_never_overflows(beta, likelihood):
    d = np.linspace(-3, 3, 61) * beta
    mean = theory.shrinkage(d, pi=0.9, omega=0.5, beta=beta, likelihood=likelihood, quadrature=48).mean
    assert np.all(np.abs(mean) <= beta)


@pytest.mark.parametrize("quadrature", ["auto", 3, 16, 48, 128])
@pytest.mark.parametrize("likelihood", LIKELIHOODS)
@pytest.mark.parametrize("beta", [0.3, 1, 2.7, 5, 5.1, 9, 40, 1e6])
def test_a_long_level_gets_the_answers_of_its_coefficients_one_by_one(beta, likelihood, quadrature):
    """Long levels are interpolated."""
    d = np.concatenate((np.linspace(-7, 7, 141), np.linspace(0, 1.2, 25) * beta, beta - 0.1 ** np.arange(1, 11)))
    rule = {"pi": 0.7, "omega": 0.4, "beta": beta, "likelihood": likelihood, "quadrature": quadrature}
    whole, parts = theory.shrinkage(d, **rule), [theory.shrinkage(part, **rule) for part in np.split(d, 8)]
    for field, values in vars(whole).items():
        np.testing.assert_allclose(
            values, np.concatenate([vars(part)[field] for part in parts]), rtol=1e-12, atol=1e-10
        )


@given(st.floats(0.001, 1), st.sampled_from([(7, "linear"), (8, "median_unbiased")]), st.booleans())
def test_supports_are_numpys_quantiles(kappa, kind, ties):
    y = np.random.default_rng(1).standard_t(2, 256)
    y = y.round() if ties else y
    beta = hpcws.denoise(y, wavelet="haar", kappa=kappa, quantile_type=kind[0], sigma=1e-3).diagnostics["beta"]
    levels = np.split(np.abs(decompose(y, "haar")), 2 ** np.arange(8))[1:]
    np.testing.assert_allclose(beta, [max(np.quantile(level, kappa, method=kind[1]), 1e-3) for level in levels])


@pytest.mark.parametrize("signal", TEST_SIGNALS)
def test_fitted_weights_beat_every_fixed_one(signal):
    truth = TEST_SIGNALS[signal](grid(256))
    y = truth + truth.std() * np.random.default_rng(3).normal(size=256) / 0.3
    constant = hpcws.denoise(y, "WS-G constant").diagnostics["log_marginal"]
    for omega in np.linspace(0.001, 0.999, 15):
        assert constant >= hpcws.denoise(y, omega=omega).diagnostics["log_marginal"] - 1e-8


def test_kappa_one_is_the_maximum():
    y = np.random.default_rng(0).normal(size=64)
    fit = hpcws.denoise(y, kappa=1, sigma=1e-3)
    assert fit.diagnostics["beta"][-1] == np.abs(decompose(y, "db10")[32:]).max()
