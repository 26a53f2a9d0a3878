"""Finding the noise that the options ask for, and what the user should know of it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError
from hpcws.methods.checks import messages
from hpcws.methods.checks.stretches import SHORTEST, Stretches, stretches_of
from hpcws.methods.checks.whiteness import NoiseSurvey, survey
from hpcws.methods.tieb.constants import Constants
from hpcws.methods.tieb.envelopes import varying_envelope
from hpcws.methods.tieb.model import NoiseModel, resampled
from hpcws.methods.tieb.options import SHORTEST_SAMPLE, TiEbOptions
from hpcws.methods.tieb.passes import cautious_estimate
from hpcws.methods.tieb.scale import quietest_scale, white_scale
from hpcws.methods.tieb.spectra import blind_spectrum, sample_spectrum
from hpcws.methods.tieb.tails import conviction, unevenness
from hpcws.wavelets.scale import scale_floor

_AMPLE_SAMPLE = 256
_FILTER_ERROR = 100  # times the floor on σ: the wavelets' taps are exact to about 12 digits
_MILD_COLOUR = 0.85
_MISMATCH = 9.0  # the ratio of variances beyond which a sample cannot be of the record's noise


class Assessment(NamedTuple):
    """outliers: where they are to be clipped, the whitened residuals round a cautious estimate, and their scale."""

    noise: NoiseModel
    stretches: Stretches
    outliers: tuple[Floats, float] | None
    warnings: list[str]


def assess(y: Floats, options: TiEbOptions, c: Constants) -> Assessment:
    """For counts, the noise is that of `varying`: their own law needs an estimate of the signal."""
    stretches = Stretches() if options.noise == "poisson" else stretches_of(y)
    y = y - y.mean()
    if stretches.of(y).size < min(y.size, 2 * SHORTEST):
        stretches = Stretches(quantum=stretches.quantum)
    found = survey(stretches.of(y))
    sigma = white_scale(stretches.of(y), found)
    is_coarse = stretches.is_coarse(sigma)
    if options.noise != "white" or options.sample is not None:
        return _shaped(y, Stretches(), None, options, c) if is_coarse else _shaped(y, stretches, found, options, c)
    if is_coarse:
        return Assessment(
            NoiseModel(options.sigma or max(sigma, stretches.quantum / math.sqrt(12))), Stretches(), None, []
        )
    if options.sigma:
        return Assessment(
            NoiseModel(max(options.sigma, scale_floor(y))), stretches, None, _white_warnings(found, options.sigma)
        )
    if sigma <= _FILTER_ERROR * scale_floor(y):
        return Assessment(
            NoiseModel(max(sigma, scale_floor(y))), stretches, None, [messages.NO_NOISE] if np.ptp(y) else []
        )
    return _white(y, stretches, found, sigma, c)


def _white(y: Floats, stretches: Stretches, found: NoiseSurvey | None, sigma: float, c: Constants) -> Assessment:
    """Where the floor is uneven in a way that may be the signal's doing, as little is taken for noise as can be."""
    warnings, residuals = _white_warnings(found, None), _residuals(y, NoiseModel(sigma), sigma, c)
    is_clustered, is_bursty = unevenness(stretches.of(residuals))
    is_coloured = found is not None and found.is_coloured
    if is_clustered and not (found and (is_coloured or found.is_varying)):
        warnings.append(messages.CLUSTERED)
    if found and is_coloured and found.is_varying:
        sigma = min(sigma, math.sqrt(found.lowest_block))
    if is_bursty and not (found and found.cutoff):
        sigma = min(sigma, quietest_scale(stretches.of(y)))
    outliers = None if is_coloured or is_bursty else (residuals, sigma)
    return Assessment(NoiseModel(max(sigma, scale_floor(y))), stretches, outliers, warnings)


def _residuals(y: Floats, noise: NoiseModel, scale: float, c: Constants) -> Floats:
    return noise.whitened(y / scale - cautious_estimate(y / scale, noise, c))


def robust_scale(y: Floats, noise: NoiseModel, stretches: Stretches) -> float:
    """That of the body of the noise, once it is whitened."""
    live = stretches.of(noise.whitened(y))
    return max(white_scale(live, survey(live)), scale_floor(y))


