"""Fit one group of TI-EB's constants to development cases, from their present values, and print them.

    python benchmarks/tune_tieb.py white|sample|coloured|varying|poisson [STEPS [PROCESSES]]

The loss is the mean over cases of ln(MSE). Its gradient is estimated by simultaneous perturbation (Spall, 1992).
"""

import sys
from functools import partial
from multiprocessing import Pool

import development_noises
import development_signals
import numpy as np

from hpcws.methods.catalogue import load_kernels
from hpcws.methods.tieb.constants import Constants
from hpcws.methods.tieb.estimator import fit
from hpcws.methods.tieb.options import TiEbOptions

CASES_PER_STEP = 30
PERTURBATION = 0.15  # of the constants' logarithms, on which the search works
FIRST_RATE = 0.08  # the length of the first step
LARGEST_CHANGE = 0.3  # of ln(MSE): no single case counts for more


def white(rng):
    """A case in white noise, from a random family of signals."""
    _, _, truth, y = list(development_signals.cases(rng.integers(1, 11), rng))[-1]
    return truth, y - truth, {}


def between(first, last):
    """The names of the constants from `first` to `last`, both included."""
    return Constants._fields[Constants._fields.index(first) : Constants._fields.index(last) + 1]


# For each group: the function that draws a case, and the constants that are fitted.
GROUPS = {
    "white": (white, between("wavelet_freedom", "second_reach")),
    "sample": (development_noises.with_sample, between("line_width", "repeat_mismatch")),
    "coloured": (development_noises.coloured, between("floor_tilt", "doubt_growth")),
    "varying": (development_noises.varying, ("envelope_width", "envelope_floor")),
    "poisson": (development_noises.poisson, ("least_count",)),
}


def slope(group, position, seed):
    """One random case's estimate of the loss's gradient at `position`, but for a factor."""
    rng = np.random.default_rng(seed)
    case, names = GROUPS[group]
    truth, noise, options = case(rng)
    direction = rng.choice([-1.0, 1.0], len(names))

    def error(sign):
        values = np.exp(position + sign * PERTURBATION * direction).tolist()
        trial = Constants(**dict(zip(names, values, strict=True)))
        return np.mean((fit(truth + noise, TiEbOptions(**options), constants=trial).estimate - truth) ** 2)

    return np.clip(np.log(error(1) / error(-1)), -LARGEST_CHANGE, LARGEST_CHANGE) * direction


def main(group, steps="200", processes=None):
    load_kernels("TI-EB")
    names = GROUPS[group][1]
    steps = int(steps)
    position = np.log([getattr(Constants(), name) for name in names])
    momentum = 0.0
    mean_squares = []
    path = []
    with Pool(processes and int(processes)) as pool:
        for step in range(steps):
            seeds = [(steps, step, case) for case in range(CASES_PER_STEP)]
            gradient = np.sum(pool.map(partial(slope, group, position), seeds), axis=0)
            mean_squares.append(np.mean(gradient**2))
            momentum = 0.7 * momentum + 0.3 * gradient
            rate = FIRST_RATE * (1 - 0.7 * step / steps)
            position = position - rate * momentum / np.sqrt(np.mean(mean_squares[-20:]))
            path.append(position)
    fitted = np.exp(np.mean(path[steps // 2 :], axis=0))  # the mean over the second half evens out the last steps
    for name, value in zip(names, fitted, strict=True):
        print(f"{name}: float = {float(f'{value:.2g}')}")


if __name__ == "__main__":
    main(*sys.argv[1:])
