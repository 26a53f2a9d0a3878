"""The WS fit and its options. It finds the noise scale, the supports, the mixture weights and the posterior means."""

import math
from collections.abc import Callable
from typing import Annotated, Literal

import numpy as np
from annotated_types import Interval

from hpcws.core.arrays import Floats
from hpcws.core.jit import kernel, reduction
from hpcws.core.parts import BuiltIn, Field, option
from hpcws.methods.decimated import RuleResult, decimated
from hpcws.methods.fit import Fit
from hpcws.methods.options import LevelOptions, MadOptions
from hpcws.methods.ws.laplace import FINITE_SUM_FROM
from hpcws.methods.ws.posterior import FITTED, MEAN_WENDLAND, ROWS, posterior_means, rule_for, tabulate
from hpcws.methods.ws.prior import slab_probabilities, supports
from hpcws.methods.ws.weights import BOUND, fit_eta, level_objective, omega_at
from hpcws.wavelets.scale import noise_scale

_WARNED_SHARE = 0.05  # of the details' energy: clipping less than this draws no warning


Quadrature = Literal["auto"] | Annotated[int, Interval(ge=2, le=2000)]
QUADRATURE = '"auto" (accurate) or the nodes of the paper\'s fixed rule, 2 to 2000'


class WsOptions(MadOptions, LevelOptions):
    """The options of WS-G, WS-L and their variants."""

    gamma: float = option(2.4, "the sparsity exponent γ, above 0 and up to 100", gt=0, le=100)
    ell: float = option(2.0, "the spike offset ℓ, 1 to 1000", ge=1, le=1000)
    kappa: float = option(0.99, "the quantile of |d| that sets β, above 0 and up to 1", gt=0, le=1)
    quantile_type: Literal[7, 8] = option(8, "the Hyndman–Fan quantile type, 7 or 8")
    omega: Literal["adaptive", "constant"] | Annotated[float, Interval(ge=0, le=1)] = option(
        "adaptive", 'the Wendland weight: "adaptive", "constant" or a number from 0 to 1'
    )
    quadrature: Quadrature = option("auto", QUADRATURE)


@decimated
def fit_gaussian(coefficients: Floats, y: Floats, options: WsOptions) -> RuleResult:
    return _fit(coefficients, options, laplace=False)


@decimated
def fit_laplace(coefficients: Floats, y: Floats, options: WsOptions) -> RuleResult:
    return _fit(coefficients, options, laplace=True)


def _fit(coefficients: Floats, options: WsOptions, laplace: bool) -> RuleResult:
    j0 = options.j0
    sigma = noise_scale(coefficients, options.mad_levels, options.sigma)
    levels = coefficients.size.bit_length() - 1 - j0
    beta, slab, share_lost, clipping_error = _prior_and_saturation(
        coefficients, j0, levels, sigma, options.ell, options.gamma, options.kappa, options.quantile_type
    )

    fixed_omega = FITTED if isinstance(options.omega, str) else float(options.omega)
    trend = options.omega == "adaptive"
    rule = rule_for(options.quadrature)
    table = np.empty((ROWS, coefficients.size))
    omega, eta, converged, bound_hit, log_marginal, fallbacks = _shrink(
        coefficients, j0, sigma, beta, slab, fixed_omega, trend, laplace, rule, table
    )

    warnings = []
    # The signal stands well above the noise where clipping alone does more harm than all of the noise.
    if share_lost >= _WARNED_SHARE and clipping_error > 1:
        warnings.append(
            f"WS's bounded support cut off {share_lost:.0%} of the signal's energy. Try TI-EB, or kappa = 1."
        )
    if not converged:
        warnings.append("The search for the mixture weights did not converge.")
    diagnostics = {
        "log_marginal": log_marginal,
        "converged": converged,
        "bound_hit": bound_hit,
        "fallbacks": fallbacks,
        "share_lost": share_lost,
        "eta": eta,
        "omega": omega,
        "beta": beta,
        "pi": 1.0 - slab,
        "component_means": table[MEAN_WENDLAND:, 1 << j0 :],
    }
    return sigma, tuple(warnings), diagnostics


