"""The TI-EB fit. It finds the noise, clips its outliers, shrinks in two passes, and puts a band round the result."""

from dataclasses import replace

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.parts import BuiltIn
from hpcws.methods.checks.stretches import Mask, Stretches
from hpcws.methods.fit import Fit
from hpcws.methods.tieb.assessment import Residuals, assess, robust_scale
from hpcws.methods.tieb.band import half_width
from hpcws.methods.tieb.blend import Blend
from hpcws.methods.tieb.constants import Constants
from hpcws.methods.tieb.envelopes import poisson_envelope
from hpcws.methods.tieb.model import NoiseModel
from hpcws.methods.tieb.options import TiEbOptions
from hpcws.methods.tieb.passes import both_passes
from hpcws.methods.tieb.repeats import with_repeats
from hpcws.methods.tieb.tails import heavy_tail_weight, huber_correction
from hpcws.methods.tieb.transients import with_transients
from hpcws.wavelets.scale import scale_floor

_FITTED = Constants()


def fit(y: Floats, options: TiEbOptions, missing: Mask | None = None, constants: Constants = _FITTED) -> Fit:
    """`missing` is true at the samples that were not measured, but bridged by a line."""
    assessment = assess(y, options, missing, constants)
    mean = y.mean()
    centred = y - mean
    noise = assessment.noise
    if options.noise == "poisson":
        noise = _noise_of_counts(centred, noise, options.sigma, constants)
    scale = noise.sigma
    if assessment.residuals is not None:
        centred, scale = _with_light_tails(centred, assessment.residuals, noise, assessment.stretches)

    z = centred / scale
    pilot, final = _shrunk(z, noise, constants)
    if noise.spectrum is not None:
        if options.sample is not None:  # without one, what outlasts a burst is already taken for noise
            final = with_transients(z, final, noise, constants)
        final = with_repeats(z, final, noise.spectrum, constants)

    estimate = mean + scale * final.estimate
    straight = assessment.stretches.straight
    if straight is not None:
        estimate[straight] = y[straight]
    margin = scale * half_width(pilot, final, noise)
    shapes = {"noise_spectrum": noise.spectrum, "noise_envelope": noise.envelope}
    diagnostics = {name: noise.sigma**2 * shape for name, shape in shapes.items() if shape is not None}
    return Fit(estimate, noise.sigma, tuple(assessment.warnings), diagnostics, estimate - margin, estimate + margin)


def _noise_of_counts(y: Floats, varying: NoiseModel, known_sigma: float | None, constants: Constants) -> NoiseModel:
    """The model whose variance follows the signal, which is first estimated under the model of varying noise."""
    _, first = _shrunk(y / varying.sigma, varying, constants)
    envelope = poisson_envelope(y, varying.sigma * first.estimate, constants)
    noise = NoiseModel.shaped(varying.spectrum, envelope)
    return replace(noise, sigma=max(known_sigma or noise.sigma, scale_floor(y)))


def _with_light_tails(y: Floats, residuals: Residuals, noise: NoiseModel, stretches: Stretches) -> tuple[Floats, float]:
    """Huber's pseudo-observations and the scale of their noise; y and σ if the residuals look normal."""
    noisy_residuals = stretches.of(residuals.values)
    weight = heavy_tail_weight(noisy_residuals)
    if not weight:
        return y, noise.sigma
    correction = noise.coloured(huber_correction(residuals.values, noisy_residuals))
    clipped = y + weight * residuals.scale * correction
    return clipped, robust_scale(clipped, noise, stretches) * (noise.sigma / residuals.scale) ** (1 - weight)


def _shrunk(z: Floats, noise: NoiseModel, constants: Constants) -> tuple[Blend, Blend]:
    """The pilot and the final estimate."""
    pilot, second = both_passes(z, noise, constants)
    # Where little signal is found, or few coefficients hold most of the noise, the second pass's sharp choices are
    # often wrong, so some of the pilot is mixed back in.
    energy = np.sum(noise.whitened(second.estimate) ** 2)
    share_if_faint = constants.pilot_share / (1 + energy / constants.faint_energy)
    share = max(share_if_faint, constants.colour_pilot_share * noise.colour)
    return pilot, second._replace(estimate=second.estimate + share * (pilot.estimate - second.estimate))


PARTS = [
    BuiltIn("TI-EB", "translation-invariant empirical Bayes; not from the paper", fit, TiEbOptions, revision=2),
]
