"""Fit Patch-Wiener's real-valued constants to the tuning images, from their present values, and print the passes.

    python benchmarks/tune_patch_wiener.py [STEPS]

The loss is the MSE in dB of a random crop, turned at random, in fresh noise. Its gradient is estimated by simultaneous
perturbation (Spall, 1992). The whole numbers were chosen by trying their neighbours on the same images.
"""

import sys

import numpy as np
from image_sets import SIGMAS, for_tuning

from hpcws.methods.options import SigmaOptions
from hpcws.methods.patch_wiener.constants import PASSES
from hpcws.methods.patch_wiener.estimator import fit

CROP = 128
FIRST_RATE = 0.6
LARGEST_CHANGE = 0.1  # dB: no single crop counts for more

# The perturbations, chosen to matter about equally: of the logarithms of some constants, and of the others themselves.
IN_LOGARITHM = {"variance": 0.06, "remoteness": 0.35, "least_noise": 0.4, "ridge": 0.25}
AS_THEY_ARE = {"taper": 0.15, "trust": 0.08, "put_back": 0.025, "put_in_pilot": 0.015, "relaxation": 0.06}
OF_FIRST_PASS = ("variance", "remoteness", "least_noise", "taper", "ridge")
OF_LATER_PASSES = ("variance", "remoteness", "least_noise", *AS_THEY_ARE)
FREE = [(number, name) for number in range(len(PASSES)) for name in (OF_LATER_PASSES if number else OF_FIRST_PASS)]


def passes_at(position):
    """The position counts perturbations from the present values."""
    passes = list(PASSES)
    for (number, name), move in zip(FREE, position, strict=True):
        value = getattr(passes[number], name)
        value = value * np.exp(move * IN_LOGARITHM[name]) if name in IN_LOGARITHM else value + move * AS_THEY_ARE[name]
        passes[number] = passes[number]._replace(**{name: float(f"{value:.3g}")})
    return passes


def loss(position, truth, y, sigma):
    return 10 * np.log10(np.mean((fit(y, SigmaOptions(sigma=sigma), passes_at(position)).estimate - truth) ** 2))


def tuned(steps):
    rng = np.random.default_rng(0)
    images = list(for_tuning().values())
    path = [np.zeros(len(FREE))]
    for step in range(steps):
        image = np.rot90(images[rng.integers(len(images))], rng.integers(4))
        top, left = rng.integers(len(image) - CROP + 1, size=2)
        truth = image[top : top + CROP, left : left + CROP]
        sigma = SIGMAS[step % len(SIGMAS)]
        y = truth + rng.normal(0, sigma, truth.shape)
        direction = rng.choice([-1, 1], len(FREE))
        change = loss(path[-1] + direction, truth, y, sigma) - loss(path[-1] - direction, truth, y, sigma)
        rate = FIRST_RATE * (1 - step / steps / 2)
        path.append(path[-1] - rate * np.clip(change, -LARGEST_CHANGE, LARGEST_CHANGE) * direction)
    return passes_at(np.mean(path[2 * steps // 3 :], axis=0))


if __name__ == "__main__":
    print(*tuned(int(sys.argv[1]) if sys.argv[1:] else 4000), sep=",\n")
