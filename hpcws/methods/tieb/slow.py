"""What is too slow for one block of a long record to see. It is fitted on the means of runs of samples."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hpcws.core.arrays import Floats, Mask
from hpcws.methods.gaps import bridged
from hpcws.methods.tieb.blocks import LONGEST_WHOLE
from hpcws.methods.tieb.model import NoiseModel, filtered, frequencies, resampled

_CUTOFF = 0.1  # cycles a run: what is slower comes from the fit of the means


class Means(NamedTuple):
    """A record of the means of runs, which is short enough to be fitted whole."""

    values: Floats
    noise: NoiseModel
    unknown: Mask | None


def means_of(y: Floats, estimate: Floats, noise: NoiseModel, unknown: Mask | None) -> Means:
    """The blocks' `estimate` says how the signal at a run's known samples differs from that over the whole run."""
    noise = _noise_of_means(noise, y.size)
    if unknown is None:
        return Means(_run_means(y), noise, None)
    known_shares = _run_means(~unknown)
    is_empty = known_shares == 0
    known_shares[is_empty] = 1
    values = _run_means(estimate) + _run_means((y - estimate) * ~unknown) / known_shares
    envelope = (1 if noise.envelope is None else noise.envelope) / known_shares
    return Means(bridged(values, is_empty), replace(noise, envelope=envelope), is_empty)


def take_slow_part(estimate: Floats, margin: Floats, of_means: Floats, margin_of_means: Floats) -> None:
    """Give the blocks' estimate, in place, the slow part of that of the means, and its band at least their width."""
    response = np.exp(-((frequencies(of_means.size) / _CUTOFF) ** 4))
    estimate += _by_sample(filtered(of_means - _run_means(estimate), response), estimate.size)
    np.maximum(margin, _by_sample(margin_of_means, margin.size), out=margin)


def fastest_slow(n: int) -> float:
    """The highest frequency that a record of n samples takes from its means, in cycles a sample."""
    return _CUTOFF / _run_length(n)


def _by_sample(by_run: Floats, n: int) -> Floats:
    run = _run_length(n)
    return np.interp(np.arange(n, dtype=float), run * np.arange(by_run.size) + (run - 1) / 2, by_run)


def _run_length(n: int) -> int:
    return math.ceil(n / LONGEST_WHOLE)


def _run_means(x: Floats | Mask) -> Floats:
    run = _run_length(x.size)
    return x[: x.size // run * run].reshape(-1, run).mean(axis=1)


def _noise_of_means(noise: NoiseModel, n: int) -> NoiseModel:
    run = _run_length(n)
    envelope = None if noise.envelope is None else _run_means(noise.envelope)
    if noise.spectrum is None:
        return NoiseModel(noise.sigma / math.sqrt(run), None, envelope)
    # A mean is a filter, and taking one in each run folds all frequencies onto the lowest.
    steps = (noise.spectrum.size - 1) // run
    f = frequencies(steps * run)
    passed = resampled(noise.spectrum, f.size) * (np.sinc(run * f) / np.sinc(f)) ** 2
    both_sides = np.concatenate((passed, passed[-2:0:-1]))
    return NoiseModel(noise.sigma, both_sides.reshape(run, 2 * steps).mean(axis=0)[: steps + 1], envelope)
