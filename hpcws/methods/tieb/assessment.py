"""The assessment of a record's noise: the model that the options ask for, and the warnings about it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hpcws.core.arrays import Floats, Mask
from hpcws.core.errors import InputError
from hpcws.methods.checks import messages
from hpcws.methods.checks.stretches import SHORTEST_STRETCH, Stretches, stretches_of
from hpcws.methods.checks.whiteness import NoiseSurvey, survey
from hpcws.methods.gaps import bridged
from hpcws.methods.tieb.blocks import blockwise, excerpt, seamless_excerpt
from hpcws.methods.tieb.constants import Constants
from hpcws.methods.tieb.envelopes import LEAST_SHARE, varying_envelope
from hpcws.methods.tieb.model import NoiseModel, resampled
from hpcws.methods.tieb.options import SHORTEST_SAMPLE, TiEbOptions
from hpcws.methods.tieb.passes import cautious_estimate
from hpcws.methods.tieb.scale import quietest_scale, white_scale
from hpcws.methods.tieb.spectra import blind_spectrum, sample_spectrum
from hpcws.methods.tieb.steps import steps_in_noise
from hpcws.methods.tieb.tails import heavy_tail_weight, unevenness
from hpcws.wavelets.scale import scale_floor

_AMPLE_SAMPLE = 256  # values; a noise sample with fewer draws a warning
_FILTER_ERROR = 100  # times the floor on σ: the wavelets' taps are exact to about 12 digits
_MILD_COLOUR = 0.85  # the NoiseModel.colour below which outliers may be clipped
_MISMATCH = 9.0  # the ratio of variances beyond which a sample cannot be of the record's noise
_CONSISTENT_FLOOR = 0.7  # of a known σ²: a floor above it does not contradict that σ
_SHOULDER = 0.8  # of a stop band's cutoff: the frequency whose noise level is held across the stop band


class Residuals(NamedTuple):
    """The whitened residuals round a cautious estimate, in which outliers are sought, in units of `scale`."""

    values: Floats
    scale: float


class Assessment(NamedTuple):
    """What is known of a record's noise before it is shrunk.

    Attributes:
        noise: The model of the noise.
        stretches: The samples that show the noise, and those that hold none.
        residuals: The residuals to test for heavy tails, or None if nothing may be clipped.
        warnings: What the user should know.
    """

    noise: NoiseModel
    stretches: Stretches
    residuals: Residuals | None
    warnings: list[str]


def assess(
    y: Floats, options: TiEbOptions, unknown: Mask | None, had_outliers: bool, constants: Constants
) -> Assessment:
    """Counts are assessed as varying noise, since their own model needs an estimate of the signal."""
    known = Stretches(noisy=None if unknown is None else ~unknown)
    stretches = known if options.noise == "poisson" else _stretches_among(y, known)
    y = y - y.mean()
    if stretches.of(y).size < min(y.size, 2 * SHORTEST_STRETCH):  # too little would be left to measure the noise on
        stretches = known._replace(quantum=stretches.quantum)
    noise_survey = survey(_shown(y, stretches))
    sigma = white_scale(_shown(y, stretches), noise_survey)
    is_coarse = stretches.is_coarse(sigma)

    if options.noise != "white" or options.sample is not None:
        if is_coarse:
            return _assess_shaped(y, known, None, options, had_outliers, constants)
        return _assess_shaped(y, stretches, noise_survey, options, had_outliers, constants)
    if is_coarse:
        rounding_sd = stretches.quantum / math.sqrt(12)
        return Assessment(NoiseModel(options.sigma or max(sigma, rounding_sd)), known, None, [])
    least_sigma = scale_floor(y)
    if options.sigma:
        warnings = _white_warnings(noise_survey, options.sigma)
        return Assessment(NoiseModel(max(options.sigma, least_sigma)), stretches, None, warnings)
    if sigma <= _FILTER_ERROR * least_sigma:
        warnings = [messages.NO_NOISE] if np.ptp(y) else []
        return Assessment(NoiseModel(max(sigma, least_sigma)), stretches, None, warnings)
    return _assess_white(y, stretches, noise_survey, sigma, constants)


def _stretches_among(y: Floats, known: Stretches) -> Stretches:
    """The stretches of the known samples. An unknown one is neither straight nor noisy."""
    found = stretches_of(known.of(y))
    if known.noisy is None:
        return found
    if found.straight is None:
        return known._replace(quantum=found.quantum)
    straight, noisy = np.zeros((2, y.size), bool)
    straight[known.noisy] = found.straight
    noisy[known.noisy] = found.noisy
    return Stretches(straight, noisy, found.quantum)


def _shown(y: Floats, stretches: Stretches) -> Floats:
    """The samples on which the noise is measured."""
    return seamless_excerpt(stretches.of(y))


def _assess_white(
    y: Floats, stretches: Stretches, noise_survey: NoiseSurvey | None, sigma: float, constants: Constants
) -> Assessment:
    """White noise of unknown σ. Where an uneven floor may be the signal's doing, σ comes from its quietest part."""
    warnings = _white_warnings(noise_survey, None)
    residuals = _residuals(y, NoiseModel(sigma), sigma, constants)
    is_clustered, is_bursty = unevenness(excerpt(stretches.of(residuals)))
    is_coloured = noise_survey is not None and noise_survey.is_coloured
    is_varying = noise_survey is not None and noise_survey.is_varying
    has_stop_band = noise_survey is not None and noise_survey.cutoff is not None

    if is_clustered and not (is_coloured or is_varying):
        warnings.append(messages.CLUSTERED)
    if noise_survey and is_coloured and is_varying:
        sigma = min(sigma, math.sqrt(noise_survey.lowest_block))
    if is_bursty and not has_stop_band:
        sigma = min(sigma, quietest_scale(_shown(y, stretches)))
    to_clip = None if is_coloured or is_bursty else Residuals(residuals, sigma)
    return Assessment(NoiseModel(max(sigma, scale_floor(y))), stretches, to_clip, warnings)


