"""TI-EB on a record whose gaps were bridged by lines."""

import numpy as np
import pytest

import hpcws
from hpcws.methods.tieb.estimator import fit
from hpcws.methods.tieb.options import TiEbOptions

N = 4096
TIME = np.arange(N)
TRUTH = hpcws.signal("HeaviSine", N)


def bridged(y, missing):
    return np.interp(TIME, TIME[~missing], y[~missing])


def test_bridged_samples_are_kept_out_of_sigma():
    rng = np.random.default_rng(0)
    missing = rng.random(N) < 0.4
    y = bridged(TRUTH + rng.normal(size=N), missing)
    assert fit(y, TiEbOptions(), missing).sigma == pytest.approx(1, rel=0.1)
