"""The random noises, bursts and beats on which TI-EB's constants for other noise than white were fitted.

None of them is reported on. The functions down to `humps` each draw a spectrum at FREQUENCIES. The last four each draw
a whole case: the truth, the noise, and the options to fit with.
"""

import numpy as np
from development_signals import FAMILIES, log_uniform

from hpcws.signals.donoho_johnstone import grid

PERIOD = 16384  # of the series from which stretches are cut
FREQUENCIES = np.arange(PERIOD // 2 + 1) / PERIOD
DELAY = np.exp(-2j * np.pi * FREQUENCIES)


def autoregressive(rng):
    return np.abs(1 - rng.uniform(-0.7, 0.95) * DELAY) ** -2


def power_law(rng):
    return (FREQUENCIES + 2e-4) ** -rng.uniform(0.2, 1.2)


def pole_and_zero(rng):
    return np.abs((1 + rng.uniform(-0.8, 0.8) * DELAY) / (1 - rng.uniform(0, 0.9) * DELAY)) ** 2


def low_pass(rng):
    return 1 / (1 + (FREQUENCIES / rng.uniform(0.1, 0.4)) ** rng.choice([4, 8, 16, 40])) + 1e-6


def resonance(rng):
    radius, angle = rng.uniform(0.6, 0.9), rng.uniform(0.4, 2.5)
    return np.abs(1 - 2 * radius * np.cos(angle) * DELAY + (radius * DELAY) ** 2) ** -2


def wander(rng):
    return 1 / (1 + (FREQUENCIES / log_uniform(rng, 3e-4, 0.02)) ** rng.uniform(1.5, 4)) + log_uniform(rng, 1e-6, 1e-2)


def humps(rng):
    def hump(centre):
        return np.exp(-((np.log((FREQUENCIES + 1e-9) / centre) / rng.uniform(0.15, 0.7)) ** 2) / 2) / centre

    floor = log_uniform(rng, 1e-3, 1)
    return floor + sum(log_uniform(rng, 0.03, 1) * hump(log_uniform(rng, 0.002, 0.3)) for _ in range(3))


def stationary(rng, spectrum, n):
    """n samples of normal noise with this spectrum and variance 1."""
    return np.fft.irfft(np.fft.rfft(rng.normal(size=PERIOD)) * np.sqrt(spectrum / spectrum.mean()))[:n]


def slow(rng, cycles, n):
    """n samples of a smooth random curve, with up to about so many cycles in PERIOD samples."""
    return stationary(rng, 1 / (1 + (FREQUENCIES * PERIOD / cycles) ** 4), n)


def nonstationary(rng, n):
    """Two coloured sources whose levels wander, and in a third of the cases a hum that does so too."""
    noise = np.zeros(n)
    for _ in range(2):
        level = log_uniform(rng, 0.3, 1) * np.exp(rng.uniform(0, 0.6) * slow(rng, log_uniform(rng, 3, 30), n))
        noise += level * stationary(rng, (wander, humps)[rng.integers(2)](rng), n)
    if rng.uniform() < 1 / 3:
        phase = 2 * np.pi * rng.uniform(0.03, 0.2) * np.cumsum(1 + log_uniform(rng, 1e-5, 2e-3) * slow(rng, 3, n))
        hum = np.cos(phase) + sum(rng.uniform(0, 0.3) * np.cos(k * phase + rng.uniform(0, 6)) for k in (2, 3))
        noise += log_uniform(rng, 0.5, 8) * noise.std() * np.exp(0.1 * slow(rng, 3, n)) * hum
    return noise


def tremor(rng, x):
    """Three overlapping bursts of filtered noise, each later and lower than the last."""
    total = np.zeros(x.size)
    onset = rng.uniform(0.02, 0.4)
    corner = log_uniform(rng, 0.01, 0.12)
    for size in (0.4, 1, 0.3):
        age = np.maximum(x - onset, 0) / log_uniform(rng, 0.005, 0.15)
        ratio = FREQUENCIES / corner
        envelope = age * np.exp(1 - age) + rng.uniform(0, 0.3) * np.tanh(age) * np.exp(-age / 12)
        response = ratio ** rng.uniform(1, 2) / (1 + ratio**2) * np.exp(-ratio / log_uniform(rng, 1, 5))
        total += size * envelope * stationary(rng, response**2, x.size)
        onset = onset + rng.uniform(0.01, 0.1)
        corner = corner * rng.uniform(0.3, 0.9)
    return total


def beats(rng, x):
    """A pulse of a few waves that comes round unevenly, never quite the same, on a wandering base."""
    period = log_uniform(rng, 100, 600)
    jitter = log_uniform(rng, 0.01, 0.15)
    change = log_uniform(rng, 0.03, 0.3)
    waves = [
        (0, log_uniform(rng, 0.006, 0.03), 1),
        (rng.uniform(-0.3, 0.3), log_uniform(rng, 0.006, 0.03), rng.normal()),
    ]
    waves += [(rng.uniform(-0.3, 0.3), log_uniform(rng, 0.01, 0.1), rng.normal(0, 0.3)) for _ in range(rng.integers(4))]
    time = np.arange(x.size) / period
    total = np.zeros(x.size)
    beat = -rng.uniform()
    while beat < time[-1] + 1:
        for place, width, height in waves:
            centre = beat + place * (1 + 0.1 * change * rng.normal())
            total += height * (1 + change * rng.normal()) * np.exp(-(((time - centre) / width) ** 2) / 2)
        beat += 1 + jitter * rng.normal()
    return total + log_uniform(rng, 0.02, 0.3) * total.std() * stationary(rng, wander(rng), x.size)


def _truth(rng, n, family=None):
    curve = (family or FAMILIES[rng.integers(len(FAMILIES))])(rng, grid(n))
    return log_uniform(rng, 0.7, 4) * (curve - curve.mean()) / curve.std()


def _plain_colour(rng, n):
    kinds = (autoregressive, autoregressive, power_law, power_law, pole_and_zero, low_pass, resonance)
    return stationary(rng, kinds[rng.integers(len(kinds))](rng), n)


def with_sample(rng):
    if rng.uniform() < 0.25:
        n = rng.choice([1024, 2048])
        truth = _truth(rng, n)
        noise = _plain_colour(rng, 2 * n)
    else:
        n = 4096
        truth = _truth(rng, n, (tremor, tremor, beats, None)[rng.integers(4)])
        noise = nonstationary(rng, n + rng.choice([2048, 8192]))
        noise = (noise - noise[-n:].mean()) / noise[-n:].std()
    return truth, noise[-n:], {"noise_sample": noise[:-n]}


def coloured(rng):
    n = rng.choice([1024, 2048])
    return _truth(rng, n), _plain_colour(rng, n), {"noise": "coloured"}


def varying(rng):
    n = rng.choice([1024, 2048])
    shape = (slow(rng, 16, n), grid(n), 1.0 * (grid(n) > rng.uniform(0.2, 0.8)))[rng.integers(3)]
    sd = log_uniform(rng, 2, 8) ** ((shape - shape.min()) / np.ptp(shape))
    if rng.uniform() < 1 / 3:  # a few steps between a level and anything down to silence
        is_loud = np.searchsorted(np.sort(rng.uniform(0.05, 0.95, rng.integers(1, 9))), grid(n)) % 2 == rng.integers(2)
        sd = np.where(is_loud, 1, log_uniform(rng, 1e-4, 0.5))
    return _truth(rng, n), sd / np.sqrt(np.mean(sd**2)) * rng.normal(size=n), {"noise": "varying"}


def poisson(rng):
    curve = _truth(rng, rng.choice([1024, 2048]))
    intensity = curve - curve.min() + log_uniform(rng, 0.01, 1) * curve.std()
    intensity *= intensity.mean()
    return intensity, rng.poisson(intensity) - intensity, {"noise": "poisson"}
