"""The noise's spectrum, from a sample of noise alone or from the record itself.

A spectrum holds the power at the frequencies of `frequencies(n)`, and its mean is the noise's variance.
"""

import math

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.methods.tieb.constants import Constants
from hpcws.methods.tieb.model import cosines, filtered, frequencies, resampled, smoothed

_FINEST = 2**20  # steps from frequency 0 to the highest, however long the record
_HIGHEST_ORDER = 128  # of the autoregression
_LOW_FREQUENCY = 1 / 128  # below this frequency an autoregression of that order resolves little
_BEYOND_CHANCE = 4.0  # a ratio of powers that chance hardly reaches
_LEAST_SHARE = 1e-12  # of a spectrum's peak: the floor under it


def sample_spectrum(sample: Floats, n: int, constants: Constants) -> Floats:
    """The spectrum for a record of n samples. That of a very long sample is the mean over its pieces."""
    pieces = np.array_split(sample, math.ceil(sample.size / _FINEST))
    return np.mean([_piece_spectrum(piece, min(n, _FINEST), constants) for piece in pieces], axis=0)


def _piece_spectrum(sample: Floats, n: int, constants: Constants) -> Floats:
    """An autoregression's spectrum, raised where the periodogram shows more: in lines and at low frequencies."""
    x = sample - sample.mean()
    size = max(n, sample.size)
    f = frequencies(size)
    coefficients, variance = _autoregression(x)
    spectrum = variance / np.maximum(np.abs(np.fft.rfft(coefficients, 2 * size)) ** 2, _LEAST_SHARE**2)
    # A sharp pole can fall between two frequencies or on one, so a line's power is taken from the periodogram.
    periodogram = resampled(_tapered_periodogram(x), size + 1)
    is_line = periodogram > _BEYOND_CHANCE * spectrum
    spectrum = np.where(is_line, periodogram, np.minimum(spectrum, _BEYOND_CHANCE**3 * periodogram))
    low = f < _LOW_FREQUENCY
    spectrum[low] = np.maximum(spectrum[low], _smoothed_periodogram(x, f[low]))
    # Hum wanders in frequency, and noise may have slower swings than the sample is long enough to show.
    spectrum += _widened_lines(spectrum, constants.line_width)
    spectrum *= 1 + constants.unseen_drift / (1 + (f * x.size) ** 2)
    return _floored(resampled(spectrum, n + 1))


def _floored(spectrum: Floats) -> Floats:
    return np.maximum(spectrum, _LEAST_SHARE * spectrum.max())


def _tapered_periodogram(x: Floats) -> Floats:
    """The periodogram under a Hann taper, as a running mean over nine frequencies."""
    taper = np.sin(np.pi * (np.arange(x.size) + 0.5) / x.size) ** 2
    periodogram = np.abs(np.fft.rfft(x * taper, 2 * x.size)) ** 2 / np.sum(taper**2)
    return np.convolve(np.pad(periodogram, 4, "reflect"), np.full(9, 1 / 9), "valid")


def _widened_lines(spectrum: Floats, width: float) -> Floats:
    """What stands far above its surroundings, spread over about that width in frequency."""
    size = spectrum.size - 1
    surroundings = np.exp(smoothed(np.log(_floored(spectrum)), size / 128))
    lines = np.maximum(spectrum - _BEYOND_CHANCE * surroundings, 0) * (frequencies(size) > _LOW_FREQUENCY)
    reach = 2 * np.pi * (2 * size * width) * frequencies(size + 1)
    return np.maximum(filtered(lines, (1 + reach) * np.exp(-reach)), 0)  # the kernel is 1/(1 + (f/width)²)²


