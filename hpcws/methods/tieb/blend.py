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


class BlendRule(NamedTuple):
    """The constants of one pass's blend.

    Attributes:
        residual: The weight of the squared residual in a cost at a sample.
        overall: How much a candidate's cost over the whole record counts in its weights.
        local: How much its cost round a sample counts in its weight there.
        octave: How much its cost in an octave counts in its weight there.
        octave_residual: The weight of the squared residual in a cost in an octave.
        reach: The samples over which a local cost is summed if every coefficient is kept. With fewer kept it grows.
    """

    residual: float
    overall: float
    local: float
    octave: float
    octave_residual: float
    reach: float


class Candidates(NamedTuple):
    """The frames' estimates, which are to be blended. Each array has a row for each frame.

    Attributes:
        residuals: Its estimate less the data.
        gain_by_sample: Its mean gain round each sample.
        gain_by_octave: Its mean gain in each octave.
        noise_passed: The share of the noise's variance that it lets through at each sample. For a flat spectrum this
            is `gain_by_sample`.
    """

    residuals: Floats
    gain_by_sample: Floats
    gain_by_octave: Floats
    noise_passed: Floats


class Blend(NamedTuple):
    """A weighted mean of the candidates. Each array has a value for each sample.

    Attributes:
        estimate: The estimate of the signal.
        noise_passed: The share of the noise's variance that it lets through.
        spread: The candidates' variance about the estimate, under the weights at that sample.
    """

    estimate: Floats
    noise_passed: Floats
    spread: Floats

    def toward(self, estimate: Floats, noise_passed: Floats, share: float, caution: float) -> "Blend":
        """This blend, moved by `share` toward another estimate, or by less if that lets more noise through.

        The share is halved where this blend lets through `caution` times as much noise as the other estimate.
        """
        noise_ratio = self.noise_passed.mean() / (caution * noise_passed.mean() + 1e-30)
        weight = share * (1 - 1 / (1 + noise_ratio**4))
        return Blend(
            self.estimate + weight * (estimate - self.estimate),
            self.noise_passed + weight * (noise_passed - self.noise_passed),
            self.spread,
        )


def blend(z: Floats, candidates: Candidates, rule: BlendRule, noise: NoiseModel, least_importance: float) -> Blend:
    residuals, gain_by_sample, gain_by_octave, noise_passed = candidates
    white = noise.whitened(residuals)
    costs = gain_by_sample + rule.residual * white**2
    # Costs differ by chance the more, the more coefficients are kept: hence the roots of these counts.
    kept = gain_by_sample.sum(axis=0) / len(gain_by_sample)
    count = kept.sum() + 1
    overall = _total_costs(costs, noise, least_importance) * (rule.overall / count**0.25)
    reach = rule.reach * (z.size / count) ** 0.6
    local = _local_sums(costs, reach)
    local *= rule.local / np.sqrt(np.sqrt(_local_sums(kept[None], reach) + 1))
    weights = _weights(local, overall)

    spectra = cosines(residuals)
    white_spectra = spectra if white is residuals else cosines(white)
    by_octave = _blend_by_octave(spectra, white_spectra, gain_by_octave, overall, rule)
    correction = (_weighted(weights, residuals) + by_octave) / 2
    spread = _weighted(weights, (residuals - correction) ** 2)
    return Blend(z + correction, _weighted(weights, noise_passed), spread)


def _total_costs(costs: Floats, noise: NoiseModel, least_importance: float) -> Floats:
    """What a frame does well in a quiet stretch saves little error, so it counts little toward its weight elsewhere."""
    if noise.envelope is None:
        return costs.sum(axis=1)
    importance = np.clip(noise.envelope, least_importance, 1)
    return np.einsum("ct,t->c", costs, importance / importance.mean())


def _weighted(weights: Floats, values: Floats) -> Floats:
    return np.einsum("ct,ct->t", weights, values)


def _weights(costs: Floats, overall: Floats) -> Floats:
    """Turn the costs, in place, into weights in proportion to e^−(cost + that row's overall cost).

    Each column adds up to 1.
    """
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


