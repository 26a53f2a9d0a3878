"""Fit the weights of TI-EB's band to development cases, and print them.

    python benchmarks/tune_tieb_band.py

The loss is the interval score.
"""

from unittest.mock import patch

import development_noises
import development_signals
import numpy as np
from scipy.optimize import minimize

from hpcws.methods.tieb import band, estimator, shrinkage
from hpcws.methods.tieb.options import TiEbOptions
from hpcws.signals.donoho_johnstone import grid

MISS_COST = 2 / 0.05
POINTS_PER_CASE = 400


def cases(rng):
    """The truth, the noise and the options of each development case."""
    for _, snr, truth, y in development_signals.cases(400, rng):
        if snr > 0.3:
            yield truth, y - truth, {}
    for family in 40 * (development_noises.tremor, development_noises.beats):
        curve = family(rng, grid(2048))
        yield rng.uniform(1, 3) * curve / curve.std(), rng.normal(size=curve.size), {}
    for _ in range(40):  # like most measured signals, these have detail at every scale, some of it below the noise
        n = rng.choice([512, 1024, 2048])
        spectrum = (development_noises.FREQUENCIES + 0.002) ** -rng.uniform(1.3, 2.5)
        curve = development_noises.stationary(rng, spectrum, n)
        yield rng.uniform(1, 3) * curve / curve.std(), rng.normal(size=n), {}
    for _ in range(40):
        yield development_noises.with_sample(rng)


def terms_and_errors(truth, noise, options, rng):
    """The band's terms and the fit's absolute errors at some of the samples, in the units in which the fit worked."""
    with patch.object(shrinkage, "half_width", wraps=band.half_width) as watched:
        fit = estimator.fit(truth + noise, TiEbOptions(**options))
    scale = np.mean((fit.upper - fit.estimate) / band.half_width(*watched.call_args.args))
    points = rng.choice(truth.size, POINTS_PER_CASE, replace=False)
    return band.error_terms(*watched.call_args.args)[:, points], np.abs(fit.estimate - truth)[points] / scale


def main():
    rng = np.random.default_rng(0)
    by_case = [terms_and_errors(*case, rng) for case in cases(rng)]
    terms = np.hstack([case_terms for case_terms, _ in by_case])
    errors = np.hstack([case_errors for _, case_errors in by_case])

    def score(log_weights):
        """The mean interval score, and its gradient."""
        weights = np.exp(log_weights)
        half = np.sqrt(weights @ terms)
        slopes = (2 - MISS_COST * (errors > half)) / (2 * half)
        return np.mean(2 * half + MISS_COST * np.maximum(errors - half, 0)), weights * (terms @ slopes) / errors.size

    weights = np.exp(minimize(score, np.zeros(len(terms)), jac=True, method="L-BFGS-B").x)
    print([float(f"{weight:.2g}") for weight in weights], f"cover {np.mean(errors**2 <= weights @ terms):.3f}")


if __name__ == "__main__":
    main()