def _autoregression(x: Floats) -> tuple[Floats, float]:
    """Burg's fit, at the order p that minimises ln(innovation variance) + 3p/N: its filter and that variance."""
    forward, backward = x[1:], x[:-1]
    coefficients = np.ones(1)
    variance = float(np.mean(x**2))
    best = coefficients, variance
    least_cost = math.log(variance)
    least_variance = _LEAST_SHARE * variance
    for order in range(1, min(_HIGHEST_ORDER, x.size // 8) + 1):
        reflection = -2 * np.sum(forward * backward) / np.sum(forward**2 + backward**2)
        variance *= 1 - reflection**2
        if not variance > least_variance:
            break
        forward, backward = (forward + reflection * backward)[1:], (backward + reflection * forward)[:-1]
        coefficients = np.append(coefficients, 0.0)
        coefficients = coefficients + reflection * coefficients[::-1]
        cost = math.log(variance) + 3 * order / x.size
        if cost < least_cost:
            best = (coefficients, variance)
            least_cost = cost
    return best


def _smoothed_periodogram(x: Floats, at: Floats) -> Floats:
    """The periodogram at the frequencies `at`: its mean within a quarter of each, and over at least a few ordinates."""
    sums = np.concatenate(([0.0], np.cumsum(np.append(cosines(x)[1:], 0) ** 2)))
    places = np.clip(at * 2 * x.size, 1, None)
    reach = np.maximum(places / 4, 3)
    first = np.clip(np.round(places - reach).astype(int) - 1, 0, x.size - 1)
    last = np.clip(np.round(places + reach).astype(int), first + 1, x.size)
    return (sums[last] - sums[first]) / (last - first)


def blind_spectrum(y: Floats, constants: Constants) -> Floats:
    """The noise's spectrum without a sample: a smooth curve through the floors of the record's bands.

    A floor is the energy that is left where the signal is absent.
    """
    centres, floors, counts = _band_floors(y, constants)
    levels = _smooth_from_below(np.log2(centres), np.log(floors), counts, constants)
    octaves_down = -np.log2(np.maximum(frequencies(y.size), 1e-12))
    return _floored(np.exp(np.interp(octaves_down, -np.log2(centres), levels)))


def _band_floors(y: Floats, constants: Constants) -> tuple[Floats, Floats, Floats]:
    """From high to low: each band's centre, its floor, and the number of independent energies in it."""
    n = y.size
    spectrum = np.append(cosines(y), 0)
    widest = max(1 / 48, min(24 / n, 1 / 8))
    centres, bands = [], []
    centre = 0.5 - widest / 2
    while centre > min(2.5 / n, 0.1):
        width = min(widest, centre / 3)
        centres.append(centre)
        bands.append(_band_floor(spectrum, centre, width, constants))
        centre -= width
    floors, counts = np.transpose(bands)
    return np.array(centres), np.maximum(floors, _LEAST_SHARE * floors.max() + 1e-300), counts


def _band_floor(spectrum: Floats, centre: float, width: float, constants: Constants) -> tuple[float, float]:
    """The floor of one band of a cosine spectrum, and the number of independent energies that it rests on."""
    n = spectrum.size - 1
    first = max(int(2 * n * (centre - 2 * width)), 1)
    last = min(int(2 * n * (centre + 2 * width)) + 2, n + 1)
    response = np.exp(-2 * ((np.arange(first, last) / (2 * n) - centre) / width) ** 2)
    size = 2 * (last - first)
    energies = np.abs(np.fft.ifft(spectrum[first:last] * response, size, norm="forward")) ** 2 / np.sum(response**2)
    # A running mean over three independent stretches, so that the signal's weak tails are told from the noise.
    local = sum(np.roll(energies, shift) for shift in range(-6, 7, 2)) / 7
    # Loud moments get exponentially small weights. For noise alone, that lowers the mean by a known factor.
    bias = 1 + 1 / (constants.floor_tilt * constants.floor_shape)
    level = float(np.quantile(local, 0.3))
    for _ in range(8):
        weights = np.exp(-np.minimum(local / (constants.floor_tilt * level + 1e-300), 500))
        level = float(np.sum(weights * local) / weights.sum()) * bias
    return level, n * width * float(weights.mean()) * bias**constants.floor_shape


def _smooth_from_below(octaves: Floats, measured: Floats, counts: Floats, constants: Constants) -> Floats:
    """The log spectrum at these log₂ frequencies, by reweighted least squares with a penalty on its bends.

    Its slope changes little, and dies away toward low frequencies.
    Signal only raises a floor, and most of all a low band's: a floor above the curve counts less in a lower band.
    """
    steps = -np.diff(octaves)
    slopes = np.diff(np.eye(octaves.size), axis=0) / steps[:, None]
    spans = (steps[1:] + steps[:-1]) / 2
    bends = (slopes[1:] - (constants.slope_memory**spans)[:, None] * slopes[:-1]) / np.sqrt(spans)[:, None]
    depth = np.maximum(-octaves - 3, 0)  # octaves below an eighth of the sampling rate
    leeway = constants.bend * constants.bend_decay ** depth[1:-1]
    precision = counts / constants.floor_variance
    doubt = constants.doubt * constants.doubt_growth**depth
    trust = np.where(depth < 1.5, 1.0, 1e-6)
    stiffness = leeway**-2
    for _ in range(12):
        weights = trust * precision
        levels = np.linalg.solve(np.diag(weights) + bends.T @ (stiffness[:, None] * bends), weights * measured)
        excess = np.maximum(measured - levels, 0)
        trust = 1 / (1 + doubt * (1 + excess**2 * precision)) ** 2
        trust = np.where(excess > 0, trust, np.maximum(trust, np.minimum((measured - levels) ** 2 * precision / 4, 1)))
        stiffness = 1 / (leeway**2 + (bends @ levels) ** 2 / 3)
    return np.asarray(levels, float)
