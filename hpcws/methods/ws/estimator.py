"""The WS fit and its options. It finds the noise scale, the supports, the mixture weights and the posterior means."""

import math
from collections.abc import Callable
from typing import Annotated, Literal

import numpy as np
from annotated_types import Interval

from hpcws.core.arrays import Floats
from hpcws.core.jit import kernel, reduction
from hpcws.core.parts import ANY_SHAPE, BuiltIn, Field, option
from hpcws.methods.decimated import RuleResult, decimated
from hpcws.methods.fit import Fit
from hpcws.methods.options import LevelOptions, MadOptions
from hpcws.methods.ws.laplace import FINITE_SUM_FROM
from hpcws.methods.ws.posterior import FITTED, MEAN_WENDLAND, ROWS, posterior_means, rule_for, tabulate
from hpcws.methods.ws.prior import slab_probabilities, supports
from hpcws.methods.ws.sparsity import refit_slab
from hpcws.methods.ws.weights import BOUND, fit_eta, level_objective, omega_at
from hpcws.wavelets.pyramid import Bounds, Pyramid
from hpcws.wavelets.scale import noise_scale

_WARNED_SHARE = 0.05  # of the details' energy: clipping less than this draws no warning
_ROUNDS = 3  # of fitting π and ω in turn, each of which moves the other only a little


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
    pi: Literal["schedule", "fitted"] = option(
        "schedule", 'the spike\'s probability: by the "schedule" of gamma and ell, or "fitted" to each level'
    )
    by_subband: bool = option(False, "true to give each of an image's subbands its own β and fitted π, or false")
    quadrature: Quadrature = option("auto", QUADRATURE)


@decimated
def fit_gaussian(coefficients: Floats, y: Floats, options: WsOptions) -> RuleResult:
    return _fit(coefficients, options.pyramid(y.shape), options, laplace=False)


@decimated
def fit_laplace(coefficients: Floats, y: Floats, options: WsOptions) -> RuleResult:
    return _fit(coefficients, options.pyramid(y.shape), options, laplace=True)


def _fit(coefficients: Floats, pyramid: Pyramid, options: WsOptions, laplace: bool) -> RuleResult:
    """A *group* of coefficients shares β and π. It is a level, or with `by_subband` one of its subbands."""
    sigma = noise_scale(coefficients, pyramid.finest(coefficients, options.mad_levels), options.sigma)
    groups = pyramid.bounds if options.by_subband else pyramid.level_bounds
    levels = pyramid.level_bounds
    beta, slab, share_lost, clipping_error = _prior_and_saturation(
        coefficients, groups, pyramid.levels, sigma, options.ell, options.gamma, options.kappa, options.quantile_type
    )

    fits_pi = options.pi == "fitted"
    if fits_pi:
        slab.fill(0.5)
    fixed_omega = FITTED if isinstance(options.omega, str) else float(options.omega)
    trend = options.omega == "adaptive"
    rule = rule_for(options.quadrature)
    table = np.empty((ROWS, coefficients.size))
    omega, eta, converged, bound_hit, log_marginal, fallbacks = _shrink(
        coefficients, groups, levels, sigma, beta, slab, fits_pi, fixed_omega, trend, laplace, rule, table
    )
    if options.by_subband:
        beta = pyramid.by_level(beta)
        slab = pyramid.by_level(slab)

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
        "component_means": table[MEAN_WENDLAND:, levels.item(0) :],
    }
    return sigma, tuple(warnings), diagnostics


@kernel
def _prior_and_saturation(
    coefficients: Floats,
    groups: Bounds,
    levels: int,
    sigma: float,
    ell: float,
    gamma: float,
    kappa: float,
    quantile_type: int,
) -> tuple[Floats, Floats, float, float]:
    """β and the schedule's 1 − π by group, and what `_saturation` finds."""
    beta = supports(coefficients, groups, sigma, kappa, quantile_type)
    share_lost, clipping_error = _saturation(coefficients, groups, sigma, beta)
    return beta, slab_probabilities(beta.size, beta.size // levels, ell, gamma), share_lost, clipping_error


@kernel
def _shrink(
    coefficients: Floats,
    groups: Bounds,
    levels: Bounds,
    sigma: float,
    beta: Floats,
    slab: Floats,
    fits_pi: bool,
    fixed_omega: float,
    trend: bool,
    laplace: bool,
    rule: Floats,
    table: Floats,
) -> tuple[Floats, Floats, bool, bool, float, int]:
    """Replace the details by their posterior means, and fill `table` (see posterior.py).

    `slab` is 1 − π by group, which `fits_pi` replaces. `fixed_omega` is ω, or FITTED; `trend` lets a fitted ω change
    from level to level.
    It gives ω by level, η, whether the search converged, whether η is on its bound, the log marginal, and the number
    of coefficients for which the finite sum was unsafe.
    """
    log_marginal = 0.0
    fallbacks = 0
    for group in range(beta.size):
        start = groups[group]
        details = coefficients[start : groups[group + 1]]
        log_marginal += tabulate(details, sigma, beta[group], slab[group], fixed_omega, laplace, rule, table, start)
        if laplace and beta[group] / sigma < FINITE_SUM_FROM:
            fallbacks += details.size

    omega = np.full(levels.size - 1, 0.5 if fixed_omega == FITTED else fixed_omega)
    eta0 = eta1 = math.nan
    converged = True
    for _ in range(_ROUNDS if fits_pi and fixed_omega == FITTED else 1):
        if fits_pi:
            for group in range(beta.size):
                level = group * omega.size // beta.size
                slab[group] = refit_slab(table, groups[group], groups[group + 1], omega[level], slab[group])
        if fixed_omega == FITTED:
            eta0, eta1, converged = fit_eta(table, levels, trend)
            for level in range(omega.size):
                omega[level] = omega_at(eta0, eta1, level, omega.size)

    for level in range(omega.size):
        start, stop = levels[level], levels[level + 1]
        log_marginal += level_objective(table, start, stop, omega[level])[0]
        posterior_means(table, start, omega[level], coefficients[start:stop])
    bound_hit = abs(eta0) == BOUND or abs(eta1) == BOUND
    return omega, np.array((eta0, eta1)), converged, bound_hit, log_marginal, fallbacks


@reduction
def _saturation(coefficients: Floats, groups: Bounds, sigma: float, beta: Floats) -> tuple[float, float]:
    """The share of the details' energy that lies beyond β, and the error of clipping it over the noise's energy."""
    energy = lost = error = 0.0
    for group in range(beta.size):
        support = beta[group]
        details = coefficients[groups[group] : groups[group + 1]]
        for k in range(details.size):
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
PARTS = [
    BuiltIn(name, summary, function, WsOptions, preset, _FIELDS, dimensions=ANY_SHAPE)
    for name, summary, function, preset in _VARIANTS
]