def _residuals(y: Floats, noise: NoiseModel, scale: float, constants: Constants) -> Floats:
    def block_residuals(span: slice) -> tuple[Floats]:
        local = replace(noise, sigma=scale).part(span, y.size).with_envelope_floor(constants.envelope_floor)
        z = (y[span] - y[span].mean()) / local.sigma
        residuals = (z - cautious_estimate(z, local, constants)) * (local.sigma / scale)
        return (noise.within(span, y.size).whitened(residuals),)

    return blockwise(block_residuals, y.size, "testing the noise")[0]


def _whitened(y: Floats, noise: NoiseModel) -> Floats:
    if noise.spectrum is None:
        return noise.whitened(y)
    return blockwise(lambda span: [noise.within(span, y.size).whitened(y[span])], y.size, "whitening")[0]


def robust_scale(y: Floats, noise: NoiseModel, stretches: Stretches) -> float:
    """The scale of the whitened noise, as its body shows it and not its outliers."""
    y = y - y.mean()
    whitened = _shown(_whitened(y, noise), stretches)
    return max(white_scale(whitened, survey(whitened)), scale_floor(y))


def _white_warnings(noise_survey: NoiseSurvey | None, known_sigma: float | None) -> list[str]:
    if noise_survey is None:
        return []
    # A signal only raises floors, so with a known σ they speak against the noise only where one lies below it.
    if known_sigma and not noise_survey.cutoff and noise_survey.lowest_block > _CONSISTENT_FLOOR * known_sigma**2:
        return []
    warning = messages.not_white(noise_survey)
    if warning is not None:
        return [warning]
    return [messages.stop_band_heeded(noise_survey.cutoff)] if noise_survey.cutoff else []


def _assess_shaped(
    y: Floats,
    stretches: Stretches,
    noise_survey: NoiseSurvey | None,
    options: TiEbOptions,
    had_outliers: bool,
    constants: Constants,
) -> Assessment:
    """Noise that has a spectrum, an envelope or both."""
    may_clip = options.noise != "poisson" and options.sigma is None
    spectrum = envelope = None
    warnings = []
    if options.sample is not None:
        sample = _usable_part(options.sample)
        spectrum = sample_spectrum(sample, y.size, constants)
        noise = NoiseModel.shaped(spectrum, None)
        warnings += _sample_warnings(seamless_excerpt(sample), _shown(y, stretches), noise)
        innovations = _innovations(seamless_excerpt(sample - sample.mean()), noise)
        may_clip = may_clip and (had_outliers or heavy_tail_weight(innovations) > 0)
    elif options.noise == "coloured":
        spectrum = _record_spectrum(y, stretches, noise_survey, constants)
        if noise_survey and noise_survey.is_varying:
            warnings.append(messages.also_varying(noise_survey.variation))
    elif noise_survey and (noise_survey.is_coloured or noise_survey.cutoff):
        warnings.append(messages.also_coloured(options.noise))

    if options.noise in ("varying", "poisson"):
        envelope = _record_envelope(y, stretches, spectrum, options.noise == "varying", constants)
        if spectrum is not None:
            spectrum = spectrum / spectrum.mean()  # the envelope now holds the level
    noise = NoiseModel.shaped(spectrum, envelope)
    if may_clip and spectrum is not None:
        may_clip = _is_safe_to_clip(y, stretches, noise)
    noise = replace(noise, sigma=max(options.sigma or noise.sigma, scale_floor(y)))
    if not may_clip:
        return Assessment(noise, stretches, None, warnings)
    if noise.envelope is not None:  # whitening blows up the little that an estimate misses in a very quiet stretch
        is_loud = noise.envelope >= constants.envelope_floor
        stretches = stretches._replace(noisy=is_loud if stretches.noisy is None else is_loud & stretches.noisy)
    scale = robust_scale(y, noise, stretches)
    residuals = _residuals(y, noise, scale, constants)
    if noise.envelope is not None:
        residuals[noise.envelope < constants.envelope_floor] = 0
    return Assessment(noise, stretches, Residuals(residuals, scale), warnings)