@kernel
def _prior_and_saturation(
    coefficients: Floats, j0: int, levels: int, sigma: float, ell: float, gamma: float, kappa: float, quantile_type: int
) -> tuple[Floats, Floats, float, float]:
    """β and 1 − π by level, and what `_saturation` finds."""
    beta = supports(coefficients, j0, levels, sigma, kappa, quantile_type)
    share_lost, clipping_error = _saturation(coefficients, j0, sigma, beta)
    return beta, slab_probabilities(levels, ell, gamma), share_lost, clipping_error


@kernel
def _shrink(
    coefficients: Floats,
    j0: int,
    sigma: float,
    beta: Floats,
    slab: Floats,
    fixed_omega: float,
    trend: bool,
    laplace: bool,
    rule: Floats,
    table: Floats,
) -> tuple[Floats, Floats, bool, bool, float, int]:
    """Replace the details by their posterior means, and fill `table` (see posterior.py).

    `slab` is 1 − π by level. `fixed_omega` is ω, or FITTED; `trend` lets a fitted ω change from level to level.
    It gives ω by level, η, whether the search converged, whether η is on its bound, the log marginal, and the number
    of coefficients for which the finite sum was unsafe.
    """
    levels = beta.size
    log_marginal = 0.0
    fallbacks = 0
    for level in range(levels):
        size = 1 << (j0 + level)
        details = coefficients[size : 2 * size]
        log_marginal += tabulate(details, sigma, beta[level], slab[level], fixed_omega, laplace, rule, table, size)
        if laplace and beta[level] / sigma < FINITE_SUM_FROM:
            fallbacks += size

    if fixed_omega == FITTED:
        eta0, eta1, converged = fit_eta(table, j0, levels, trend)
    else:
        eta0 = math.nan
        eta1 = math.nan
        converged = True
    omega = np.empty(levels)
    for level in range(levels):
        size = 1 << (j0 + level)
        omega[level] = omega_at(eta0, eta1, level, levels) if fixed_omega == FITTED else fixed_omega
        log_marginal += level_objective(table, size, omega[level])[0]
        posterior_means(table, size, omega[level], coefficients[size : 2 * size])
    bound_hit = abs(eta0) == BOUND or abs(eta1) == BOUND
    return omega, np.array((eta0, eta1)), converged, bound_hit, log_marginal, fallbacks


@reduction
def _saturation(coefficients: Floats, j0: int, sigma: float, beta: Floats) -> tuple[float, float]:
    """The share of the details' energy that lies beyond β, and the error of clipping it over the noise's energy."""
    energy = lost = error = 0.0
    for level in range(beta.size):
        size = 1 << (j0 + level)
        support = beta[level]
        details = coefficients[size:]
        for k in range(size):
            beyond = max(abs(details[k]) - support, 0.0)
            energy += details[k] ** 2
            lost += beyond * (beyond + 2 * support)
            error += beyond**2
    share_lost = lost / energy if lost > 0 else 0.0
    return share_lost, error / (coefficients.size * sigma**2)


_FIELDS = {
    "log_marginal": Field("Log marginal"),
    "converged": Field("Converged"),
    "bound_hit": Field("Bound hit"),
    "fallbacks": Field("Fall-backs"),
    "share_lost": Field("Share of energy lost"),
    "eta": Field("η", [2]),
    "omega": Field("ω", "levels"),
    "beta": Field("β", "levels"),
}
_VARIANTS: list[tuple[str, str, Callable[..., Fit], dict[str, object]]] = [
    ("WS-G", "Wendland–semicircle prior, Gaussian likelihood", fit_gaussian, {}),
    ("WS-L", "Wendland–semicircle prior, Laplace working likelihood", fit_laplace, {}),
    ("WS-G constant", "WS-G with one mixture weight for all levels", fit_gaussian, {"omega": "constant"}),
    ("Wendland-only", "WS-G with the Wendland slab alone", fit_gaussian, {"omega": 1.0}),
    ("Semicircle-only", "WS-G with the semicircle slab alone", fit_gaussian, {"omega": 0.0}),
]
PARTS = [BuiltIn(name, summary, function, WsOptions, preset, _FIELDS) for name, summary, function, preset in _VARIANTS]
