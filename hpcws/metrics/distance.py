"""The distances of a fit from that of the method named by `compare_with`."""

import math

import numpy as np

from hpcws.core.parts import Field
from hpcws.methods.fit import Fit
from hpcws.metrics.errors import errors
from hpcws.metrics.truth import Truth

DISTANCES = {
    "relative_mse_change": Field("Relative MSE change"),
    "reconstruction_nrmse": Field("Reconstruction NRMSE"),
    "component_rmse": Field("Component RMSE/σ"),
}


def distances(fit: Fit, other: Fit, truth: Truth) -> dict[str, float]:
    """The DISTANCES. `component_rmse` exists only between two WS fits of the same levels."""
    mse, *_ = errors(fit.estimate, truth.values, truth.variance)
    other_mse, *_ = errors(other.estimate, truth.values, truth.variance)
    _, nmse_between, *_ = errors(fit.estimate, other.estimate, truth.variance)
    found = {
        "relative_mse_change": abs(mse - other_mse) / other_mse if other_mse else math.nan,
        "reconstruction_nrmse": math.sqrt(nmse_between),
    }
    means = fit.diagnostics.get("component_means")
    other_means = other.diagnostics.get("component_means")
    if isinstance(means, np.ndarray) and isinstance(other_means, np.ndarray) and means.shape == other_means.shape:
        found["component_rmse"] = math.sqrt(np.mean((means - other_means) ** 2)) / other.sigma
    return found
