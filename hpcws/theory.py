"""The paper's theory of the WS rule for given hyperparameters: its slabs, its posterior and its risk.

It runs on the kernels that the estimators use. All of `__all__` is public.
"""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError, match_name
from hpcws.core.parts import plain
from hpcws.core.schema import StrictModel, validated
from hpcws.methods.catalogue import load_kernels
from hpcws.methods.ws import posterior as kernels
from hpcws.methods.ws import prior
from hpcws.methods.ws.estimator import QUADRATURE, Quadrature
from hpcws.methods.ws.quadrature import legendre_rule

__all__ = ["Posterior", "Risk", "risk", "semicircle_density", "shrinkage", "wendland_density"]

_NOISE_LAWS = ("gaussian", "laplace")
_TAIL = 30  # standard deviations of the noise; a Laplace tail beyond them holds 4e-19
_PANEL_WIDTH = 0.25  # in standard deviations
_PANEL_NODES = 8


class _Hyperparameters(StrictModel):
    """The arguments that define a rule, with their allowed ranges."""

    pi: float = Field(0.5, ge=0, le=1, description="a spike probability from 0 to 1")
    omega: float = Field(0.5, ge=0, le=1, description="a Wendland weight from 0 to 1")
    beta: float = Field(gt=0, description="a support above 0")
    sigma: float = Field(1.0, gt=0, description="a noise scale above 0")
    likelihood: Literal["gaussian", "laplace"] = Field("gaussian", description='"gaussian" or "laplace"')
    quadrature: Quadrature = Field("auto", description=QUADRATURE)


@dataclass(frozen=True)
class Posterior:
    """The posterior of θ, as `shrinkage` gives it. Every attribute is an array of the shape of d.

    Attributes:
        mean: E(θ | d), the estimate.
        p_spike, p_wendland, p_semicircle: the posterior probability of each component; they add up to 1.
        mean_wendland, mean_semicircle: E(θ | d, that slab).

    >>> from hpcws import theory
    >>> found = theory.shrinkage(2.0, pi=0.5, omega=0.5, beta=3)
    >>> mixed = found.p_wendland * found.mean_wendland + found.p_semicircle * found.mean_semicircle
    >>> bool(abs(mixed - found.mean) < 1e-12)
    True
    """

    mean: Floats
    p_spike: Floats
    p_wendland: Floats
    p_semicircle: Floats
    mean_wendland: Floats
    mean_semicircle: Floats


@dataclass(frozen=True)
class Risk:
    """The pointwise error of a rule, as `risk` gives it. Every attribute is an array of the shape of θ.

    Attributes:
        bias: E(estimate) − θ.
        variance: that of the estimate.
        risk: E(estimate − θ)², which is bias² + variance.

    >>> from hpcws import theory
    >>> found = theory.risk(2.0, pi=0.5, omega=0.5, beta=3)
    >>> bool(abs(found.bias**2 + found.variance - found.risk) < 1e-12)
    True
    """

    bias: Floats
    variance: Floats
    risk: Floats


def wendland_density(theta: ArrayLike, beta: float = 1.0) -> Floats:
    """The Wendland slab, (3/2β)·(1 − u)⁴·(1 + 4u) for u = |θ|/β up to 1. Its variance is β²/14.

    Args:
        theta: a number or an array of any shape.
        beta: the support β, above 0.

    Returns:
        The density, of the shape of `theta`.

    Raises:
        InputError: `theta` is not finite and real, or `beta` is not above 0.

    >>> from hpcws import theory
    >>> theory.wendland_density([0, 1, 2], beta=2)
    array([0.75    , 0.140625, 0.      ])
    """
    return _density(prior.wendland, theta, beta)


def semicircle_density(theta: ArrayLike, beta: float = 1.0) -> Floats:
    """The semicircle slab, (2/πβ)·√(1 − u²) for u = |θ|/β up to 1. Its variance is β²/4.

    Args:
        theta: a number or an array of any shape.
        beta: the support β, above 0.

    Returns:
        The density, of the shape of `theta`.

    Raises:
        InputError: `theta` is not finite and real, or `beta` is not above 0.

    >>> from hpcws import theory
    >>> theory.semicircle_density([0, 0.6, 1]).round(4)
    array([0.6366, 0.5093, 0.    ])
    """
    return _density(prior.semicircle, theta, beta)


