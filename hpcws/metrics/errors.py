"""The errors that are measured on every fit. Standard deviations and variances divide by n − 1."""

import math

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.jit import kernel, reduction
from hpcws.core.kernels.families import Family
from hpcws.wavelets.scale import peak

ERRORS = ("mse", "nmse", "mae", "max_error", "output_snr")
_MSE, _NMSE, _MAE, _MAX_ERROR, _OUTPUT_SNR = range(len(ERRORS))


def _exercise() -> None:
    errors_by_row(np.ones((1, 2)), np.ones(1))


FAMILY = Family("metric", _exercise)


def errors(estimate: Floats, truth: Floats, variance: float) -> list[float]:
    """The ERRORS of one estimate. `variance` is that of the truth."""
    return errors_by_row((estimate - truth).reshape(1, -1), np.array([variance]))[:, 0].tolist()


@kernel
def errors_by_row(deviations: Floats, variances: Floats) -> Floats:
    """The ERRORS of many estimates, of shape (errors, estimates).

    A row of `deviations` is an estimate less its truth, and `variances` has the variance of each truth.
    """
    count, n = deviations.shape
    found = np.empty((len(ERRORS), count))
    for row in range(count):
        squares, magnitudes, spread = _sums(deviations[row])
        found[_MSE, row] = squares / n
        found[_NMSE, row] = found[_MSE, row] / variances[row]
        found[_MAE, row] = magnitudes / n
        found[_MAX_ERROR, row] = peak(deviations[row])
        found[_OUTPUT_SNR, row] = math.sqrt(variances[row] * (n - 1) / spread)
    return found


@reduction
def _sums(error: Floats) -> tuple[float, float, float]:
    """Σ error², Σ |error| and Σ (error − its mean)²."""
    total = squares = magnitudes = spread = 0.0
    for i in range(error.size):
        total += error[i]
        squares += error[i] ** 2
        magnitudes += abs(error[i])
    mean = total / error.size
    for i in range(error.size):
        spread += (error[i] - mean) ** 2
    return squares, magnitudes, spread
