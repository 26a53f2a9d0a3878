"""Blending the frames' estimates, with exponential weights on a cost like Mallows' Cp.

A candidate's cost is the noise that it lets through plus a multiple of its squared residual. One blend weighs the
candidates afresh in each octave, and one at each sample; the result is their mean.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.jit import kernel
from hpcws.methods.tieb.frames import Candidate, Spectrum, octaves_of


class Rule(NamedTuple):
    residual: float
    overall: float
    local: float
    octave: float
    octave_residual: float
    reach: float


def blend(y: Floats, candidates: Sequence[Candidate], rule: Rule) -> Floats:
    estimates, by_sample, by_octave = (np.array(part) for part in zip(*candidates, strict=True))
    residuals = np.subtract(estimates, y, out=estimates)
    costs = by_sample + rule.residual * residuals**2
    # Costs differ by chance the more, the more coefficients are kept: hence the roots of these counts.
    kept = by_sample.mean(axis=0)
    overall = rule.overall * costs.sum(axis=1, keepdims=True) / (kept.sum() + 1) ** 0.25
    reach = rule.reach * (y.size / (kept.sum() + 1)) ** 0.6
    local = rule.local * _local_sums(costs, reach) / (_local_sums(kept[None], reach) + 1) ** 0.25
    in_time = np.sum(_weights(overall + local) * residuals, axis=0)
    return y + (in_time + _by_octave(residuals, by_octave, overall, rule)) / 2


def _weights(costs: Floats) -> Floats:
    weights = np.exp(costs.min(axis=0) - costs)
    return weights / weights.sum(axis=0)


def _by_octave(residuals: Floats, gains: Floats, overall: Floats, rule: Rule) -> Floats:
    n = residuals.shape[1]
    spectra = np.fft.rfft(np.concatenate((residuals, residuals[:, ::-1]), axis=1), norm="ortho")
    # A frequency belongs to the two octaves between whose centres it lies, so the weights change without a step.
    octaves = np.arange(octaves_of(n))
    places = np.clip(-np.log2(np.maximum(np.arange(n + 1), 0.5) / n) - 0.5, 0, octaves[-1])
    kept = gains * _octave_sums(np.ones((1, n + 1)), places, octaves.size)
    costs = kept + rule.octave_residual * _octave_sums(spectra.real**2 + spectra.imag**2, places, octaves.size)
    weights = _weights(overall + rule.octave * costs / (kept.mean(axis=0) + 1) ** 0.25)
    return np.fft.irfft(_mixed(spectra, weights, places), norm="ortho")[:n]


@kernel
def _mixed(spectra: Spectrum, weights: Floats, places: Floats) -> Spectrum:
    mixed = np.zeros(places.size, np.complex128)
    for i in range(places.size):
        below = int(places[i])
        above, share = min(below + 1, weights.shape[1] - 1), places[i] - below
        for row in range(weights.shape[0]):
            mixed[i] += ((1 - share) * weights[row, below] + share * weights[row, above]) * spectra[row, i]
    return mixed


@kernel
def _octave_sums(values: Floats, places: Floats, octaves: int) -> Floats:
    sums = np.zeros((values.shape[0], octaves))
    for i in range(places.size):
        below = int(places[i])
        above, share = min(below + 1, octaves - 1), places[i] - below
        for row in range(values.shape[0]):
            sums[row, below] += (1 - share) * values[row, i]
            sums[row, above] += share * values[row, i]
    return sums


@kernel
def _local_sums(values: Floats, reach: float) -> Floats:
    """`reach` times each row's running mean, with weights that fall by e over about that many samples each way."""
    rows, n = values.shape
    sums, memory, lead = np.empty((rows, n)), reach / (1 + reach), min(n, reach + 1)
    levels = np.zeros(rows)  # the rows advance together, so that no step waits for the one before it
    for i in range(min(n, int(lead) + 1)):
        for row in range(rows):
            levels[row] += values[row, i] * min(lead - i, 1.0) / lead
    for i in range(n):
        for row in range(rows):
            sums[row, i] = levels[row] = memory * levels[row] + (1 - memory) * values[row, i]
    for i in range(n - 1, -1, -1):
        for row in range(rows):
            levels[row] = memory * levels[row] + (1 - memory) * sums[row, i]
            sums[row, i] = reach * levels[row]
    return sums
