"""The two rules that turn energies, squared magnitudes of coefficients, into gains."""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from hpcws.core import vecmath
from hpcws.core.arrays import Floats
from hpcws.core.jit import inline, kernel, reduction
from hpcws.methods.tieb.constants import Constants

# Energies are binned evenly in ln(1 + energy), so EM costs the same for any number of coefficients.
_BINS = 56
_TOP = 1e4
_PER_LOG = (_BINS - 1) / math.log1p(_TOP)
_RUNGS = 13
_ROUNDS = 25
_ENERGIES = np.expm1(np.arange(_BINS) / _PER_LOG)
_VARIANCES = np.concatenate(
    ([0.0], 0.5 * 2.3 ** np.arange(_RUNGS - 1))
)  # the spike, and then the ladder of normal slabs


def posterior_gains(energies: Iterable[Floats], n: int, freedom: float, constants: Constants) -> Iterator[Floats]:
    """E(θ | data)/d under a prior fitted to each octave. An energy is a scaled χ² with `freedom` degrees."""
    likelihood, loss = _tables(freedom)
    for octave, energy in enumerate(energies):
        count = n / 2 ** (octave + 1)  # of independent coefficients; the frames are redundant
        pull = constants.spike_pull * count**constants.spike_pull_growth
        gains = np.empty(energy.shape)
        _fit_octave(energy.ravel(), count, pull, likelihood, loss, gains.ravel())
        yield gains


@lru_cache(maxsize=8)
def _tables(freedom: float) -> tuple[Floats, Floats]:
    """By rung and bin: the likelihood, and its product with 1 − gain."""
    total = 1 + _VARIANCES[:, None]
    log_likelihood = -freedom / 2 * (np.log(total) + _ENERGIES / total)
    likelihood = np.exp(np.maximum(log_likelihood - log_likelihood.max(axis=0), -200))
    return likelihood, likelihood / total


@kernel
def _fit_octave(energy: Floats, count: float, pull: float, likelihood: Floats, loss: Floats, gains: Floats) -> None:
    places = np.empty(energy.size)
    for i in range(energy.size):
        places[i] = min(vecmath.log(1 + energy[i]) * _PER_LOG, _BINS - 1.000001)
    weights = _fit_weights(_histogram(places, count), likelihood, pull)
    lost, marginal = np.empty(_BINS), np.empty(_BINS)
    _mix(weights, loss, lost)
    _mix(weights, likelihood, marginal)
    for i in range(_BINS):
        lost[i] /= marginal[i]
    for i in range(places.size):
        below = np.uint64(places[i])
        between = lost[below] + (places[i] - below) * (lost[below + np.uint64(1)] - lost[below])
        gains[i] = 1 - between * _TOP / max(energy[i], _TOP)  # beyond the ladder, a slab as wide as the coefficient


@inline
def _mix(weights: Floats, table: Floats, out: Floats) -> None:
    for i in range(out.size):
        total = 0.0
        for rung in range(_RUNGS):  # a constant count unrolls, and the loop over bins then vectorises
            total += weights[rung] * table[rung, i]
        out[i] = total


@kernel
def _histogram(places: Floats, total: float) -> Floats:
    """Each value is shared between two bins, which keeps the estimate continuous in the data."""
    counts, carried = np.zeros(_BINS), np.zeros(_BINS)
    for place in places:
        below = np.uint64(place)
        counts[below] += 1.0
        carried[below] += place - below
    counts[1:] += carried[:-1]
    return (counts - carried) * (total / places.size)


@kernel
def _fit_weights(counts: Floats, likelihood: Floats, pull: float) -> Floats:
    weights, ratio = np.full(_RUNGS, 0.5 / _RUNGS), np.empty(_BINS)
    weights[0] += 0.5
    for _ in range(_ROUNDS):
        _mix(weights, likelihood, ratio)
        for i in range(ratio.size):
            ratio[i] = counts[i] / ratio[i]
        total = 0.0
        for rung in range(_RUNGS):
            weights[rung] = weights[rung] * _row_dot(likelihood, rung, ratio) + (1e-30 if rung else pull)
            total += weights[rung]
        for rung in range(_RUNGS):
            weights[rung] /= total
    return weights


@reduction
def _row_dot(table: Floats, row: int, values: Floats) -> float:
    total = 0.0
    for i in range(values.size):  # a constant count would unroll into one slow chain of sums
        total += table[row, i] * values[i]
    return total


def pilot_gains(energies: Iterable[Floats], threshold: float, steepness: float) -> Iterator[Floats]:
    """In place: Wiener's gain with a pilot for the truth, but steeper, as the pilot has seen the same noise."""
    for energy in energies:
        _to_gains(energy.ravel(), threshold, steepness)
        yield energy


@kernel
def _to_gains(energy: Floats, threshold: float, steepness: float) -> None:
    for i in range(energy.size):
        energy[i] = 1 / (1 + vecmath.exp(-steepness * vecmath.log(energy[i] * (1 / threshold) + 1e-30)))
