"""EBayes against numerical integration of its prior and likelihood."""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

import hpcws
from hpcws.wavelets.public import dwt, idwt

SIGMA = 2.0
RNG = np.random.default_rng(6)
LEVELS = {
    "sparse": np.concatenate(([0.01, -3.1, 3.6, 5, -12, 35, 200], RNG.normal(size=25))),
    "dense": 6 * RNG.normal(size=8),
    "noise": 0.8 * RNG.normal(size=16),
}


def slab(z, a, start=-np.inf, power=0):
    """∫ θ^power·(a/2)·e^(−a|θ|)·φ(z − θ) dθ from `start` on."""

    def integrand(theta):
        return theta**power * a / 2 * math.exp(-a * abs(theta) - (z - theta) ** 2 / 2) / math.sqrt(2 * math.pi)

    low, high = max(start, z - 15), z + 15
    cuts = [low, 0, high] if low < 0 < high else [low, high]
    return sum(quad(integrand, *piece, epsabs=0, epsrel=1e-12)[0] for piece in pairwise(cuts))


def spike(z):
    return math.exp(-z * z / 2) / math.sqrt(2 * math.pi)


def share_above(z, a, w, point):
    return w * slab(z, a, point) / ((1 - w) * spike(z) + w * slab(z, a))


def shrunk(z, **options):
    """The estimates, w and the threshold for a finest level of z·σ, in units of σ."""
    y = idwt(np.concatenate((np.zeros(z.size), SIGMA * z)), "haar")
    fit = hpcws.denoise(y, "EBayes", wavelet="haar", sigma=SIGMA, **options)
    estimates = dwt(fit.estimate, "haar")[z.size :] / SIGMA
    return estimates, fit.diagnostics["slab_weight"][-1], fit.diagnostics["thresholds"][-1] / SIGMA


@pytest.mark.parametrize("a", [0.1, 0.5, 3])
@pytest.mark.parametrize("level", LEVELS)
def test_weight_threshold_and_rules(level, a):
    z = LEVELS[level]
    medians, w, threshold = shrunk(z, a=a)
    universal = math.sqrt(2 * math.log(z.size))
    spikes, slabs = np.array([(spike(each), slab(each, a)) for each in z]).T
    search = {"bounds": (0, 1), "method": "bounded", "options": {"xatol": 1e-10}}
    best = minimize_scalar(lambda w: -np.log((1 - w) * spikes + w * slabs).sum(), **search).x
    if share_above(universal, a, best, 0) >= 0.5:
        assert w == pytest.approx(best, abs=1e-6)
    else:
        assert threshold == pytest.approx(universal)
    assert share_above(threshold, a, w, 0) == pytest.approx(0.5, abs=1e-10)

    kept = np.abs(z) > threshold
    np.testing.assert_allclose(medians[~kept], 0, atol=1e-12)
    for observed, median in zip(z[kept], medians[kept], strict=True):
        assert share_above(abs(observed), a, w, median * np.sign(observed)) == pytest.approx(0.5, abs=1e-9)
    means = w * np.array([slab(each, a, power=1) for each in z]) / ((1 - w) * spikes + w * slabs)
    for rule, expected in (("mean", means), ("hard", z * kept), ("soft", (z - threshold * np.sign(z)) * kept)):
        np.testing.assert_allclose(shrunk(z, a=a, rule=rule)[0], expected, rtol=0, atol=1e-9)


def test_by_level_scales_each_level_by_its_own_mad():
    c = np.random.default_rng(1).standard_t(3, 128) * np.repeat([9, 1], 64)
    y, level = idwt(c), slice(32, 64)
    own = 1.4826 * np.median(np.abs(c[level] - np.median(c[level])))
    by_level, known = (
        hpcws.denoise(y, "EBayes", **options).estimate for options in ({"by_level": True}, {"sigma": own})
    )
    np.testing.assert_allclose(dwt(by_level)[level], dwt(known)[level], atol=1e-9)