def _blend_by_octave(spectra: Floats, white: Floats, gains: Floats, overall: Floats, rule: BlendRule) -> Floats:
    """The candidates' residuals, blended with weights for each octave. `spectra` and `white` are cosine transforms."""
    starts, shares, sizes = _octave_places(spectra.shape[1])
    kept = gains * sizes
    energies = np.zeros(gains.shape)
    _add_octave_energies(white, starts, shares, energies)
    count = kept.sum(axis=0) / len(kept) + 1
    costs = (kept + rule.octave_residual * energies) * (rule.octave / count**0.25)
    mixed = np.zeros(shares.size)
    _mix_spectra(spectra, _weights(costs, overall), starts, shares, mixed)
    return from_cosines(mixed)


@lru_cache(maxsize=4)
def _octave_places(n: int) -> tuple[Octaves, Floats, Floats]:
    """How n frequencies are divided among the octaves: `starts`, `shares`, and the number of them in each octave.

    A frequency belongs to the two octaves between whose centres it lies, so that the weights change without a step.
    Those from starts[j + 1] up to starts[j] belong to octave j + 1 by their shares, and for the rest to octave j.
    """
    octaves = octaves_of(n)
    places = np.clip(-np.log2(np.maximum(np.arange(n), 0.5) / n) - 0.5, 0, octaves - 1)
    starts = np.array([np.count_nonzero(places >= octave) for octave in range(octaves + 1)])
    shares = places % 1
    sizes = np.zeros((1, octaves))
    _add_octave_energies(np.ones((1, n)), starts, shares, sizes)
    return starts, shares, sizes


@kernel
def _mix_spectra(spectra: Floats, weights: Floats, starts: Octaves, shares: Floats, mixed: Floats) -> None:
    rows, octaves = weights.shape
    for row in range(rows):
        for octave in range(octaves):
            first = starts[octave + 1]
            own = weights[row, octave]
            change = weights[row, min(octave + 1, octaves - 1)] - own
            values = spectra[row, first:]
            share = shares[first:]
            out = mixed[first : starts[octave]]
            for i in range(out.size):
                out[i] += (own + share[i] * change) * values[i]


@reduction
def _add_octave_energies(spectra: Floats, starts: Octaves, shares: Floats, sums: Floats) -> None:
    rows, octaves = sums.shape
    for row in range(rows):
        for octave in range(octaves):
            values = spectra[row, starts[octave + 1] :]
            share = shares[starts[octave + 1] : starts[octave]]
            total = in_next_octave = 0.0
            for i in range(share.size):
                total += values[i] * values[i]
                in_next_octave += share[i] * values[i] * values[i]
            sums[row, octave] += total - in_next_octave
            sums[row, min(octave + 1, octaves - 1)] += in_next_octave


def _local_sums(values: Floats, reach: float) -> Floats:
    """`reach` times each row's running mean, with weights that fall by e over about that many samples each way."""
    sums = np.empty(values.shape)
    _run_both_ways(values, reach, sums)
    return sums


@kernel
def _run_both_ways(values: Floats, reach: float, sums: Floats) -> None:
    """Smooth each row exponentially, forward and then backward.

    Two rows, x and y, advance together with the sums a and b, so that a step does not wait for the one before it.
    """
    rows, n = values.shape
    memory = reach / (1 + reach)
    lead = min(n, reach + 1)
    for row in range(0, rows, 2):
        partner = min(row + 1, rows - 1)
        x, y = values[row], values[partner]
        x_sums, y_sums = sums[row], sums[partner]
        a = b = 0.0
        for i in range(min(n, int(lead) + 1)):  # the sums start from the mean of the first `lead` values
            weight = min(lead - i, 1.0) / lead
            a, b = a + weight * x[i], b + weight * y[i]
        a, b = a / (1 - memory), b / (1 - memory)  # the sums run unscaled, at one multiply-add a step
        for i in range(n):
            a, b = memory * a + x[i], memory * b + y[i]
            x_sums[i], y_sums[i] = a, b
        a, b = a / (1 - memory), b / (1 - memory)
        scale = reach * (1 - memory) ** 2
        for back in range(n):
            at = np.uint64(n - 1 - back)
            a, b = memory * a + x_sums[at], memory * b + y_sums[at]
            x_sums[at], y_sums[at] = scale * a, scale * b
