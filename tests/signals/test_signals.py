"""The built-in signals against their published formulas."""

import math

import numpy as np
import pytest

import hpcws
from hpcws.signals.antoniadis import PARTS


def warp(x):
    return (1 - math.cos(math.pi * x)) / 2


# Worked out from the published formulas.
@pytest.mark.parametrize(
    ("name", "values"),
    {
        "Step": {0.333: 0.2, 0.334: 0.8, 0.75: 0.8, 0.751: 0.2},
        "Wave": {0: 0.8, 0.125: 0.4, 0.25: 0.4},
        "Blip": {0.3: 0.8, 0.8: 0.8, 0.9: 0.26, 1: 0.32 + 0.3 * math.exp(-9)},
        "Angles": {0.1: 0.7, 0.175: 0.5, 0.3: 0.2, 0.55: 0.5, 0.62: 0.6, 0.75: 0.25, 0.9: 0.3},
        "Parabolas": {0.1: 0.8, 0.2: 0.5, 0.32: 0.2, 0.37: 0.4, 0.39: 0.6, 0.45: 0.2, 0.7: 0.5, 0.95: 0.8},
        "Time Shifted Sine": {0.5: 0.5, 0.4: 0.5 + 0.3 * math.sin(3 * math.pi * (warp(warp(warp(warp(0.4)))) + 0.4))},
        "Spikes": {0: 0.2, 0.23: 0.35, 0.33: 0.5 + 0.15 * math.exp(-5), 0.47: 0.8, 0.69: 0.65, 0.83: 0.35},
        "Corner": {0: 0.6, 0.5: 0.6, 1: 0.6},
    }.items(),
)
def test_values(name, values):
    samples = hpcws.signal(name, 1001)
    assert [samples[round(1000 * x)] for x in values] == pytest.approx(list(values.values()), abs=1e-6)


def test_corner_is_continuous_and_has_its_extremes():
    samples = hpcws.signal("corner", 100_001)
    assert np.abs(np.diff(samples)).max() < 1e-4
    assert [samples.argmax() / 1e5, samples.argmin() / 1e5] == pytest.approx([0.15**0.5, 0.8], abs=2e-5)


@pytest.mark.parametrize("name", [part.name for part in PARTS])
def test_the_eight_span_the_same_range_and_are_periodic(name):
    samples = hpcws.signal(name, 4097)
    assert [samples.min(), samples.max()] == pytest.approx([0.2, 0.8], abs=0.03)
    assert samples[0] == pytest.approx(samples[-1], abs=1e-9)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["Dopler", 8], "Did you mean 'Doppler'"),
        (["Bumps"], "n = None"),
        (["Bumps", 8.5], "whole"),
        (["ECG", 8], "1,024"),
    ],
)
def test_bad_requests(arguments, named):
    with pytest.raises(hpcws.InputError, match=named):
        hpcws.signal(*arguments)
