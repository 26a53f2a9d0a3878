"""The TI-EB fit. It sets outliers aside, finds the noise, shrinks in two passes, and puts a band round the result."""

from dataclasses import replace

import numpy as np

from hpcws.core.arrays import Floats, Mask
from hpcws.core.parts import BuiltIn
from hpcws.methods.checks.stretches import Stretches
from hpcws.methods.fit import Fit
from hpcws.methods.tieb.assessment import Residuals, assess, robust_scale
from hpcws.methods.tieb.blocks import blockwise, excerpt
from hpcws.methods.tieb.constants import Constants
from hpcws.methods.tieb.envelopes import poisson_envelope
from hpcws.methods.tieb.model import NoiseModel, resampled
from hpcws.methods.tieb.options import TiEbOptions
from hpcws.methods.tieb.outliers import find_outliers, outlier_warning
from hpcws.methods.tieb.shrinkage import shrink
from hpcws.methods.tieb.tails import heavy_tail_weight, huber_correction
from hpcws.methods.tieb.unknown import across_long_gaps, widen_in_gaps, without_outliers
from hpcws.wavelets.scale import scale_floor

_FITTED = Constants()
_FARTHEST = 4.0  # times the SD of varying noise at a sample: how far the estimate may lie from it


def fit(y: Floats, options: TiEbOptions, missing: Mask | None = None, constants: Constants = _FITTED) -> Fit:
    """`missing` is true at the samples that were not measured, but bridged by a line."""
    if missing is not None and not missing.any():
        missing = None
    if options.noise == "poisson":  # counts are quiet where the signal is low, and their model has its own floor
        constants = constants._replace(envelope_floor=0.0, least_importance=1.0)
    outliers, options = find_outliers(y, options, missing)
    unknown = missing
    if outliers is not None:
        unknown = outliers if missing is None else outliers | missing
        y = without_outliers(y, outliers, unknown)

    noise, stretches, residuals, warnings = assess(y, options, unknown, outliers is not None, constants)
    if outliers is not None:
        warnings.append(outlier_warning(outliers))
    if options.noise == "poisson":
        noise = _noise_of_counts(y, noise, stretches, unknown, options.sigma, constants)
    clipped, scale = _with_light_tails(y, residuals, noise, stretches)
    del residuals  # a long record has little memory to spare
    may_burst = options.sample is not None  # without a sample, what outlasts a burst is already taken for noise
    estimate, margin = shrink(clipped, replace(noise, sigma=scale), unknown, may_burst, constants)
    del clipped

    if options.noise == "varying":
        _hold_near_quiet_samples(estimate, margin, y, noise, unknown, constants)
    if stretches.straight is not None:
        np.copyto(estimate, y, where=stretches.straight)
    if missing is not None:
        estimate = across_long_gaps(estimate, missing)
        widen_in_gaps(margin, estimate, missing)
    lower = estimate - margin
    upper = np.add(estimate, margin, out=margin)
    return Fit(estimate, noise.sigma, tuple(warnings), _diagnostics(noise, y.size), lower, upper)


def _noise_of_counts(
    y: Floats,
    varying: NoiseModel,
    stretches: Stretches,
    unknown: Mask | None,
    known_sigma: float | None,
    constants: Constants,
) -> NoiseModel:
    """The model whose variance follows the signal, which is first estimated under the model of varying noise."""
    first, _ = shrink(y, varying, unknown, False, constants)
    noise = NoiseModel.shaped(varying.spectrum, poisson_envelope(y, first, stretches, constants))
    return replace(noise, sigma=max(known_sigma or noise.sigma, scale_floor(y - y.mean())))


def _with_light_tails(
    y: Floats, residuals: Residuals | None, noise: NoiseModel, stretches: Stretches
) -> tuple[Floats, float]:
    """Huber's pseudo-observations and the scale of their noise; y and σ if the residuals look normal."""
    if residuals is None:
        return y, noise.sigma
    noisy_residuals = excerpt(stretches.of(residuals.values))
    weight = heavy_tail_weight(noisy_residuals)
    if not weight:
        return y, noise.sigma

    def clip_block(span: slice) -> tuple[Floats]:
        correction = noise.within(span, y.size).coloured(huber_correction(residuals.values[span], noisy_residuals))
        return (y[span] + weight * residuals.scale * correction,)

    (clipped,) = blockwise(clip_block, y.size, "clipping")
    return clipped, robust_scale(clipped, noise, stretches) * (noise.sigma / residuals.scale) ** (1 - weight)


def _hold_near_quiet_samples(
    estimate: Floats, margin: Floats, y: Floats, noise: NoiseModel, unknown: Mask | None, constants: Constants
) -> None:
    """Shrinking takes very quiet samples for louder than they are. Undo, in place, what it may have blurred there."""
    assert noise.envelope is not None
    is_quiet = noise.envelope < constants.envelope_floor
    if unknown is not None:
        is_quiet &= ~unknown
    reach = _FARTHEST * noise.sigma * np.sqrt(noise.envelope[is_quiet])
    estimate[is_quiet] = np.clip(estimate[is_quiet], y[is_quiet] - reach, y[is_quiet] + reach)
    margin[is_quiet] = np.minimum(margin[is_quiet], 2 * reach)


def _diagnostics(noise: NoiseModel, n: int) -> dict[str, Floats]:
    diagnostics = {}
    if noise.spectrum is not None:
        diagnostics["noise_spectrum"] = resampled(noise.sigma**2 * noise.spectrum, n + 1)
    if noise.envelope is not None:
        diagnostics["noise_envelope"] = noise.sigma**2 * noise.envelope
    return diagnostics


PARTS = [
    BuiltIn("TI-EB", "translation-invariant empirical Bayes; not from the paper", fit, TiEbOptions, revision=3),
]
