"""Estimates of the noise's variance at each sample, from the fine coefficients round it or from the signal's level."""

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.methods.checks.stretches import Stretches
from hpcws.methods.tieb.blocks import excerpt
from hpcws.methods.tieb.constants import Constants
from hpcws.methods.tieb.model import smoothed
from hpcws.methods.tieb.scale import fine_details

LEAST_SHARE = 1e-8  # of the mean energy, or of the record's range: the floor under a variance or a level
_NARROWEST = 8  # samples: the least width of a running mean
_WIDTH_RATIO = 1.6  # between one width that is tried and the next
_CAP = 7.0  # times the local variance; a larger energy is taken for signal
_CAPPED_MEAN = 0.9853  # of a χ² with one degree of freedom, capped there
_GEOMETRIC_BIAS = 3.56  # the mean of that χ², uncapped, over its geometric mean
_EM_ROUNDS = 30


def varying_envelope(y: Floats, steps: list[int], constants: Constants) -> Floats:
    """The variance at each sample. It is smooth between the `steps`, the samples at which it changes at once."""
    energies = fine_details(y, 2) ** 2
    floor = LEAST_SHARE * energies.mean() + 1e-300
    return np.concatenate([_smooth_envelope(piece, floor, y.size, constants) for piece in np.split(energies, steps, 1)])


def _smooth_envelope(energies: Floats, floor: float, n: int, constants: Constants) -> Floats:
    """A running mean of the capped energies of the two finest octaves, as wide as predicts unseen energies best."""
    widths = [min(n / 6, max(energies.shape[1], _NARROWEST))]
    while widths[-1] / _WIDTH_RATIO >= _NARROWEST:
        widths.append(widths[-1] / _WIDTH_RATIO)
    # The start is a running geometric mean, which a few large coefficients move little.
    first_width = max(n / 128, 2 * _NARROWEST)
    variances = _GEOMETRIC_BIAS * np.exp(smoothed(np.log(energies[0] + floor), first_width))
    for _ in range(2):
        capped = _capped(energies, variances)
        width = constants.envelope_width * min(widths, key=lambda each: _prediction_loss(capped, each, floor))
        variances = np.maximum(smoothed(capped, width), floor)
    return variances


def _capped(energies: Floats, variances: Floats) -> Floats:
    """The capped energies, averaged over the octaves. The finest counts double, as it has twice the coefficients."""
    capped = np.minimum(energies, _CAP * variances)
    return np.average(capped, axis=0, weights=(2, 1)[: len(energies)]) / _CAPPED_MEAN


def _prediction_loss(energies: Floats, width: float, floor: float) -> float:
    """The negative log likelihood of each energy under the running mean of all but its nearest neighbours."""
    hole = _NARROWEST / 2
    others = (width * smoothed(energies, width) - hole * smoothed(energies, hole)) / (width - hole)
    others = np.maximum(others, floor)
    return float(np.sum(np.log(others) + energies / others))


def poisson_envelope(y: Floats, estimate: Floats, stretches: Stretches, constants: Constants) -> Floats:
    """A variance that is linear in the estimate, fitted to the finest energies.

    The line has a free slope and intercept, because counts may come scaled, shifted or with other noise added.
    """
    unit = np.ptp(y) or 1.0
    energies = fine_details(excerpt(stretches.of(y - estimate)) / unit, 1)[0] ** 2
    baseline = max(y.min(), np.quantile(estimate, 0.01))
    level = np.maximum(estimate - baseline, 0) / unit + LEAST_SHARE
    level_seen = np.maximum(smoothed(excerpt(stretches.of(level)), 1.5), LEAST_SHARE)  # as a coefficient sees it
    parts = np.array([np.ones(energies.size), level_seen])
    weights = (energies.mean() + 1e-30) / 2 / parts.mean(axis=1)
    for _ in range(_EM_ROUNDS):  # EM for two variances that add up
        variances = weights[0] + weights[1] * parts[1]
        weights *= np.sum(parts * energies / variances**2, axis=1) / np.sum(parts / variances, axis=1)
        weights[0] = max(weights[0], 0.01 * energies.mean(), 1e-30)
    # The slope is what one count is worth. Where counts are rare, a single one would otherwise pass for signal.
    steady_variance, count_size = weights
    least_variance = constants.least_count * min(count_size**2, 10 * energies.mean())
    return unit**2 * np.maximum(steady_variance + count_size * level, least_variance)
