"""Blending the frames' estimates, with exponential weights on a cost like Mallows' Cp.

A candidate's cost is the noise that it lets through plus a multiple of its squared residual, both as if the noise were
white. One blend weighs the candidates afresh in each octave, and one at each sample; the result is their mean.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hpcws.core import vecmath
from hpcws.core.arrays import Floats
from hpcws.core.jit import kernel, reduction
from hpcws.methods.tieb.frames import Octaves, octaves_of
from hpcws.methods.tieb.model import NoiseModel, cosines, from_cosines


class Rule(NamedTuple):
    residual: float
    overall: float
    local: float
    octave: float
    octave_residual: float
    reach: float


class Candidates(NamedTuple):
    """A row for each frame.

    residuals: its estimate less the data.
    by_sample, by_octave: its mean gain round each sample and in each octave.
    passed: the share of the noise's variance that it lets through at each sample; `by_sample` for a flat spectrum.
    """

    residuals: Floats
    by_sample: Floats
    by_octave: Floats
    passed: Floats


class Blend(NamedTuple):
    """passed: as the candidates'. spread: their variance about the estimate, under the weights of each sample."""

    estimate: Floats
    passed: Floats
    spread: Floats

    def toward(self, estimate: Floats, passed: Floats, share: float, caution: float) -> "Blend":
        """Moved by that share toward another estimate, or by less if that lets more noise through."""
        weight = share * (1 - 1 / (1 + (self.passed.mean() / (caution * passed.mean() + 1e-30)) ** 4))
        moved = weight * (estimate - self.estimate)
        return Blend(self.estimate + moved, self.passed + weight * (passed - self.passed), self.spread)


def blend(y: Floats, candidates: Candidates, rule: Rule, noise: NoiseModel) -> Blend:
    residuals, by_sample, by_octave, passed = candidates
    white = noise.whitened(residuals)
    costs = by_sample + rule.residual * white**2
    # Costs differ by chance the more, the more coefficients are kept: hence the roots of these counts.
    kept = by_sample.sum(axis=0) / len(by_sample)
    count = kept.sum() + 1
    overall = costs.sum(axis=1) * (rule.overall / count**0.25)
    reach = rule.reach * (y.size / count) ** 0.6
    local = _local_sums(costs, reach)
    local *= rule.local / np.sqrt(np.sqrt(_local_sums(kept[None], reach) + 1))
    weights = _weights(local, overall)

    spectra = cosines(residuals)
    white_spectra = spectra if white is residuals else cosines(white)
    correction = (_weighted(weights, residuals) + _by_octave(spectra, white_spectra, by_octave, overall, rule)) / 2
    return Blend(y + correction, _weighted(weights, passed), _weighted(weights, (residuals - correction) ** 2))


def _weighted(weights: Floats, values: Floats) -> Floats:
    return np.einsum("ct,ct->t", weights, values)


def _weights(costs: Floats, overall: Floats) -> Floats:
    """In place of the costs, to which each row's overall cost is added. Each column adds up to 1."""
    _exponential_weights(costs, overall, np.full(costs.shape[1], np.inf), np.zeros(costs.shape[1]))
    return costs


@kernel
def _exponential_weights(costs: Floats, overall: Floats, least: Floats, total: Floats) -> None:
    for row in range(overall.size):
        cost, offset = costs[row], overall[row]
        for i in range(least.size):
            cost[i] += offset
            least[i] = min(least[i], cost[i])
    for row in range(overall.size):
        cost = costs[row]
        for i in range(least.size):
            cost[i] = vecmath.exp(max(least[i] - cost[i], -200.0))
            total[i] += cost[i]
    for row in range(overall.size):
        cost = costs[row]
        for i in range(least.size):
            cost[i] /= total[i]


def _by_octave(spectra: Floats, white: Floats, gains: Floats, overall: Floats, rule: Rule) -> Floats:
    starts, shares, sizes = _octave_places(spectra.shape[1])
    kept, energies = gains * sizes, np.zeros(gains.shape)
    _add_octave_energies(white, starts, shares, energies)
    costs = (kept + rule.octave_residual * energies) * (rule.octave / (kept.sum(axis=0) / len(kept) + 1) ** 0.25)
    mixed = np.zeros(shares.size)
    _mix_spectra(spectra, _weights(costs, overall), starts, shares, mixed)
    return from_cosines(mixed)


@lru_cache(maxsize=4)
def _octave_places(n: int) -> tuple[Octaves, Floats, Floats]:
    """A frequency belongs to the two octaves between whose centres it lies, so the weights change without a step.

    Those from starts[j + 1] up to starts[j] belong to octave j + 1 by their shares, and for the rest to octave j.
    The last item is the number of frequencies in each octave.
    """
    octaves = octaves_of(n)
    places = np.clip(-np.log2(np.maximum(np.arange(n), 0.5) / n) - 0.5, 0, octaves - 1)
    starts = np.array([np.count_nonzero(places >= octave) for octave in range(octaves + 1)])
    shares, sizes = places % 1, np.zeros((1, octaves))
    _add_octave_energies(np.ones((1, n)), starts, shares, sizes)
    return starts, shares, sizes


@kernel
def _mix_spectra(spectra: Floats, weights: Floats, starts: Octaves, shares: Floats, mixed: Floats) -> None:
    rows, octaves = weights.shape
    for row in range(rows):
        for octave in range(octaves):
            first, own = starts[octave + 1], weights[row, octave]
            change = weights[row, min(octave + 1, octaves - 1)] - own
            values, share, out = spectra[row, first:], shares[first:], mixed[first : starts[octave]]
            for i in range(out.size):
                out[i] += (own + share[i] * change) * values[i]


@reduction
def _add_octave_energies(spectra: Floats, starts: Octaves, shares: Floats, sums: Floats) -> None:
    rows, octaves = sums.shape
    for row in range(rows):
        for octave in range(octaves):
            values, share = spectra[row, starts[octave + 1] :], shares[starts[octave + 1] : starts[octave]]
            total = passed_on = 0.0
            for i in range(share.size):
                total += values[i] * values[i]
                passed_on += share[i] * values[i] * values[i]
            sums[row, octave] += total - passed_on
            sums[row, min(octave + 1, octaves - 1)] += passed_on


def _local_sums(values: Floats, reach: float) -> Floats:
    """`reach` times each row's running mean, with weights that fall by e over about that many samples each way."""
    sums = np.empty(values.shape)
    _run_both_ways(values, reach, sums)
    return sums


@kernel
def _run_both_ways(values: Floats, reach: float, sums: Floats) -> None:
    """Two rows advance together, so that a step does not wait for the one before it."""
    rows, n = values.shape
    memory, lead = reach / (1 + reach), min(n, reach + 1)
    for row in range(0, rows, 2):
        x, y, x_sums, y_sums = values[row], values[min(row + 1, rows - 1)], sums[row], sums[min(row + 1, rows - 1)]
        a = b = 0.0
        for i in range(min(n, int(lead) + 1)):
            weight = min(lead - i, 1.0) / lead
            a, b = a + weight * x[i], b + weight * y[i]
        a, b = a / (1 - memory), b / (1 - memory)  # the sums run unscaled, at one multiply-add a step
        for i in range(n):
            a, b = memory * a + x[i], memory * b + y[i]
            x_sums[i], y_sums[i] = a, b
        a, b, scale = a / (1 - memory), b / (1 - memory), reach * (1 - memory) ** 2
        for back in range(n):
            at = np.uint64(n - 1 - back)
            a, b = memory * a + x_sums[at], memory * b + y_sums[at]
            x_sums[at], y_sums[at] = scale * a, scale * b
