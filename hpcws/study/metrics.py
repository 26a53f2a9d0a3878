"""What is measured on a fit. Standard deviations and variances divide by n − 1."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.cache import compile_once
from hpcws.core.jit import kernel, reduction
from hpcws.methods.fit import Fit
from hpcws.wavelets.scale import peak


def load_kernels() -> None:
    compile_once(Path(__file__), "metric", _exercise)


def _exercise() -> None:
    errors(np.ones(2), np.zeros(2), 1.0)


@kernel
def errors(estimate: Floats, truth: Floats, variance: float) -> tuple[float, float, float, float, float]:
    """MSE, NMSE, MAE, maximum error and output SNR. `variance` is that of the truth."""
    error = np.empty(truth.size)
    for i in range(truth.size):
        error[i] = estimate[i] - truth[i]
    squares, magnitudes, spread = _sums(error)
    mse = squares / truth.size
    return mse, mse / variance, magnitudes / truth.size, peak(error), math.sqrt(variance * (truth.size - 1) / spread)


@reduction
def _sums(error: Floats) -> tuple[float, float, float]:
    total = squares = magnitudes = spread = 0.0
    for i in range(error.size):
        total += error[i]
        squares += error[i] ** 2
        magnitudes += abs(error[i])
    mean = total / error.size
    for i in range(error.size):
        spread += (error[i] - mean) ** 2
    return squares, magnitudes, spread


def peak_errors(estimate: Floats, truth: Floats, step: float) -> dict[str, float]:
    """How far the largest magnitude is from the truth's, in size and in time."""
    found, true = np.abs(estimate).argmax(), np.abs(truth).argmax()
    return {"peak_error": abs(abs(estimate[found]) - abs(truth[true])), "timing_error": step * float(abs(found - true))}


def support_exceedance(beta: Floats, true_coefficients: Floats) -> dict[str, Any]:
    """The true coefficients beyond each level's support β: by level, and then averaged over the levels."""
    sizes = true_coefficients.size >> np.arange(beta.size, 0, -1)
    details, starts = true_coefficients[sizes[0] :], sizes - sizes[0]
    outside = np.abs(details) > np.repeat(beta, sizes)
    share = np.add.reduceat(outside.astype(float), starts) / sizes
    energy = np.add.reduceat(details**2, starts)
    energy_outside = np.add.reduceat(details**2 * outside, starts)
    return {
        "support_outside": share.mean(),
        "support_any": np.mean(share > 0),
        "support_energy": np.mean(energy_outside / np.where(energy > 0, energy, 1)),
        "outside_by_level": share,
    }


def distances(fit: Fit, other: Fit, truth: Floats, variance: float) -> dict[str, float]:
    """How far `fit` is from `other`. Component means exist for WS fits of the same levels."""
    mse, other_mse = (errors(each.estimate, truth, variance)[0] for each in (fit, other))
    found = {
        "relative_mse_change": abs(mse - other_mse) / other_mse if other_mse else math.nan,
        "reconstruction_nrmse": math.sqrt(errors(fit.estimate, other.estimate, variance)[1]),
    }
    means, other_means = (each.diagnostics.get("component_means") for each in (fit, other))
    if means is not None and other_means is not None and means.shape == other_means.shape:
        found["component_rmse"] = math.sqrt(np.mean((means - other_means) ** 2)) / other.sigma
    return found
