"""The random signals on which the constants of TI-EB were fitted. None of them is reported on.

Each function in FAMILIES draws one signal of its kind at the points x, from 0 to 1.
"""

import numpy as np

from hpcws.signals.donoho_johnstone import grid


def log_uniform(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def steps(rng, x):
    return sum(rng.normal() * (x > rng.uniform()) for _ in range(rng.integers(2, 20)))


def smooth(rng, x):
    cycles = 0.3 + log_uniform(rng, 1, 8) * np.abs(rng.normal(size=rng.integers(1, 9)))
    cycles = np.ceil(cycles) if rng.uniform() < 0.4 else cycles
    return sum(rng.normal() * np.cos(2 * np.pi * (count * x + rng.uniform())) for count in cycles)


def smooth_with_jumps(rng, x):
    curve = smooth(rng, x)
    jumps = sum(rng.normal() * (x > rng.uniform()) for _ in range(rng.integers(1, 6)))
    return curve / curve.std() + log_uniform(rng, 0.3, 2) * jumps


def pieces(rng, x):
    piece = np.searchsorted(np.sort(rng.uniform(size=rng.integers(2, 10))), x)
    coefficients = rng.normal(size=(4, piece.max() + 1)) * np.array([[1], [3], [6], [6]])
    return sum(row[piece] * (x - 0.5) ** power for power, row in enumerate(coefficients))


def kinks(rng, x):
    return sum(rng.normal() * np.abs(x - rng.uniform()) ** rng.uniform(0.3, 1.2) for _ in range(rng.integers(2, 9)))


def peaks(rng, x):
    shapes = (lambda u: np.exp(-(u**2)), lambda u: 1 / (1 + u**2), lambda u: np.exp(-np.abs(u)))
    shape = shapes[rng.integers(3)]
    width = log_uniform(rng, 0.001, 0.02)
    places = rng.uniform(size=rng.integers(3, 18))
    return sum(rng.uniform(0.3, 1) * shape((x - place) / (width * log_uniform(rng, 0.5, 2))) for place in places)


def sweep(rng, x):
    phase = np.cumsum((x + log_uniform(rng, 0.02, 0.5)) ** -rng.uniform(1, 2.5))
    envelope = np.sin(np.pi * x) ** rng.uniform(0, 1)
    return envelope * np.sin(2 * np.pi * (log_uniform(rng, 5, 40) * phase / phase[-1] + rng.uniform()))


def bursts(rng, x):
    ages = [np.maximum(x - rng.uniform(0, 0.9), 0) for _ in range(rng.integers(1, 6))]
    return sum(np.exp(-age / log_uniform(rng, 0.01, 0.2)) * np.sin(log_uniform(rng, 50, 600) * age) for age in ages)


def rough(rng, x):
    frequency = np.arange(x.size + 1) + log_uniform(rng, 1, 60)
    spectrum = np.fft.rfft(rng.normal(size=2 * x.size)) * frequency ** -rng.uniform(1, 2.5)
    curve = smooth(rng, x)
    return np.fft.irfft(spectrum)[: x.size] * np.exp(rng.uniform(0, 1.5) * curve / curve.std())


def mixture(rng, x):
    parts = [FAMILIES[index](rng, x) for index in rng.choice(len(FAMILIES) - 1, 2, replace=False)]
    return sum(part / part.std() for part in parts)


FAMILIES = (steps, smooth, smooth_with_jumps, pieces, kinks, peaks, sweep, bursts, rough, mixture)


def cases(count, seed):
    """For each of `count` cases: the family's name, the SNR, the truth and the observation. The noise has σ = 1."""
    rng = np.random.default_rng(seed)
    for index in range(count):
        family = FAMILIES[index % len(FAMILIES)]
        n = rng.choice([512, 1024, 2048])
        snr = log_uniform(rng, 0.12, 7)
        truth = family(rng, grid(n))
        if rng.uniform() < 0.4:  # like a transient or a whole cycle, it ends where it began
            truth = truth - (truth[-1] - truth[0]) * grid(n) ** 8
        truth = snr * truth / truth.std()
        yield family.__name__, snr, truth, truth + rng.normal(size=n)
