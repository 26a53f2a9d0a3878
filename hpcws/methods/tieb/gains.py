"""The two rules that turn energies, squared magnitudes of coefficients, into gains."""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from hpcws.core import vecmath
from hpcws.core.arrays import Floats
from hpcws.core.jit import kernel, reduction
from hpcws.methods.tieb.constants import Constants

# Energies are binned evenly in ln(1 + energy), so EM costs the same for any number of coefficients.
_BINS = 56
_TOP = 1e4
_PER_LOG = (_BINS - 1) / math.log1p(_TOP)
_ROUNDS = 25
_ENERGIES = np.expm1(np.arange(_BINS) / _PER_LOG)
_VARIANCES = np.concatenate(([0.0], 0.5 * 2.3 ** np.arange(12)))  # the spike, and then the ladder of normal slabs


def posterior_gains(energies: Iterable[Floats], n: int, freedom: float, constants: Constants) -> Iterator[Floats]:
    """E(θ | data)/d under a prior fitted to each octave. An energy is a scaled χ² with `freedom` degrees."""
    likelihood, loss = _tables(freedom)
    for octave, energy in enumerate(energies):
        count = n / 2 ** (octave + 1)  # of independent coefficients; the frames are redundant
        places = _places(energy.ravel())
        pull = constants.spike_pull * count**constants.spike_pull_growth
        weights = _fit_weights(_histogram(places, count), likelihood, pull)
        yield _look_up(places, energy.ravel(), (weights @ loss) / (weights @ likelihood)).reshape(energy.shape)


@lru_cache(maxsize=8)
def _tables(freedom: float) -> tuple[Floats, Floats]:
    """By rung and bin: the likelihood, and its product with 1 − gain."""
    total = 1 + _VARIANCES[:, None]
    log_likelihood = -freedom / 2 * (np.log(total) + _ENERGIES / total)
    likelihood = np.exp(np.maximum(log_likelihood - log_likelihood.max(axis=0), -200))
    return likelihood, likelihood / total


@kernel
def _places(energy: Floats) -> Floats:
    places = np.empty(energy.size)
    for i in range(energy.size):
        places[i] = min(vecmath.log(1 + energy[i]) * _PER_LOG, _BINS - 1.000001)
    return places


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
    rungs = likelihood.shape[0]
    weights, ratio = np.full(rungs, 0.5 / rungs), np.empty(_BINS)
    weights[0] += 0.5
    for _ in range(_ROUNDS):
        ratio[:] = 0.0
        for rung in range(rungs):
            for i in range(_BINS):
                ratio[i] += weights[rung] * likelihood[rung, i]
        for i in range(_BINS):
            ratio[i] = counts[i] / ratio[i]
        total = 0.0
        for rung in range(rungs):
            weights[rung] = weights[rung] * _dot(likelihood[rung], ratio) + (1e-30 if rung else pull)
            total += weights[rung]
        for rung in range(rungs):
            weights[rung] /= total
    return weights


@reduction
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for i in range(first.size):
        total += first[i] * second[i]
    return total


@kernel
def _look_up(places: Floats, energy: Floats, loss: Floats) -> Floats:
    gains = np.empty(places.size)
    for i in range(places.size):
        below = np.uint64(places[i])
        between = loss[below] + (places[i] - below) * (loss[below + np.uint64(1)] - loss[below])
        gains[i] = 1 - between * _TOP / max(energy[i], _TOP)  # beyond the ladder, a slab as wide as the coefficient
    return gains


def pilot_gains(energies: Iterable[Floats], threshold: float, steepness: float) -> Iterator[Floats]:
    """Wiener's gain with a pilot estimate for the truth, but steeper, as the pilot has seen the same noise."""
    return (_logistic(energy.ravel(), threshold, steepness).reshape(energy.shape) for energy in energies)


@kernel
def _logistic(energy: Floats, threshold: float, steepness: float) -> Floats:
    gains = np.empty(energy.size)
    for i in range(energy.size):
        gains[i] = 1 / (1 + vecmath.exp(-steepness * vecmath.log(energy[i] / threshold + 1e-30)))
    return gains
