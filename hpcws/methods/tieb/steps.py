"""The places where the noise's level changes at once."""

import math

import numpy as np
from numpy.typing import NDArray

from hpcws.core.arrays import Floats
from hpcws.core.jit import kernel
from hpcws.methods.tieb.envelopes import LEAST_SHARE

_LEVEL_RATIO = 2.0  # between one variance that is tried and the next
_STEP_COST = 2.3  # times the log of the number of places where a step might be
_SIGNAL_COST = 9.0  # of taking an energy for signal; three of them, as at a jump, cost less than two steps
_ABRUPT = 6.0  # the ratio of variances across a step
_SHORTEST_PIECE = 4  # samples between two steps
_LONGEST_PEAK = 64  # samples
_SMOOTHER = 3.0  # how many times smoother than white noise a peak is
_SIDE = 24  # samples on each side of a change, which show how abrupt it is


def steps_in_noise(y: Floats) -> list[int]:
    """The first sample after each step: the abrupt ones among the changes of the likeliest piecewise constant level."""
    # Third differences see little of a smooth signal, and only three of them see a jump.
    energies = np.pad(np.diff(y, 3) ** 2, (2, 1), "edge") if y.size > 2 * _SIDE else np.zeros(1)
    if not energies.any():
        return []
    energies = energies / energies.mean() + LEAST_SHARE
    levels = LEAST_SHARE * _LEVEL_RATIO ** np.arange(math.log(energies.max() / LEAST_SHARE, _LEVEL_RATIO) + 1)
    starts = np.empty(y.size, np.int64)
    signal_costs = np.log(energies) + _SIGNAL_COST
    _partition(energies, signal_costs, levels, np.log(levels), _STEP_COST * math.log(max(y.size, 1024)), starts)
    edges = [y.size]
    while edges[0]:
        edges.insert(0, int(starts[edges[0] - 1]))
    steps = [0]
    for start, place, stop in zip(edges, edges[1:], edges[2:], strict=False):
        before, after = np.median(energies[max(place - _SIDE, 0) : place]), np.median(energies[place : place + _SIDE])
        louder = y[max(start - 2, 0) : place + 1] if before > after else y[max(place - 2, 0) : stop + 1]
        is_abrupt = max(before / after, after / before) > _ABRUPT
        has_room = min(place - steps[-1], y.size - place) >= _SHORTEST_PIECE
        if is_abrupt and has_room and not _is_peak(louder):
            steps.append(place)
    return steps[1:]


def _is_peak(piece: Floats) -> bool:
    """Whether a piece is short, and smoother than white noise, whose third differences have ten times the energy."""
    if piece.size > _LONGEST_PEAK:
        return False
    return bool(10 * np.sum(np.diff(piece) ** 2) > _SMOOTHER * np.sum(np.diff(piece, 3) ** 2))


@kernel
def _partition(
    energies: Floats, signal_costs: Floats, levels: Floats, logs: Floats, step_cost: float, starts: NDArray[np.int64]
) -> None:
    """Viterbi's algorithm. starts[i] becomes the start of the last piece in the best partition of the samples up to i.

    A cost is −2 ln likelihood. An energy far above its level is taken for signal, at a cost that ignores the level.
    """
    costs = np.zeros(levels.size)
    began = np.zeros(levels.size, np.int64)
    best = 0
    for i in range(energies.size):
        afresh = costs[best] + step_cost
        for k in range(levels.size):
            if afresh < costs[k]:
                costs[k] = afresh
                began[k] = i
            as_noise = logs[k] + energies[i] / levels[k]
            costs[k] += min(as_noise, signal_costs[i]) if energies[i] > levels[k] else as_noise
        for k in range(levels.size):
            if costs[k] < costs[best]:
                best = k
        starts[i] = began[best]
