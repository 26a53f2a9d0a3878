"""The paper's numerical checks of the shrinkage rule at the ends of its hyperparameters' ranges."""

import itertools

import numpy as np
import pandas as pd

from hpcws import theory

BETA = 3.0
REACH = 6.0  # the largest |d| of the grid


def endpoint_checks() -> pd.DataFrame:
    """A row for each setting, which says how far the posterior mean is from being odd, increasing and within ±β."""
    half = np.linspace(0, REACH, 601)
    d = np.concatenate((-half[:0:-1], half))  # symmetric to the last bit
    rows = []
    for likelihood, pi, omega in itertools.product(("gaussian", "laplace"), (0.0, 0.5, 1.0), (0.0, 0.5, 1.0)):
        posterior = theory.shrinkage(d, pi=pi, omega=omega, beta=BETA, likelihood=likelihood)
        mean = posterior.mean
        if pi == 0:
            endpoint_rule = _yes_or_no(not posterior.p_spike.any())
        elif pi == 1:
            endpoint_rule = _yes_or_no(not mean.any())
        else:
            endpoint_rule = ""
        rows.append(
            {
                "likelihood": likelihood,
                "pi": pi,
                "omega": omega,
                "oddness_error": np.abs(mean + mean[::-1]).max(),
                "least_increment": np.diff(mean).min(),
                "support_excess": max(np.abs(mean).max() - BETA, 0),
                "finite": _yes_or_no(np.isfinite(mean).all()),
                "endpoint_rule": endpoint_rule,
            }
        )
    return pd.DataFrame(rows)


def _yes_or_no(holds: bool | np.bool_) -> str:
    return "yes" if holds else "no"
