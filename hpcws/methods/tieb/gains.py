"""The two rules that turn energies, in units of the noise's, into gains. Both work in place.

The first pass takes `posterior_gains`. Its prior is a mixture of a spike and of normal slabs on a fixed grid of
variances, and EM fits the components' weights to each octave. So that EM costs the same for any number of
coefficients, it runs on a histogram of the energies. An energy's place is its fractional index among those bins.

The second pass takes `pilot_gains`.
"""

from functools import lru_cache

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.jit import inline, kernel, reduction
from hpcws.methods.tieb.constants import Constants
from hpcws.methods.tieb.frames import Octaves

# The bins are spaced evenly in the bits of the float 1 + energy, and so nearly evenly in its logarithm.
_BINS = 32
_DOUBLINGS = 13  # of 1 + energy, from the first bin to the last
_TOP = 2.0**_DOUBLINGS - 1  # the last bin's energy
_LAST_PLACE = _BINS - 1.000001  # just below the last bin, so that every place has a bin above it
_ONE_BITS = 1023 << 52  # the bits of 1.0
_BINS_PER_BIT = (_BINS - 1) / _DOUBLINGS / 2**52
_BIN_ENERGIES = (_ONE_BITS + (np.arange(_BINS) / _BINS_PER_BIT).astype(np.int64)).view(float) - 1
_MOST_COUNTED = 4  # energies for each independent coefficient; a redundant frame has many more that are alike

_COMPONENTS = 13
_VARIANCES = np.concatenate(([0.0], 0.5 * 2.3 ** np.arange(_COMPONENTS - 1)))  # the spike's, then the slabs'
_LANES = 16  # the components, with unused ones to fill whole vector registers
_EM_ROUNDS = 25


def posterior_gains(energies: Floats, octaves: Octaves, n: int, freedom: float, constants: Constants) -> Floats:
    """E(θ | d)/d for each coefficient d with true value θ. An energy is a scaled χ² with `freedom` degrees."""
    likelihood, by_lane, gained = _tables(freedom)
    flat = energies.ravel()
    edges = octaves * energies.shape[1]  # of each octave, in `flat`
    counts, weights, scratch = np.zeros((3, len(octaves), _BINS))
    sizes, spike_counts = _octave_counts(n, len(octaves), constants.spike_count, constants.spike_count_growth)
    is_redundant = len(octaves) == len(energies)  # one band to an octave, as in a wavelet frame
    _place_and_count(flat, edges, sizes, is_redundant, counts, scratch)
    _fit_weights(counts, spike_counts, likelihood, by_lane, weights, scratch)
    _look_up(flat, edges, weights, likelihood, gained, counts[0], scratch[0])  # the last two as scratch space
    return energies


@lru_cache(maxsize=64)
def _octave_counts(n: int, octaves: int, spike_count: float, growth: float) -> tuple[Floats, Floats]:
    """By octave: the number of independent coefficients, and the spike's pseudo-count."""
    sizes = n * np.exp2(-1.0 - np.arange(octaves))
    return sizes, spike_count * sizes**growth


@lru_cache(maxsize=8)
def _tables(freedom: float) -> tuple[Floats, Floats, Floats]:
    """The likelihood by component and bin, the same by bin and lane, and the first times each component's gain.

    They are flat, since strides that the compiler knows let it vectorise.
    """
    total = 1 + _VARIANCES[:, None]
    log_likelihood = -freedom / 2 * (np.log(total) + _BIN_ENERGIES / total)
    likelihood = np.exp(np.maximum(log_likelihood - log_likelihood.max(axis=0), -200))
    by_lane = np.zeros((_BINS, _LANES))
    by_lane[:, :_COMPONENTS] = likelihood.T
    return likelihood.ravel(), by_lane.ravel(), (likelihood * (1 - 1 / total)).ravel()