def _record_spectrum(y: Floats, stretches: Stretches, noise_survey: NoiseSurvey | None, constants: Constants) -> Floats:
    """The noise's spectrum, as the record itself shows it."""
    spectrum = blind_spectrum(_shown(y, stretches), constants)
    if noise_survey and noise_survey.cutoff:
        # Coefficients that straddle the cutoff hold more noise than the floors beyond it predict, so hold the level.
        shoulder = int(_SHOULDER * noise_survey.cutoff * (spectrum.size - 1))
        spectrum[shoulder:] = np.maximum(spectrum[shoulder:], spectrum[shoulder])
    return spectrum


def _record_envelope(
    y: Floats, stretches: Stretches, spectrum: Floats | None, may_step: bool, constants: Constants
) -> Floats:
    """The envelope of the whitened record's noise, interpolated across the samples that do not show it."""
    whitened = stretches.of(_whitened(y, NoiseModel.shaped(spectrum, None)))

    def block_envelope(span: slice) -> tuple[Floats]:
        steps = steps_in_noise(whitened[span]) if may_step else []
        return (varying_envelope(whitened[span], steps, constants),)

    (shown,) = blockwise(block_envelope, whitened.size, "measuring the noise")
    if stretches.noisy is None:
        return shown
    envelope = np.zeros(y.size)
    envelope[stretches.noisy] = shown
    envelope = bridged(envelope, ~stretches.noisy)
    if stretches.straight is not None:
        envelope[stretches.straight] = LEAST_SHARE * shown.mean()
    return envelope


def _is_safe_to_clip(y: Floats, stretches: Stretches, noise: NoiseModel) -> bool:
    """Clipping spreads what the whitening got wrong over the loud frequencies, so the colour must be mild and right."""
    whitened_survey = survey(_shown(_whitened(y, noise), stretches))
    if whitened_survey and (whitened_survey.is_coloured or whitened_survey.is_varying):
        return False
    return noise.colour < _MILD_COLOUR


def _usable_part(sample: Floats) -> Floats:
    """The sample less its padding and gaps."""
    if sample.size < SHORTEST_SAMPLE:
        raise InputError(
            f"the noise sample has {sample.size} values, too few to show a spectrum. "
            f"Give at least {SHORTEST_SAMPLE}, and better a thousand or more."
        )
    stretches = stretches_of(sample)
    usable = sample if stretches.quantum else stretches.of(sample)
    if usable.size < SHORTEST_SAMPLE or usable.min() == usable.max():
        raise InputError(
            "the noise sample is constant or a straight line, so it holds no noise. Choose another stretch."
        )
    return usable


def _innovations(x: Floats, noise: NoiseModel) -> Floats:
    """x, of any length, whitened by the noise's spectrum and in units of its σ."""
    assert noise.spectrum is not None
    return NoiseModel(1.0, resampled(noise.spectrum, x.size + 1)).whitened(x) / noise.sigma


def _sample_warnings(sample: Floats, record: Floats, noise: NoiseModel) -> list[str]:
    if sample.size < min(_AMPLE_SAMPLE, record.size):
        return [messages.short_sample(sample.size)]
    # Whitened by the sample's spectrum, both should have floors near 1.
    sample_survey = survey(_innovations(sample - sample.mean(), noise))
    record_survey = survey(_innovations(record, noise))
    if sample_survey and sample_survey.variation > _MISMATCH**2:
        return [messages.uneven_sample(sample_survey.variation)]
    louder = sample.var() / max(record.var(), 1e-300)
    if record_survey and sample_survey:
        louder = max(louder, np.median(sample_survey.levels) / np.median(record_survey.levels))
    if louder > _MISMATCH:
        return [messages.loud_sample(louder)]
    if record_survey and record_survey.lowest_band > _MISMATCH:
        return [messages.quiet_sample(record_survey.lowest_band)]
    return []
