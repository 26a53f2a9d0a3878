"""The whole TI-EB fit: find the noise, tame its tails, shrink in two passes, and put a band round the result."""

from dataclasses import replace

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.parts import BuiltIn
from hpcws.methods.fit import Fit
from hpcws.methods.tieb.assessment import Assessment, assess, robust_scale
from hpcws.methods.tieb.band import half_width
from hpcws.methods.tieb.blend import Blend
from hpcws.methods.tieb.constants import Constants
from hpcws.methods.tieb.envelopes import poisson_envelope
from hpcws.methods.tieb.model import NoiseModel
from hpcws.methods.tieb.options import TiEbOptions
from hpcws.methods.tieb.passes import both_passes
from hpcws.methods.tieb.repeats import with_repeats
from hpcws.methods.tieb.tails import conviction, lightening
from hpcws.methods.tieb.transients import with_transients
from hpcws.wavelets.scale import scale_floor

_FITTED = Constants()


def fit(y: Floats, options: TiEbOptions, constants: Constants = _FITTED) -> Fit:
    found = assess(y, options, constants)
    noise, mean = found.noise, y.mean()
    centred = y - mean
    if options.noise == "poisson":
        rough = noise.sigma * _shrunk(centred / noise.sigma, noise, constants)[1].estimate
        counted = NoiseModel.shaped(noise.spectrum, poisson_envelope(centred, rough, constants))
        noise = replace(counted, sigma=max(options.sigma or counted.sigma, scale_floor(centred)))
    centred, scale = _with_light_tails(centred, found) if found.outliers else (centred, noise.sigma)
    pilot, final = _shrunk(centred / scale, noise, constants)
    if noise.spectrum is not None:
        if options.sample is not None:  # without one, what outlasts a burst is already taken for noise
            final = with_transients(centred / scale, final, noise, constants)
        final = with_repeats(centred / scale, final, noise.spectrum, constants)

    estimate = mean + scale * final.estimate
    if (idle := found.stretches.idle) is not None:
        estimate[idle] = y[idle]
    margin = scale * half_width(pilot, final, noise)
    shapes = {"noise_spectrum": noise.spectrum, "noise_envelope": noise.envelope}
    diagnostics = {name: noise.sigma**2 * shape for name, shape in shapes.items() if shape is not None}
    return Fit(estimate, noise.sigma, tuple(found.warnings), diagnostics, estimate - margin, estimate + margin)


def _with_light_tails(y: Floats, found: Assessment) -> tuple[Floats, float]:
    """Huber's pseudo-observations and the scale of their noise; y and σ if the residuals look normal."""
    assert found.outliers
    (residuals, scale), noise, stretches = found.outliers, found.noise, found.stretches
    if not (belief := conviction(stretches.of(residuals))):
        return y, noise.sigma
    lightened = y + belief * scale * noise.coloured(lightening(residuals, stretches.of(residuals)))
    return lightened, robust_scale(lightened, noise, stretches) * (noise.sigma / scale) ** (1 - belief)


def _shrunk(z: Floats, noise: NoiseModel, c: Constants) -> tuple[Blend, Blend]:
    """The pilot and the final estimate."""
    pilot, second = both_passes(z, noise, c)
    # Where little signal is found, or few coefficients hold most of the noise, the second pass's sharp choices are a
    # gamble, and the pilot hedges it.
    energy = np.sum(noise.whitened(second.estimate) ** 2)
    hedge = max(c.pilot_share / (1 + energy / c.faint_energy), c.colour_pilot_share * noise.colour)
    return pilot, second._replace(estimate=second.estimate + hedge * (pilot.estimate - second.estimate))


PARTS = [
    BuiltIn("TI-EB", "translation-invariant empirical Bayes; not from the paper", fit, TiEbOptions, revision=2),
]