@kernel
def _place_and_count(
    energies: Floats, edges: Octaves, sizes: Floats, is_redundant: bool, counts: Floats, scratch: Floats
) -> None:
    """Turn energies into their places among the bins, and count those of each octave, which `edges` bound."""
    for i in range(energies.size):
        energies[i] = _place(energies[i])
    for octave in range(sizes.size):
        places = energies[edges[octave, 0] : edges[octave, 1]]
        stride = max(int(places.size / (_MOST_COUNTED * sizes[octave] + 64)), 1) if is_redundant else 1
        _histogram(places[stride // 2 :], stride, sizes[octave], counts[octave], scratch[octave])


@inline
def _place(energy: float) -> float:
    """The energy's place among the bins; for one beyond them, minus the energy itself."""
    place = (np.float64(1 + energy).view(np.int64) - _ONE_BITS) * _BINS_PER_BIT
    return min(place, _LAST_PLACE) if energy <= _TOP else -energy


@kernel
def _histogram(places: Floats, stride: int, total: float, counts: Floats, carried: Floats) -> None:
    """Count every stride-th place, and scale the counts to add up to `total`.

    Each place is shared between two bins, which keeps the estimate continuous in the data.
    """
    taken = (places.size + stride - 1) // stride
    for i in range(taken):
        place = places[np.uint64(i * stride)]
        place = place if place >= 0 else _LAST_PLACE
        below = np.uint64(np.int64(place))
        counts[below] += 1.0
        carried[below] += place - below
    for i in range(_BINS):
        from_below = carried[i - 1] if i else 0.0
        counts[i] = (counts[i] + from_below - carried[i]) * (total / taken)


@kernel
def _fit_weights(
    counts: Floats, spike_counts: Floats, likelihood: Floats, by_lane: Floats, weights: Floats, ratios: Floats
) -> None:
    """EM for all octaves in step, so that none waits on its own last result. The weights need not add up to 1."""
    octaves, bins = counts.shape
    for octave in range(octaves):
        for component in range(_COMPONENTS):  # half of the weight starts on the spike
            weights[octave, component] = 0.5 / _COMPONENTS + (0.5 if component == 0 else 0.0)
    for _ in range(_EM_ROUNDS):
        for octave in range(octaves):
            for i in range(bins):
                marginal = 0.0
                for component in range(_COMPONENTS):  # a constant count unrolls, and the loop round it then vectorises
                    marginal += weights[octave, component] * likelihood[component * _BINS + i]
                ratios[octave, i] = counts[octave, i] / marginal
        for octave in range(octaves):
            for lane in range(by_lane.size // _BINS):
                total = 0.0
                for i in range(_BINS):
                    total += ratios[octave, i] * by_lane[i * _LANES + lane]
                weights[octave, lane] = weights[octave, lane] * total + 1e-30
            weights[octave, 0] += spike_counts[octave]


@kernel
def _look_up(
    energies: Floats, edges: Octaves, weights: Floats, likelihood: Floats, gained: Floats, start: Floats, rise: Floats
) -> None:
    """Replace each place by the gain there, which between two bins is start + rise·place."""
    for octave in range(edges.shape[0]):
        for i in range(start.size):
            kept = marginal = 0.0
            for component in range(_COMPONENTS):
                kept += weights[octave, component] * gained[component * _BINS + i]
                marginal += weights[octave, component] * likelihood[component * _BINS + i]
            start[i] = kept / marginal
        lost_at_top = (1 - start[_BINS - 1]) * _TOP
        for i in range(_BINS - 1):
            rise[i] = start[i + 1] - start[i]
            start[i] -= i * rise[i]
        places = energies[edges[octave, 0] : edges[octave, 1]]
        for i in range(places.size):
            place = places[i]
            if place >= 0:
                below = np.uint64(np.int64(place))
                places[i] = start[below] + rise[below] * place
            else:  # beyond the bins, a slab as wide as the coefficient
                places[i] = 1 + lost_at_top / place


def pilot_gains(energies: Floats, threshold: float) -> Floats:
    """Wiener's gain with the pilot's energy for the truth's, but steeper, as the pilot has seen the same noise."""
    _steepened(energies.ravel(), threshold)
    return energies


@kernel
def _steepened(energy: Floats, threshold: float) -> None:
    for i in range(energy.size):
        ratio = min(max(energy[i] * (1 / threshold), 1e-30), 1e30)
        cube = ratio * ratio * ratio
        energy[i] = cube / (1 + cube)


def with_neighbours(energies: Floats, weight: float) -> Floats:
    """The energies, each averaged with its four neighbours in frequency and time, which have this weight each."""
    mixed = np.empty(energies.shape)
    _mix_neighbours(energies, weight, mixed)
    return mixed


@kernel
def _mix_neighbours(energy: Floats, weight: float, mixed: Floats) -> None:
    bands, times = energy.shape
    for f in range(bands):
        below = abs(f - 1)
        above = min(f + 1, bands - 1)
        for t in range(times):
            around = energy[below, t] + energy[above, t] + energy[f, max(t - 2, 0)] + energy[f, min(t + 2, times - 1)]
            mixed[f, t] = (energy[f, t] + weight * around) * (1 / (1 + 4 * weight))


def mean_gains(gains: Floats, shares: Floats, octaves: Octaves, by_octave: Floats) -> Floats:
    """The mean gain at each time, with these shares for the bands. It also fills `by_octave` with each octave's."""
    by_time = np.zeros(gains.shape[1])
    _average(gains.ravel(), shares, octaves, by_time, by_octave)
    return by_time


@kernel
def _average(gains: Floats, shares: Floats, octaves: Octaves, by_time: Floats, by_octave: Floats) -> None:
    times = by_time.size
    for band in range(shares.size):
        row = gains[band * times :]
        share = shares[band]
        for t in range(times):
            by_time[t] += share * row[t]
    for octave in range(by_octave.size):
        own = min(octave, octaves.shape[0] - 1)  # a short window resolves no lower octaves
        by_octave[octave] = _mean(gains[octaves[own, 0] * times : octaves[own, 1] * times])


@reduction
def _mean(values: Floats) -> float:
    total = 0.0
    for i in range(values.size):
        total += values[i]
    return total / values.size