def shrinkage(
    d: ArrayLike,
    *,
    pi: float,
    omega: float,
    beta: float,
    sigma: float = 1.0,
    likelihood: str = "gaussian",
    quadrature: int | str = "auto",
) -> Posterior:
    """The posterior of θ given d, under the prior π·δ₀ + (1 − π)·(ω·Wendland + (1 − ω)·semicircle) on [−β, β].

    Args:
        d: observed coefficients, a number or an array of any shape.
        pi: the probability π of the spike, 0 to 1.
        omega: the weight ω of the Wendland slab, 0 to 1.
        beta: the support β, above 0, in the units of d.
        sigma: the noise scale σ, above 0.
        likelihood: "gaussian", as in WS-G, or "laplace" with scale σ, as in WS-L.
        quadrature: "auto" for the accurate integrals, or the nodes of the paper's fixed rule, 2 to 2000.

    Returns:
        A `Posterior` of arrays of the shape of `d`.

    Raises:
        InputError: `d` is not finite and real, or another argument is out of its range.

    No estimate leaves the support:

    >>> from hpcws import theory
    >>> theory.shrinkage([0, 2, 4, 1000], pi=0.9, omega=0.5, beta=3).mean.round(3)
    array([0.   , 0.23 , 1.954, 2.998])
    """
    rule = _checked(pi=pi, omega=omega, beta=beta, sigma=sigma, likelihood=likelihood, quadrature=quadrature)
    observed = _finite(d, "d")
    load_kernels("WS-G")
    table = np.empty((kernels.ROWS, observed.size))
    mean = np.empty(observed.size)
    laplace = rule.likelihood == "laplace"
    nodes = kernels.rule_for(rule.quadrature)
    kernels.tabulate(observed.flatten(), rule.sigma, rule.beta, 1 - rule.pi, rule.omega, laplace, nodes, table, 0)
    kernels.posterior_means(table, 0, rule.omega, mean)
    weights = table[: kernels.MEAN_WENDLAND] * np.array([[1], [rule.omega], [1 - rule.omega]])
    probabilities = weights / weights.sum(axis=0)
    slab_means = table[kernels.MEAN_WENDLAND :]
    rows = (mean, *probabilities, *slab_means)
    return Posterior(*(row.reshape(observed.shape) for row in rows))


def risk(
    theta: ArrayLike,
    *,
    pi: float,
    omega: float,
    beta: float,
    sigma: float = 1.0,
    likelihood: str = "gaussian",
    noise: str = "gaussian",
) -> Risk:
    """Pointwise bias, variance and squared-error risk of `shrinkage`, by integration over the noise.

    Args:
        theta: true coefficients, a number or an array of any shape.
        pi, omega, beta, sigma, likelihood: the rule, as for `shrinkage`.
        noise: the law of d − θ, "gaussian" or "laplace", either of variance σ².

    Returns:
        A `Risk` of arrays of the shape of `theta`.

    Raises:
        InputError: `theta` is not finite and real, or another argument is out of its range.

    >>> from hpcws import theory
    >>> theory.risk([0, 2, 6], pi=0.9, omega=0.5, beta=3).risk.round(3)
    array([ 0.016,  2.688, 12.119])
    """
    rule = _checked(pi=pi, omega=omega, beta=beta, sigma=sigma, likelihood=likelihood)
    truths = _finite(theta, "theta")
    errors, weights = _noise_quadrature(match_name(noise, _NOISE_LAWS, "noise law"))
    results = np.empty((3, truths.size))
    for index, truth in enumerate(truths.flat):
        miss = shrinkage(truth + rule.sigma * errors, **rule.model_dump()).mean - truth
        bias = weights @ miss
        variance = weights @ (miss - bias) ** 2
        results[:, index] = bias, variance, weights @ miss**2
    return Risk(*(row.reshape(truths.shape) for row in results))


def _noise_quadrature(noise: str) -> tuple[Floats, Floats]:
    """Nodes and weights for an expectation under unit-variance noise. Panels meet at the Laplace density's kink."""
    nodes, weights = legendre_rule(_PANEL_NODES) * _PANEL_WIDTH
    starts = np.arange(-_TAIL, _TAIL, _PANEL_WIDTH)
    errors = np.add.outer(starts, nodes).ravel()
    if noise == "laplace":
        density = np.exp(-math.sqrt(2) * np.abs(errors)) / math.sqrt(2)
    else:
        density = np.exp(-(errors**2) / 2) / math.sqrt(2 * math.pi)
    return errors, density * np.tile(weights, starts.size)


def _density(shape: Any, theta: ArrayLike, beta: float) -> Floats:
    support = _checked(beta=beta).beta
    from_edge = np.maximum(1 - np.abs(_finite(theta, "theta")) / support, 0)
    return np.vectorize(shape, otypes=[float])(from_edge) / support


def _checked(**hyperparameters: Any) -> _Hyperparameters:
    values = {key: plain(value) for key, value in hyperparameters.items()}
    return validated(_Hyperparameters, values, "hpcws.theory", "argument")


def _finite(values: ArrayLike, name: str) -> Floats:
    array = np.asarray(values)
    if array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise InputError(f"hpcws.theory: {name} must hold finite real numbers.")
    return array.astype(float)