def _white_warnings(found: NoiseSurvey | None, known_sigma: float | None) -> list[str]:
    # A signal only raises floors, so with a known σ they speak against the noise only where one lies below it.
    if found is None or (known_sigma and not found.cutoff and found.lowest_block > 0.7 * known_sigma**2):
        return []
    if (warning := messages.not_white(found)) is not None:
        return [warning]
    return [messages.stop_band_heeded(found.cutoff)] if found.cutoff else []


def _shaped(
    y: Floats, stretches: Stretches, found: NoiseSurvey | None, options: TiEbOptions, c: Constants
) -> Assessment:
    live, may_clip = stretches.of(y), options.noise != "poisson" and options.sigma is None
    spectrum, envelope, warnings = None, None, []
    if (sample := options.sample) is not None:
        sample = _usable(sample)
        spectrum = sample_spectrum(sample, y.size, c)
        noise = NoiseModel.shaped(spectrum, None)
        warnings += _sample_warnings(sample, live, noise)
        may_clip = may_clip and conviction(_innovations(sample - sample.mean(), noise)) > 0
    elif options.noise == "coloured":
        spectrum = resampled(blind_spectrum(live, c), y.size + 1)
        if found and found.cutoff:
            # Coefficients that straddle a cliff hold more noise than the floors beyond it foretell, so hold the level.
            shoulder = int(0.8 * found.cutoff * y.size)
            spectrum[shoulder:] = np.maximum(spectrum[shoulder:], spectrum[shoulder])
        if found and found.is_varying:
            warnings.append(messages.also_varying(found))
    elif found and (found.is_coloured or found.cutoff):
        warnings.append(messages.also_coloured(options.noise))

    if options.noise in ("varying", "poisson"):
        whitened = NoiseModel.shaped(spectrum, None).whitened(y)
        envelope = varying_envelope(stretches.of(whitened), c)
        if stretches.live is not None:
            envelope = np.interp(np.arange(y.size), np.flatnonzero(stretches.live), envelope)
        spectrum = None if spectrum is None else spectrum / spectrum.mean()
    noise = NoiseModel.shaped(spectrum, envelope)
    if may_clip and spectrum is not None:
        # Clipping spreads what the whitening got wrong over the loud frequencies, so the colour must be mild and right.
        left = survey(stretches.of(noise.whitened(y)))
        may_clip = noise.colour < _MILD_COLOUR and not (left and (left.is_coloured or left.is_varying))
    noise = replace(noise, sigma=max(options.sigma or noise.sigma, scale_floor(y)))
    if not may_clip:
        return Assessment(noise, stretches, None, warnings)
    scale = robust_scale(y, noise, stretches)
    return Assessment(noise, stretches, (_residuals(y, noise, scale, c), scale), warnings)


def _usable(sample: Floats) -> Floats:
    """The sample less its padding and gaps."""
    if sample.size < SHORTEST_SAMPLE:
        raise InputError(
            f"the noise sample has {sample.size} values, too few to show a spectrum. "
            f"Give at least {SHORTEST_SAMPLE}, and better a thousand or more."
        )
    stretches = stretches_of(sample)
    live = sample if stretches.quantum else stretches.of(sample)
    if live.size < SHORTEST_SAMPLE or live.min() == live.max():
        raise InputError(
            "the noise sample is constant or a straight line, so it holds no noise. Choose another stretch."
        )
    return live


def _innovations(x: Floats, noise: NoiseModel) -> Floats:
    assert noise.spectrum is not None
    return NoiseModel(1.0, resampled(noise.spectrum, x.size + 1)).whitened(x) / noise.sigma


def _sample_warnings(sample: Floats, record: Floats, noise: NoiseModel) -> list[str]:
    if sample.size < min(_AMPLE_SAMPLE, record.size):
        return [messages.short_sample(sample.size)]
    # Whitened by the sample's spectrum, both should have floors near 1.
    own, seen = survey(_innovations(sample - sample.mean(), noise)), survey(_innovations(record, noise))
    if own and own.variation > _MISMATCH**2:
        return [messages.uneven_sample(own.variation)]
    louder = sample.var() / max(record.var(), 1e-300)
    if seen and own:
        louder = max(louder, np.median(own.levels) / np.median(seen.levels))
    if louder > _MISMATCH:
        return [messages.loud_sample(louder)]
    if seen and seen.lowest_band > _MISMATCH:
        return [messages.quiet_sample(seen.lowest_band)]
    return []
